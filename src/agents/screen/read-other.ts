import type { LineSettings } from '../../system/terminal.js';
import { cellsBefore, parseCells, textOf } from '../../tmux/cells.js';
import type { Screen } from '../../tmux/screen.js';
import { BUSY_HINT, DIALOG_HINT, isBlankRow, NUDGE, type ScreenState, SELECTED_OPTION } from './screen-state.js';

const PROMPT_MARK = /[>❯›»➜λ$#%:]/;
const ENDS_IN_MARK = new RegExp(`${PROMPT_MARK.source}$`);
const BARE_PROMPT = /^\S*[>❯›»➜λ]$/;
const TEXT_AFTER_MARK = new RegExp(`${PROMPT_MARK.source}\\s+\\S|^[\\s│]*\\S*[>❯›»➜]\\S`);
const PASSWORD =
  /\b(pass(word|phrase|code)|pin|token|secret|otp|(api|private) key|verification code)\b[^\n]*[:?>]$|^password$/i;
const ANSWERS =
  /[[(]\s*(y(es)?|no?)\s*[/,|][^\])]*[\])]|\by(es)?\/no?\b|\(\w\)\w+\s*[/,]\s*\(\w\)|\[\w\]\w+\s*[/,]?\s*\[\w\]/i;
const ASKS_TO_CHOOSE = /\b(choose|choice|select|pick|which|option|proceed|continue|confirm|allow|approve)\b.*[:?]$/i;
const NUMBERED_OPTION = /^[\s│]*[[(]?\d+[.)\]]\s+\S/;
const POINTED_OPTION = /^[\s│]*(?:[❯›▶→>]|[([][*x•●][)\]]|[◉●])\s+\S/;
const NEARBY_ROWS = 8;

/** Reads the screen of a program that nothing is known about. `settings` runs a process, so it is asked last. */
export function readOtherScreen(
  screen: Pick<Screen, 'text' | 'cursorX' | 'cursorY'>,
  settings: () => LineSettings | undefined,
): ScreenState {
  const cells = parseCells(screen.text);
  const rows = cells.map((row) => textOf(row).trimEnd());
  const cursorRow = cells[screen.cursorY] ?? [];
  const split = cellsBefore(cursorRow, screen.cursorX);
  const typed = textOf(cursorRow.slice(0, split)).replace(/^\s*│/, '').trim();
  const afterCursor = textOf(cursorRow.slice(split).filter(({ faint }) => !faint))
    .replace(/│\s*$/, '')
    .trim();
  const holdsNudge = typed.endsWith(NUDGE);
  const prompt = holdsNudge ? typed.slice(0, -NUDGE.length).trim() : typed;
  const above = rows
    .slice(0, screen.cursorY)
    .filter((row) => !isBlankRow(row))
    .slice(-NEARBY_ROWS);
  const below = rows.slice(screen.cursorY + 1).filter((row) => !isBlankRow(row));

  // With nothing on the cursor's row, the question may be on the row before.
  const question = (prompt + afterCursor || above.at(-1) || '').trim();
  if (PASSWORD.test(question)) return 'password';
  if (showsChoice(prompt + afterCursor, above, below)) return 'dialog';
  if ([...above.slice(-3), prompt, ...below].some((row) => BUSY_HINT.test(row))) return 'busy';
  // A program that echoes Enter as a bare carriage return leaves the cursor on the last nudge.
  if (afterCursor !== '' && !(prompt === '' && afterCursor === NUDGE)) return 'draft';
  if (prompt !== '' && !BARE_PROMPT.test(prompt)) {
    const hasMark = ENDS_IN_MARK.test(prompt);
    if (TEXT_AFTER_MARK.test(prompt) && !/^>+( >+)*$/.test(prompt)) return 'draft';
    const line = settings();
    if (line?.canonical && !line.echo) return 'password';
    // The terminal echoes what is typed here, so unmarked text may be someone's half-written line.
    if (!hasMark && line?.canonical !== false) return 'draft';
  } else if (TEXT_AFTER_MARK.test(prompt) && !/^>+$/.test(prompt)) {
    return 'draft';
  }
  return holdsNudge ? 'nudge' : 'empty';
}

function showsChoice(cursorRow: string, above: string[], below: string[]): boolean {
  const isOpenPrompt = cursorRow === '' || BARE_PROMPT.test(cursorRow);
  const question = (isOpenPrompt ? (above.at(-1) ?? '') : cursorRow).trim();
  const unanswered = ANSWERS.test(question) && (!isOpenPrompt || /([\])?:>]|\/no?)$/i.test(question));
  if (unanswered || ASKS_TO_CHOOSE.test(question) || cursorRow.endsWith('?')) return true;
  if ([question, ...below].some((row) => DIALOG_HINT.test(row))) return true;

  const nearby = [...above, cursorRow, ...below];
  const options = nearby.filter((row) => NUMBERED_OPTION.test(row) || SELECTED_OPTION.test(row));
  if (options.length >= 2) {
    const endsInOption = NUMBERED_OPTION.test(above.at(-1) ?? '') || below.some((row) => NUMBERED_OPTION.test(row));
    const isAsked = nearby.some((row) => /\?$/.test(row) || ASKS_TO_CHOOSE.test(row));
    if (options.some((row) => SELECTED_OPTION.test(row))) return true;
    if (endsInOption && (isAsked || !BARE_PROMPT.test(cursorRow))) return true;
  }
  // A pointer beside one of several aligned entries, with no prompt after them.
  const menu = [...above, cursorRow, ...below];
  const isEntry = (row = ''): boolean => /^[\s│]{2,}\S|^[\s│]*(?:[([] [)\]]|[◯○])\s/.test(row);
  const isPointed = (row: string, at: number): boolean =>
    POINTED_OPTION.test(row) && !row.endsWith(NUDGE) && (isEntry(menu[at - 1]) || isEntry(menu[at + 1]));
  return menu.some(isPointed) && !BARE_PROMPT.test(cursorRow);
}
