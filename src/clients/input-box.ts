// What the clients' input boxes have in common.
import { type Cell, isBlankRow, textOf } from '../tmux/cells.js';
import type { InputBox, ParsedScreen } from './client.js';

export const BORDER = /^\s*[╭╰]?[─▄▀]{4,}/;
/** A marked entry of a numbered menu. */
export const SELECTED_OPTION = /^[\s│]*[❯›>●▶→*]\s*\d+[.)]\s/;

/** A box whose first row starts with a mark. It must hold the cursor: earlier prompts in the transcript look alike. */
export function findMarkedBox(
  { rows, cursorY }: ParsedScreen,
  mark: RegExp,
  { mayBeBorderless = false, topBorder = BORDER } = {},
): InputBox | undefined {
  const start = new RegExp(`^[ │]{0,2}${mark.source}(?= |$)`);
  const top = rows.findLastIndex((row, index) => index <= cursorY && (start.test(row) || BORDER.test(row)));
  const marked = start.exec(rows[top] ?? '');
  if (!marked || SELECTED_OPTION.test(rows[top] ?? '')) return undefined;
  const edge = rows[top - 1] ?? '';
  const bordered = topBorder.test(edge);
  if (!bordered && !(mayBeBorderless && isBlankRow(edge))) return undefined;
  const bottom = rows.findIndex((row, index) => index > cursorY && (bordered ? BORDER.test(row) : isBlankRow(row)));
  return bottom === -1 ? undefined : { top, bottom, left: marked[0].length + 1, bordered, footer: rows.slice(bottom) };
}

/** For a client that puts the user's status line between the box and a row of its own. Without that row, all count. */
export const withoutStatusLine = (footer: string[], ownRow: RegExp): string[] =>
  footer.slice(
    Math.max(
      0,
      footer.findLastIndex((row) => ownRow.test(row)),
    ),
  );

export const lettersOf = (cells: Cell[]): Cell[] => cells.filter(({ character }) => character.trim() !== '');

/** The input's text, as if on one line. */
export const wordsOf = (cells: Cell[]): string => textOf(cells).trim().replace(/\s+/g, ' ');

/** Whether there are letters, and all are drawn as a hint is. */
export function areFaint(letters: Cell[]): boolean {
  // The drawn cursor covers the first letter.
  const rest = letters[0]?.reverse ? letters.slice(1) : letters;
  return rest.length > 0 && rest.every(({ faint }) => faint);
}

/** A hint has these words in any colour, or any words in a faint one. */
export function hintLike(words: RegExp): (input: Cell[]) => boolean {
  return (input) => words.test(wordsOf(input)) || areFaint(lettersOf(input));
}
