import { type Cell, isBlankRow, textOf } from '../../tmux/cells.js';
import type { ClientScreen, InputBox, ParsedScreen } from '../client.js';
import { BORDER, findMarkedBox, hintLike } from '../input-box.js';
import { openThreads } from './threads.js';

/** With several threads, the footer names the one that is shown. */
const MAIN_LABEL = /\bMain\s+\[default\]/;
/** A subagent's nickname, with its role or without, or its path. */
const HELPER_LABEL = /^(?!Ready$|Plan$)\p{Lu}\p{Ll}[\p{L}…]*( the \d+\w\w)?( \[[\w-]+\])?$|^`\/root\//u;
const HELPER_HINT = /^. (Ask a follow-up|Viewing sub-agent)/;

/** The items of the status line, such as the thread's name, are coloured. Its own hints and labels are not. */
const ownText = (row: Cell[]): string =>
  textOf(row.map((cell) => (cell.coloured && !cell.faint ? { ...cell, character: ' ' } : cell))).trimEnd();

function namesHelper(footer: string[], title: string): boolean {
  if (MAIN_LABEL.test(footer.join('\n'))) return false;
  const parts = footer.flatMap((row) => row.split(/·| {2}/)).map((part) => part.trim());
  // Where the status line has no colours, a thread's name is told from a nickname by being in the title too.
  return parts.some((part) => HELPER_LABEL.test(part) && !title.split(' | ').includes(part));
}

/** With no status line, a narrow footer has no room for a label. So while a helper is open, the main label must show. */
export function mayShowOtherThread(pid: number, screenText: string): boolean {
  const rows = screenText.trimEnd().split('\n');
  const footer = rows.slice(rows.findLastIndex((row) => BORDER.test(row) || row.startsWith('›')) + 1);
  if (MAIN_LABEL.test(footer.join('\n'))) return false;
  const threads = openThreads(pid) ?? [];
  const conversations = threads.filter(({ isHelper }) => !isHelper).length;
  if (conversations === threads.length) return false;
  // The helpers of a thread that was left stay open, and the new thread has no label. A status line would show theirs.
  return conversations === 1 || footer.filter((row) => !isBlankRow(row)).length < 2;
}

/** A side chat and a subagent have the same box, but what is written there goes to them. */
function findInput(screen: ParsedScreen): InputBox | undefined {
  const box = findMarkedBox(screen, /›/, { mayBeBorderless: true });
  if (!box) return undefined;
  // A wide pane shows a side chat to the right.
  const right = /^─+(?=│)/.exec(screen.rows[box.top - 1] ?? '')?.[0].length;
  const footer = screen.cells.slice(box.bottom).map((row) => ownText(row.slice(0, right)));
  const inactive = HELPER_HINT.test(screen.rows[box.top] ?? '') || namesHelper(footer, screen.title);
  return { ...box, right, footer, inactive };
}

export const screen: ClientScreen = {
  title: /(^|\| )codex$/,
  signature: />_ OpenAI Codex|^─{20,}\n›(?:\s|$)/m,
  findInput,
  isHint: hintLike(/^Ask Codex to do anything$/),
  busy: { title: /^[\u2800-\u28ff] /, progressLine: /^[•◦] [^(]*\((\d+[hms] )+• esc to interrupt\)( ·|$)/ },
  dialogTitle: /Action Required/,
};
