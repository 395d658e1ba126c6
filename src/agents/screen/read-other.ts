import { SELECTED_OPTION } from '../../clients/input-box.js';
import { NUDGE } from '../../nudge.js';
import { cellsBefore, columnsIn, isBlankRow, parseCells, textOf } from '../../tmux/cells.js';
import type { Screen } from '../../tmux/screen.js';
import { BUSY_HINT, DIALOG_HINT, type ScreenState } from './screen-state.js';

/** A mark, with at most one word before it; or the one label that only a chat has. */
const BARE_PROMPT = /^([^\s>❯›»➜λ:?]+ ?)?[>❯›»➜λ]+$|^(you|human):$/i;
const TEXT_AFTER_MARK = /^\S*\s?[>❯›»➜λ]/;
const LABEL = /[:：]\s*([[(][^\])]*[\])])?$/;
const QUESTION = /[?？؟]\s*([[(][^\])]*[\])])?$|^(please )?(enter|type|paste|input|provide)\b/i;
const YES_OR_NO_QUESTION =
  /^(are you|do you|would you|really|overwrite|delete|remove|shall|should|may i|ok to)\b.*\?$/i;
const PASSWORD =
  /\b(pass(word|phrase|code)|pin|token|secret|otp|(api|private) key|verification code)\b[^\n]*[:?>]$|^password\W*$/i;
const ANSWERS =
  /[[(]\s*(y(es)?|no?)\s*[/,|][^\])]*[\])]|\by(es)?\/no?\b|\(\w\)\w+\s*[/,]\s*\(\w\)|\[\w\]\w+\s*[/,]?\s*\[\w\]/i;
const ASKS_TO_CHOOSE = /\b(choose|choice|select|pick|which|option|proceed|continue|confirm|allow|approve)\b.*[:?]$/i;
const NUMBERED_OPTION = /^[\s│]*[[(]?\d+[.)\]]\s+\S/;
const POINTED_OPTION = /^[\s│]*(?:[❯›▶→>]|[([][*x•●][)\]]|[◉●])\s+\S/;
const NEARBY_ROWS = 8;

export interface ProgramFacts {
  /** A script is waiting for a line, so a blank row can be its prompt. */
  needsNoPrompt: boolean;
  /** It has said that it is ready, so what it printed earlier is no sign of a turn. */
  hasEndedTurn: boolean;
}

/** Reads the screen of a program that nothing is known about. Only a bare prompt, or none, counts as empty. */
export function readOtherScreen(
  screen: Pick<Screen, 'text' | 'cursorX' | 'cursorY' | 'cursorVisible'>,
  { needsNoPrompt, hasEndedTurn }: ProgramFacts,
): ScreenState {
  const cells = parseCells(screen.text);
  const rows = cells.map((row) => textOf(row).trimEnd());
  const cursorRow = cells[screen.cursorY] ?? [];
  const split = cellsBefore(cursorRow, screen.cursorX);
  const afterCursor = textOf(cursorRow.slice(split).filter(({ faint }) => !faint))
    .replace(/│\s*$/, '')
    .trim();
  // A capture leaves out the spaces at a row's end.
  const spaces = ' '.repeat(split === cursorRow.length ? Math.max(0, screen.cursorX - columnsIn(cursorRow)) : 0);
  const { start, line } = unwrapNudge(cells.map(textOf), screen.cursorY, textOf(cursorRow.slice(0, split)) + spaces);
  const holdsNudge = line.endsWith(NUDGE);
  const written = holdsNudge ? line.slice(0, -NUDGE.length) : line;
  const prompt = written.replace(/^\s*│/, '').trim();
  const above = rows
    .slice(0, start)
    .filter((row) => !isBlankRow(row))
    .slice(-NEARBY_ROWS);
  const below = rows.slice(screen.cursorY + 1).filter((row) => !isBlankRow(row));

  // With nothing on the cursor's row, the question may be on the row before.
  if (PASSWORD.test((prompt + afterCursor || above.at(-1) || '').trim())) return 'password';
  if (showsChoice(prompt + afterCursor, above, below)) return 'dialog';
  if ([...(hasEndedTurn ? [] : above.slice(-3)), prompt, ...below].some((row) => BUSY_HINT.test(row))) return 'busy';
  if (afterCursor !== '') return 'draft';
  if (prompt !== '' && !BARE_PROMPT.test(prompt))
    return !TEXT_AFTER_MARK.test(prompt) && (LABEL.test(prompt) || QUESTION.test(prompt)) ? 'question' : 'draft';
  if (prompt === '' ? written !== '' : written.endsWith('  ')) return 'draft';
  // An agent's answer often ends in a question, but with nothing after it a question is waiting for its answer.
  const last = above.at(-1)?.trim() ?? '';
  if (LABEL.test(last) || YES_OR_NO_QUESTION.test(last) || (prompt === '' && QUESTION.test(last))) return 'question';
  if (!screen.cursorVisible || (prompt === '' && (!needsNoPrompt || below.length > 0))) return 'unclear';
  return holdsNudge ? 'nudge' : 'empty';
}

/** The cursor's line, and the row on which it starts: in a narrow pane the nudge runs over from the row before. */
function unwrapNudge(rows: string[], cursorY: number, beforeCursor: string): { start: number; line: string } {
  const joined = (rows[cursorY - 1] ?? '') + beforeCursor;
  const isWrapped = beforeCursor !== '' && !beforeCursor.endsWith(NUDGE) && joined.endsWith(NUDGE);
  return isWrapped ? { start: cursorY - 1, line: joined } : { start: cursorY, line: beforeCursor };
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
  const isEntry = (row = ''): boolean => /^[\s│]{2,}\S|^[\s│]*(?:[([] [)\]]|[◯○])\s/.test(row);
  const isPointed = (row: string, at: number): boolean =>
    POINTED_OPTION.test(row) && !row.endsWith(NUDGE) && (isEntry(nearby[at - 1]) || isEntry(nearby[at + 1]));
  return nearby.some(isPointed) && !BARE_PROMPT.test(cursorRow);
}
