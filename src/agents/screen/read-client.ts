import type { Client, ClientScreen } from '../../clients/client.js';
import { CLIENTS } from '../../clients/index.js';
import { type Cell, parseCells, textOf } from '../../tmux/cells.js';
import type { Screen } from '../../tmux/screen.js';
import {
  BUSY_HINT,
  DIALOG_HINT,
  DIALOG_TITLE,
  isBlankRow,
  NUDGE,
  type ScreenState,
  SELECTED_OPTION,
} from './screen-state.js';

type View = Pick<Screen, 'text' | 'title' | 'cursorX' | 'cursorY'>;

const BORDER = /^\s*[╭╰]?[─▄▀]{4,}/;
/** Room for a progress line with tips, a to-do list and queued prompts under it. */
const ROWS_ABOVE = 12;

/** For a client whose process is only called `node`, or by its version number. */
export function recogniseClient({ text, title }: View): Client | undefined {
  const plain = parseCells(text).map(textOf).join('\n');
  return (
    CLIENTS.find((client) => client.screen.title.test(title)) ??
    CLIENTS.find((client) => client.screen.signature.test(plain))
  );
}

/** Anything short of an input box with the cursor in it, on a screen with no sign of a turn or a dialog, is a no. */
export function readClientScreen({ screen: client }: Client, screen: View): ScreenState {
  const cells = parseCells(screen.text);
  const rows = cells.map(textOf);
  if (DIALOG_TITLE.test(screen.title)) return 'dialog';
  const box = findInputBox(client, rows, screen.cursorY);
  if (!box) return rows.some((row) => SELECTED_OPTION.test(row) || DIALOG_HINT.test(row)) ? 'dialog' : 'unclear';

  const above = rows
    .slice(0, box.top)
    .filter((row) => !isBlankRow(row))
    .slice(-ROWS_ABOVE);
  const below = rows.slice(box.bottom);
  if (below.some((row) => SELECTED_OPTION.test(row) || DIALOG_HINT.test(row))) return 'dialog';
  const isBusy =
    client.busyTitle.test(screen.title) ||
    above.some((row) => client.busyLine.test(row)) ||
    below.some((row) => BUSY_HINT.test(row));
  if (isBusy) return 'busy';

  const input = cells
    .slice(box.top, box.bottom)
    .flatMap((row) => [...row.slice(box.column), { character: '\n', faint: false, reverse: false }])
    .filter(({ character }) => character !== '│');
  const text = textOf(input).trim();
  // A narrow pane wraps it, and an Enter that came too soon adds a line.
  if (text.replace(/\s+/g, ' ') === NUDGE) return 'nudge';
  if (screen.cursorY !== box.top || screen.cursorX !== box.column) return 'draft';
  if (text === '') return box.bordered && box.bottom - box.top === 1 ? 'empty' : 'draft';
  return client.placeholder.test(text.replace(/\s+/g, ' ')) || isPlaceholder(input) ? 'empty' : 'draft';
}

interface InputBox {
  /** Its rows are top to bottom - 1. */
  top: number;
  bottom: number;
  /** Where the text starts. */
  column: number;
  bordered: boolean;
}

/** The box must hold the cursor: earlier prompts in the transcript look just like it. */
function findInputBox(client: ClientScreen, rows: string[], cursorY: number): InputBox | undefined {
  const start = new RegExp(`^[ │]{0,2}${client.mark.source}(?= |$)`);
  const top = rows.findLastIndex((row, index) => index <= cursorY && (start.test(row) || BORDER.test(row)));
  const mark = start.exec(rows[top] ?? '');
  if (!mark || SELECTED_OPTION.test(rows[top] ?? '')) return undefined;
  const edge = rows[top - 1] ?? '';
  const bordered = BORDER.test(edge);
  if (!bordered && !(client.borderless && isBlankRow(edge))) return undefined;
  const bottom = rows.findIndex((row, index) => index > cursorY && (bordered ? BORDER.test(row) : isBlankRow(row)));
  return bottom === -1 ? undefined : { top, bottom, column: mark[0].length + 1, bordered };
}

/** All of it is faint, except perhaps the first letter, which the drawn cursor covers. */
function isPlaceholder(input: Cell[]): boolean {
  const letters = input.filter(({ character }) => character.trim() !== '');
  const rest = letters[0]?.reverse ? letters.slice(1) : letters;
  return rest.length > 0 && rest.every(({ faint }) => faint);
}
