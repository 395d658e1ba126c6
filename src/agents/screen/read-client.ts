import type { Client, ClientScreen, InputBox, ParsedScreen } from '../../clients/client.js';
import { CLIENTS } from '../../clients/index.js';
import { SELECTED_OPTION, wordsOf } from '../../clients/input-box.js';
import { NUDGE } from '../../nudge.js';
import { type Cell, isBlankRow, parseCells, plainText, textOf } from '../../tmux/cells.js';
import type { Screen } from '../../tmux/screen.js';
import { BUSY_HINT, DIALOG_HINT, offersChoice, ROWS_ABOVE, type ScreenState } from './screen-state.js';

export type Capture = Pick<Screen, 'text' | 'title' | 'cursorX' | 'cursorY' | 'cursorVisible'>;

export function parseScreen(capture: Capture): ParsedScreen {
  const cells = parseCells(capture.text);
  return { ...capture, cells, rows: cells.map((row) => textOf(row).trimEnd()) };
}

const LINE_END: Cell = { character: '\n', faint: false, coloured: false, reverse: false };

/** For a client whose process is only called `node`, or by its version number. */
export function recogniseClient({ text, title }: Capture): Client | undefined {
  const plain = plainText(text);
  return (
    CLIENTS.find(({ screen }) => screen.title.test(title)) ??
    CLIENTS.find(({ screen }) => screen.signature?.test(plain))
  );
}

/** A narrow pane wraps the words. */
const limitWaitOn = ({ limitWait }: ClientScreen, rows: string[]): RegExpExecArray | null | undefined =>
  limitWait?.exec(rows.join(' ').replace(/\s+/g, ' '));

/** For a screen that reads as `limit`: when its client goes on, in the client's words, such as "at 11:40am". */
export function limitEndsOn({ text, cursorY }: Capture): string | undefined {
  const rows = plainText(text).split('\n').slice(cursorY);
  return CLIENTS.map(({ screen }) => limitWaitOn(screen, rows)?.[1]).find(Boolean);
}

const isOfDialog = (row: string): boolean => SELECTED_OPTION.test(row) || DIALOG_HINT.test(row);

/**
 * Anything short of an input box with the cursor in it, on a screen with no sign of a turn or a dialog, is a no.
 * An answer can look like a progress line, so none counts when the agent itself has said that its turn is over.
 */
export function readClientScreen({ screen: known }: Client, capture: Capture, hasEndedTurn = false): ScreenState {
  const screen = parseScreen(capture);
  if (known.dialogTitle?.test(screen.title)) return 'dialog';
  const box = known.findInput(screen);
  if (!box) return screen.rows.some(isOfDialog) ? 'dialog' : 'unclear';
  if (
    offersChoice(box.footer) ||
    screen.rows
      .slice(0, box.top)
      .slice(-5)
      .some((row) => known.dialogLine?.test(row))
  )
    return 'dialog';

  if (limitWaitOn(known, screen.rows.slice(box.bottom))) return 'limit';

  const above = screen.rows.slice(0, box.top).filter((row) => !isBlankRow(row));
  const footer = box.footer.filter((row) => !(hasEndedTurn && known.backgroundRow?.test(row)));
  const isBusy =
    (!box.isAtRest && known.busy.title?.test(screen.title)) ||
    footer.some((row) => BUSY_HINT.test(row) || known.busy.footer?.test(row)) ||
    (!hasEndedTurn && above.slice(-ROWS_ABOVE).some((row) => known.busy.progressLine?.test(row)));
  if (isBusy) return 'busy';
  if (box.inactive) return 'unclear';

  const input = inputOf(screen.cells, box);
  // A narrow pane wraps it, and an Enter that came too soon adds a line.
  if (wordsOf(input) === NUDGE && !isAtStart(screen, box)) return 'nudge';
  if (!isAtStart(screen, box)) return 'draft';
  if (wordsOf(input) === '') return box.bordered && box.bottom - box.top === 1 ? 'empty' : 'draft';
  return known.isHint(input) ? 'empty' : 'draft';
}

const isAtStart = ({ cursorX, cursorY }: ParsedScreen, { top, left }: InputBox): boolean =>
  cursorY === top && cursorX === left;

function inputOf(cells: Cell[][], { top, bottom, left, right }: InputBox): Cell[] {
  return cells
    .slice(top, bottom)
    .flatMap((row) => [...row.slice(left, right), LINE_END])
    .filter(({ character }) => character !== '│' && character !== '\u200b');
}
