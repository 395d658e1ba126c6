import { SELECTED_OPTION } from '../../clients/input-box.js';

/** What a screen shows. Only `empty` may be pasted into, and only `nudge` may get Enter. */
export type ScreenState =
  'empty' | 'nudge' | 'draft' | 'busy' | 'limit' | 'dialog' | 'question' | 'password' | 'unclear';

export const DIALOG_HINT =
  /\b(?:enter|return)\b.{0,12}\bto (?:confirm|select|continue|choose|submit)\b|\benter (?:confirm|select)\b|\buse (?:the )?arrow|\bpress (?:any key|enter|return)\b/i;

/** Hints that the clients, and many other agents, show during a turn. */
export const BUSY_HINT = /\besc(?:ape)? (?:again )?to (?:interrupt|cancel)\b|\bctrl\+c to (?:interrupt|cancel)\b/i;

const NUMBERED = /^\W*\d+[.)]\s/;

/** For the rows beside an input box. One numbered row is no menu there: a status line or a prompt can begin that way. */
export function offersChoice(rows: string[]): boolean {
  const isMenu = rows.some((row) => SELECTED_OPTION.test(row)) && rows.filter((row) => NUMBERED.test(row)).length > 1;
  return isMenu || rows.some((row) => DIALOG_HINT.test(row));
}

/** Room for a progress line with tips, a to-do list and queued prompts under it. */
export const ROWS_ABOVE = 12;
