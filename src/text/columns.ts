import stringWidth from 'string-width';
import wrapAnsi from 'wrap-ansi';

const isAscii = (text: string): boolean => !/[^ -~]/.test(text);

export const widthOf = (text: string): number => (isAscii(text) ? text.length : stringWidth(text));

const graphemesOf = (text: string): Iterable<string> =>
  isAscii(text) ? text : Array.from(new Intl.Segmenter().segment(text), ({ segment }) => segment);

/** Cuts text to at most this many columns, marking the cut. */
export function clip(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let kept = '';
  let room = width - 1;
  for (const grapheme of graphemesOf(text)) {
    room -= widthOf(grapheme);
    if (room < 0) break;
    kept += grapheme;
  }
  return width > 0 ? `${kept}…` : '';
}

/** Breaks printable text into rows, between words where it can. */
export function wrap(text: string, width: number): string[] {
  return text
    .replaceAll('\t', '    ')
    .split('\n')
    .flatMap((line) =>
      widthOf(line) <= width ? line : wrapAnsi(line, Math.max(2, width), { hard: true }).split('\n'),
    );
}

/** Pads every cell but a row's last to the width of its column. */
export function alignColumns(rows: string[][]): string[][] {
  const widths: number[] = [];
  for (const row of rows) for (const [at, cell] of row.entries()) widths[at] = Math.max(widths[at] ?? 0, widthOf(cell));
  return rows.map((row) =>
    row.map((cell, at) => (at === row.length - 1 ? cell : cell + ' '.repeat((widths[at] ?? 0) - widthOf(cell) + 2))),
  );
}

export function table(rows: string[][]): string {
  return alignColumns(rows)
    .map((row) => row.join('').trimEnd())
    .join('\n');
}
