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
    ...names(form).map((text): Segment => (text === ANY_DEPTH ? text : { text, isGlob: hasGlob(text) })),
  ]);
}

const EXTGLOB = /[@+!*?]\(/;

function matches(glob: string, name: string): boolean {
  // picomatch would take these for parts of a regular expression, and folders such as `(auth)` have them.
  const escaped = glob.replace(EXTGLOB.test(glob) ? /(?<!\\)"/g : /(?<!\\)["()|+]/g, '\\$&');
  return glob === name || picomatch(escaped, { dot: true, nobrace: true, nonegate: true, fastpaths: false })(name);
}

const startOf = (glob: string): string => /^[^*?[(@+!\\]*/.exec(glob)?.[0] ?? '';
const endOf = (glob: string): string => /[^*?\])\\]*$/.exec(glob)?.[0] ?? '';

function namesOverlap(a: Exclude<Segment, string>, b: Exclude<Segment, string>): boolean {
  if (!a.isGlob) return b.isGlob ? matches(b.text, a.text) : a.text === b.text;
  if (!b.isGlob) return matches(a.text, b.text);
  const [startA, startB, endA, endB] = [startOf(a.text), startOf(b.text), endOf(a.text), endOf(b.text)];
  return (startA.startsWith(startB) || startB.startsWith(startA)) && (endA.endsWith(endB) || endB.endsWith(endA));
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
