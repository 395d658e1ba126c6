/** One character on the screen. */
export interface Cell {
  character: string;
  /** Dim or grey, as hints are. */
  faint: boolean;
  /** In any colour but the terminal's own. */
  coloured: boolean;
  /** Clients that hide the real cursor draw their own this way. */
  reverse: boolean;
}

interface Style {
  dim: boolean;
  grey: boolean;
  coloured: boolean;
  reverse: boolean;
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the sequences that capture-pane prints
const TOKEN = /\x1b\[([\d;:]*)m|\x1b\][^\x07\x1b]*(?:\x07|\x1b\\)|[\x0e\x0f]|([\s\S])/gu;

/** Rows of cells from `capture-pane -e`, in which a style runs on from one row to the next. */
export function parseCells(text: string): Cell[][] {
  let row: Cell[] = [];
  const rows = [row];
  const style: Style = { dim: false, grey: false, coloured: false, reverse: false };
  for (const [, codes, character] of text.matchAll(TOKEN)) {
    if (codes !== undefined) applyCodes(style, codes.split(';').map(Number));
    if (character === '\n') {
      row = [];
      rows.push(row);
    } else if (character !== undefined) {
      const faint = style.dim || style.grey;
      row.push({
        character: character === '\xa0' ? ' ' : character,
        faint,
        coloured: style.coloured,
        reverse: style.reverse,
      });
    }
  }
  return rows;
}

export function textOf(cells: Cell[]): string {
  return cells.map(({ character }) => character).join('');
}

/** A capture without its styles. */
export const plainText = (text: string): string => parseCells(text).map(textOf).join('\n');

function applyCodes(style: Style, codes: number[]): void {
  for (let code = codes.shift(); code !== undefined; code = codes.shift()) {
    if (code === 0) Object.assign(style, { dim: false, grey: false, coloured: false, reverse: false });
    else if (code === 2 || code === 22) style.dim = code === 2;
    else if (code === 7 || code === 27) style.reverse = code === 7;
    else if (code === 38 || code === 48 || code === 58) {
      const colour = codes.splice(0, codes.shift() === 5 ? 1 : 3);
      if (code === 38) Object.assign(style, { grey: isGrey(colour), coloured: true });
    } else if ((code >= 30 && code <= 39) || (code >= 90 && code <= 97)) {
      Object.assign(style, { grey: code === 90, coloured: code !== 39 });
    }
  }
}

function isGrey(colour: number[]): boolean {
  const [index = 0] = colour;
  if (colour.length === 1) return [8, 59, 102, 145].includes(index) || (index >= 240 && index <= 249);
  const [darkest, lightest] = [Math.min(...colour), Math.max(...colour)];
  return lightest - darkest <= 30 && darkest >= 80 && lightest <= 180;
}

/** How many of a row's cells lie left of a screen column. Wide characters take two columns, marks none. */
export function cellsBefore(row: Cell[], column: number): number {
  let width = 0;
  let count = 0;
  for (const { character } of row) {
    const columns = columnsOf(character);
    if (columns > 0 && width >= column) break;
    width += columns;
    count++;
  }
  return count;
}

export const isBlankRow = (row: string): boolean => row.trim() === '';

const WIDE =
  /[\p{Emoji_Presentation}\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff01-\uff60\u{20000}-\u{3fffd}]/u;

/** How many columns tmux gives one character. Waiting for mail reads screens too, so this is no job for a heavy library. */
function columnsOf(character: string): number {
  if (character < '\u0300') return 1;
  if (/\p{M}|\u200d/u.test(character)) return 0;
  return WIDE.test(character) ? 2 : 1;
}

export const columnsIn = (cells: Cell[]): number =>
  cells.reduce((width, { character }) => width + columnsOf(character), 0);
