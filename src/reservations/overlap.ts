// Whether two patterns can name one file. It may wrongly say yes, but never wrongly no.
import { expand } from 'brace-expansion';
import picomatch from 'picomatch';
import type { Pattern } from './register.js';

export const MOST_ALTERNATIVES = 64;

const ANY_DEPTH = '**';

/** One name of a path. A glob for one is known by the plain text at its two ends. */
type Segment = typeof ANY_DEPTH | { text: string; isGlob: boolean };

export const hasGlob = (text: string): boolean => /[*?[{\\]|[@+!]\(/.test(text);

/** Each way to choose from its braces, up to one more than is allowed. */
export const alternativesOf = (glob: string): string[] =>
  glob === '' ? [''] : expand(glob, { max: MOST_ALTERNATIVES + 1 });

function formsOf({ base, glob }: Pattern, fold: (text: string) => string): Segment[][] {
  const names = (path: string): string[] =>
    fold(path)
      .split('/')
      .filter((name) => name !== '' && name !== '.');
  return alternativesOf(glob).map((form) => [
    ...names(base).map((text) => ({ text, isGlob: false })),
    // What `*/**` leads into is a folder, so it leaves out the files beside those.
    ...names(form.replace(/(?<=[^/]\/)\*\*$/, '*/**')).map(
      (text): Segment => (text === ANY_DEPTH ? text : { text, isGlob: hasGlob(text) }),
    ),
  ]);
}

/** A group such as `@(a|b)`, or else a character that picomatch would take for part of a regular expression. */
const GROUP_OR_SYMBOL = /(?<!\\)(?:([@+!*?]\()([^)]*)\)|["()|+])/g;

/** Names such as `(auth)` and `+page.svelte` have those characters. */
const escapeSymbols = (glob: string): string =>
  glob.replace(GROUP_OR_SYMBOL, (symbol, opening?: string, inside?: string) =>
    opening ? `${opening}${inside?.replace(/(?<!\\)["+]/g, '\\$&')})` : `\\${symbol}`,
  );

/** Next to a group's bracket, picomatch would take `?` for part of a regular expression too. */
const spellOutAnyCharacter = (glob: string): string => glob.replace(/(?<=(?<!\\)[()])\?(?!\()/g, '[^/]');

/** With `posix`, `[!a]` is any character but `a`, as in a shell. */
const AS_A_SHELL = { dot: true, nobrace: true, nonegate: true, fastpaths: false, posix: true };

/** Puts a `*` in the place of some groups. Two stars in a row would mean any depth. */
const groupsAsStars = (glob: string, groups: RegExp, isChosen = (_group: string): boolean => true): string =>
  glob.replace(groups, (group) => (isChosen(group) ? '*' : group)).replace(/(?<!\\)\*{2,}(?!\()/g, '*');

const REPEATED_GROUP = /(?<!\\)[+*]\([^)]*\)/g;

/** `+(a*)` can take for ever to match. picomatch knows that of `+(a|aa)`, and takes it for plain text. */
const isSlowGroup = (group: string): boolean =>
  group.includes('*', 1) || picomatch.makeRe(group, AS_A_SHELL).source.includes('\\(');

const NEGATION = /(?<!\\)!\([^)]*\)/g;

/** picomatch's `!(a).ts` leaves out `ab.ts` too. Beside another wildcard, the group is taken for `*`. */
function matchesNegation(glob: string, name: string): boolean {
  const anything = groupsAsStars(glob, NEGATION);
  const isExact = glob.match(NEGATION)?.length === 1 && !hasGlob(glob.replace(NEGATION, '').replace(/\\./g, ''));
  return matches(anything, name) && !(isExact && matches(glob.replace('!(', '@('), name));
}

function matches(glob: string, name: string): boolean {
  if (glob === name) return true;
  const escaped = groupsAsStars(spellOutAnyCharacter(escapeSymbols(glob)), REPEATED_GROUP, isSlowGroup);
  return escaped.search(NEGATION) === -1 ? picomatch(escaped, AS_A_SHELL)(name) : matchesNegation(escaped, name);
}

const startOf = (glob: string): string => /^[^*?[(@+!\\]*/.exec(glob)?.[0] ?? '';
const endOf = (glob: string): string => /[^*?\])\\]*$/.exec(glob)?.[0] ?? '';

const SET_AT_START = /^\[[!^]?[\w.-]+\]/;
const SET_AT_END = /(?<!\\)\[[!^]?[\w.-]+\]$/;

/** Whether a set such as `[!_]` leaves this character out. A bracket may be the set's own, taken literally. */
function leavesOut(set: string | undefined, character: string | undefined): boolean {
  return set !== undefined && character !== undefined && !'[]'.includes(character) && !matches(set, character);
}

/** Whether a set next to the plain start or end of `a` rules out what `b` has there: `[!_]*` and `_*`. */
function setRulesOut(a: string, b: string): boolean {
  const start = startOf(a).length;
  const end = endOf(a).length;
  const inner = a.slice(start, a.length - end);
  // In `[[a]`, the last bracket does not open a set.
  const lastSet = /\[[^\]]*\[|\[[!^]?\]/.test(inner) ? undefined : SET_AT_END.exec(inner)?.[0];
  return leavesOut(SET_AT_START.exec(inner)?.[0], startOf(b)[start]) || leavesOut(lastSet, endOf(b).at(-1 - end));
}

function globsOverlap(a: string, b: string): boolean {
  const startsAgree = startOf(a).startsWith(startOf(b)) || startOf(b).startsWith(startOf(a));
  const endsAgree = endOf(a).endsWith(endOf(b)) || endOf(b).endsWith(endOf(a));
  return startsAgree && endsAgree && !setRulesOut(a, b) && !setRulesOut(b, a);
}

function namesOverlap(a: Exclude<Segment, string>, b: Exclude<Segment, string>): boolean {
  if (!a.isGlob) return b.isGlob ? matches(b.text, a.text) : a.text === b.text;
  return b.isGlob ? globsOverlap(a.text, b.text) : matches(a.text, b.text);
}

function formsOverlap(a: Segment[], b: Segment[]): boolean {
  const tried = new Set<number>();
  const from = (i: number, j: number): boolean => {
    const [x, y, step] = [a[i], b[j], i * (b.length + 1) + j];
    if (tried.has(step)) return false;
    tried.add(step);
    if (x === ANY_DEPTH || y === ANY_DEPTH) return (!!x && from(i + 1, j)) || (!!y && from(i, j + 1));
    return x && y ? namesOverlap(x, y) && from(i + 1, j + 1) : x === y;
  };
  return from(0, 0);
}

export function overlap(a: Pattern, b: Pattern, ignoresCase = false): boolean {
  const fold = (text: string): string => (ignoresCase ? text.normalize().toLowerCase() : text.normalize());
  const others = formsOf(b, fold);
  return formsOf(a, fold).some((form) => others.some((other) => formsOverlap(form, other)));
}
