// Faults of a workflow's text that YAML's own errors would not name.
import { Lexer, Parser } from 'yaml';

export type Fault = [offset: number, text: string];

const DEEPEST = 50;

/** The parser's later steps recurse, and take minutes over a few thousand levels. */
export function nestingFault(source: string): Fault | undefined {
  const parser = new Parser();
  for (const token of new Lexer().lex(source)) {
    for (const _ of parser.next(token));
    if (parser.stack.length > DEEPEST) return [parser.offset, `nested more than ${DEEPEST} levels deep`];
  }
  return undefined;
}

/** Inside a text such as `instructions` a fence is indented, and is no fault. */
export function fenceFault(source: string): Fault | undefined {
  const at = /^(```|~~~)/.test(source.trimStart()) ? source.search(/\S/) : source.search(/^(```|~~~)/m);
  return at !== -1 ? [at, 'this is a Markdown code fence; keep only the YAML between the fences'] : undefined;
}

const ODD_SPACE = '[\\u00a0\\u2000-\\u200b\\u202f\\u205f\\u2060\\u3000\\ufeff]';

/** Characters that look like spaces, where YAML needs real ones: in the indentation, after a dash, and around a key's colon. */
export function spaceFaults(source: string): Fault[] {
  const inSyntax = new RegExp(
    `^[ -]{0,99}(?:\\w[\\w-]{0,99}(?::? {0,9}|: {1,9}[\\w.]{1,20}(?=${ODD_SPACE} *$)))?(${ODD_SPACE})`,
    'gm',
  );
  return [...source.matchAll(inSyntax)].map(({ index, 0: start, 1: space = '' }) => {
    const code = `U+${space.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`;
    const kind = /[\u00a0\u2007\u202f]/.test(space) ? 'a no-break space' : 'an unusual space';
    return [index + start.length - 1, `${kind} (${code}) stands here; replace it with an ordinary space`];
  });
}

export const withPlainSpaces = (source: string): string => source.replace(new RegExp(ODD_SPACE, 'g'), ' ');
