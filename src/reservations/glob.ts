// Whether a glob matches one file's or folder's name, as it would in a shell. It may wrongly say yes, but never wrongly no.
import picomatch from 'picomatch';

export const hasGlob = (text: string): boolean => /[*?[{\\]|[@+!]\(/.test(text);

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

export function matches(glob: string, name: string): boolean {
  if (glob === name) return true;
  const escaped = groupsAsStars(spellOutAnyCharacter(escapeSymbols(glob)), REPEATED_GROUP, isSlowGroup);
  return escaped.search(NEGATION) === -1 ? picomatch(escaped, AS_A_SHELL)(name) : matchesNegation(escaped, name);
}
