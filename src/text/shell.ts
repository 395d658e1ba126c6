/** One word for a POSIX shell, whatever it holds. */
export function shellQuote(word: string): string {
  return /^[\w%+,./:=@-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

export interface ShellWord {
  /** As it was written. */
  source: string;
  /** Without its quotes. Nothing is expanded. */
  text: string;
  isOperator: boolean;
}

const TOKEN = /[ \t]+|\\\n|(\d*[<>]+&?|[;&|()\n]+)|((?:'[^']*'|"(?:[^"\\]|\\.)*"|\\.|[^\s'"\\;&|()<>])+)/gsy;
const QUOTED = /'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(.)/gs;

/** Undefined for a line whose words only a shell could tell apart: one with a comment, a here-document or nested quotes. */
export function shellWords(line: string): ShellWord[] | undefined {
  const tokens = [...line.matchAll(TOKEN)];
  if (tokens.map(([source]) => source).join('') !== line) return undefined;
  const words = tokens
    .filter(([, operator, word]) => operator ?? word)
    .map(([source, operator]) => ({
      source,
      text: source.replace(QUOTED, (_, single, double, escaped) => single ?? double ?? escaped),
      isOperator: operator !== undefined,
    }));
  const isUnclear = ({ source }: ShellWord): boolean =>
    /^#|^<<|`|\$$|\$\([^)]*("|$)/.test(source.replace(/^'[^']*'$/, ''));
  return words.some(isUnclear) ? undefined : words;
}
