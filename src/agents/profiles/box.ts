// Finds a learnt input box by what does not change with a pane's width or its text: its mark, and its frame's outline.
import type { ParsedScreen } from '../../clients/client.js';
import { type Cell, cellsBefore, textOf } from '../../tmux/cells.js';
import type { InputLook } from './profile.js';

const RULE = /^[╭╰┌└╔╚┏┗╹╻+]?([─━═▄▀▔▁╌┄=_-])\1\1/;
const BAR = /^(?:[│┃║▌▎▏|]|:::)/;
/** Stands for any text. As a whole outline above a box, it is any row that is no part of the box's side. */
export const TEXT = '*';

export const isRule = (row: string): boolean => RULE.test(row.trim());
export const hasBar = (row: string): boolean => BAR.test(row.trim());

/** A row with its words and its length taken out: `╭───`, `┃` or `┃ * ·`. */
export function outlineOf(row: string): string {
  const text = row.trim();
  const [rule] = RULE.exec(text) ?? [];
  if (rule) return rule;
  const [bar] = BAR.exec(text) ?? [];
  if (!bar) return text && TEXT;
  const rest = text.slice(bar.length).replace(BAR_AT_END, '').trim();
  // A mode's label often differs only in having no list after it.
  const [separator] = / [·•|]/.exec(rest) ?? [''];
  return rest === '' ? bar : `${bar} ${TEXT}${separator}`;
}

const BAR_AT_END = /[│┃║]$/;

const fits = (row: string, outline: string): boolean => (outline === TEXT ? !hasBar(row) : outlineOf(row) === outline);

export interface Position {
  row: number;
  /** In cells, not in columns. */
  cell: number;
}

export const BLOCK_CURSOR = '▋';
const isDrawnCursor = (cell: Cell | undefined): boolean => cell?.reverse === true || cell?.character === BLOCK_CURSOR;

export function findCursor(screen: ParsedScreen, kind: InputLook['cursor']): Position | undefined {
  const { cells, cursorX, cursorY, cursorVisible } = screen;
  if (cursorVisible !== (kind === 'shown')) return undefined;
  if (kind !== 'drawn') {
    // A capture leaves out the spaces at a row's end.
    const padded = [...(cells[cursorY] ?? []), ...Array<Cell>(cursorX).fill(SPACE)];
    return { row: cursorY, cell: cellsBefore(padded, cursorX) };
  }
  const [only, ...others] = cells.flatMap((line, row) =>
    line.flatMap((_, cell) =>
      isDrawnCursor(line[cell]) && !isDrawnCursor(line[cell - 1]) && !isDrawnCursor(line[cell + 1])
        ? [{ row, cell }]
        : [],
    ),
  );
  return others.length === 0 ? only : undefined;
}

const SPACE: Cell = { character: ' ', faint: false, coloured: false, reverse: false };

/** What stands before a position on its row, without the indent. */
export function textBefore({ cells }: ParsedScreen, { row, cell }: Position): string {
  const before = Array.from({ length: cell }, (_, at) => cells[row]?.[at] ?? SPACE);
  return textOf(before).trimStart();
}

/** The rows as far as the box reaches. A wide pane can have a sidebar beyond the rule under the cursor. */
export function besideBox({ cells, rows }: ParsedScreen, cursor: Position): Cell[][] {
  const rule = rows.slice(cursor.row + 1).find(isRule);
  const end = rule === undefined ? undefined : /^ *(?:\S ?)*\S/.exec(rule)?.[0].length;
  return cells.map((row) => row.slice(0, end === undefined ? undefined : cellsBefore(row, end)));
}

export interface LearntBox {
  /** Its text is in rows `top` to `bottom - 1`. */
  top: number;
  bottom: number;
  input: Cell[];
  isCursorAtStart: boolean;
}

/** The box must hold the cursor: earlier prompts in the transcript look alike. */
export function findBox(screen: ParsedScreen, look: InputLook): LearntBox | undefined {
  const cursor = findCursor(screen, look.cursor);
  if (!cursor) return undefined;
  const cells = besideBox(screen, cursor);
  const rows = cells.map(textOf);
  const isFrameAt = (first: number, outlines: string[]): boolean =>
    outlines.every((outline, at) => fits(rows[first + at] ?? '', outline));
  const startOf = (row: number): number | undefined => {
    const text = rows[row] ?? '';
    const indent = look.mark === '' ? 0 : text.length - text.trimStart().length;
    const isMarked = text.slice(indent).padEnd(look.mark.length).startsWith(look.mark);
    // An emoji is one cell, and two units of a string.
    return isMarked ? indent + [...look.mark].length : undefined;
  };

  const top = rows.findLastIndex(
    (_, row) => row <= cursor.row && startOf(row) !== undefined && isFrameAt(row - look.above.length, look.above),
  );
  // The row after the last counts as blank.
  const bottom = [...rows, ''].findIndex((_, row) => row > cursor.row && isFrameAt(row, look.below));
  const start = startOf(top);
  if (top === -1 || bottom === -1 || start === undefined || rows.slice(top, bottom).some(isRule)) return undefined;
  const input = cells
    .slice(top, bottom)
    .flatMap((row, at) => [...withoutSides(at === 0 ? row.slice(start) : row, at > 0), SPACE]);
  return { top, bottom, input, isCursorAtStart: cursor.row === top && cursor.cell === start };
}

function withoutSides(row: Cell[], hasLeftSide: boolean): Cell[] {
  const text = textOf(row);
  const [bar] = (hasLeftSide && BAR.exec(text.trimStart())) || [];
  const inner = bar ? row.slice(text.indexOf(bar) + bar.length) : row;
  const last = inner.findLastIndex(({ character }) => character !== ' ');
  return BAR_AT_END.test(inner[last]?.character ?? '') ? inner.slice(0, last) : inner;
}
