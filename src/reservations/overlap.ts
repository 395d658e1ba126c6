// Whether two patterns can name one file. It may wrongly say yes, but never wrongly no.
import { expand } from 'brace-expansion';
import { hasGlob, matches } from './glob.js';
import type { Pattern } from './register.js';

export const MOST_ALTERNATIVES = 64;

const ANY_DEPTH = '**';

/** One name of a path. A glob for one is known by the plain text at its two ends. */
type Segment = typeof ANY_DEPTH | { text: string; isGlob: boolean };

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
