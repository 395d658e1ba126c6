// What is shown in place of the board.

import { preview } from '../mail/format.js';
import type { Message } from '../message.js';
import type { Task } from '../tasks/task.js';
import { stateLine, taskText } from '../tasks/wording.js';
import { wrap } from '../text/columns.js';
import { printable } from '../text/printable.js';
import { flat, type Line, type Style } from './paint.js';
import type { TeamRow } from './team.js';

const KEYS = [
  ['↑ ↓  k j', 'choose an agent, a task or a message; on a page, scroll'],
  ['PgUp PgDn', 'the same, a screen at a time'],
  ['Home End', 'the first, the last'],
  ['Tab', 'from the agents to the newest message, and back'],
  ['Enter', "jump to the agent's pane; open the task's diff, or the message's thread"],
  ['m', 'as human: write to the agent, or answer the message'],
  ['a  r  c', 'as human: approve, reject or cancel the task'],
  ['Esc', 'back; or drop what you are writing'],
  ['?', 'this list'],
  ['q  Ctrl-C', 'quit; q first leaves a page'],
];

export const keysPage = (): Line[] => [
  [['Keys', 'bold']],
  [],
  ...KEYS.map(
    ([keys = '', effect = '']): Line => [
      [keys.padEnd(11), 'cyan'],
      [effect, 'plain'],
    ],
  ),
];

/** Wrapping takes about a second for each megabyte. */
const LONGEST_SHOWN = 200_000;

/** Each text is indented, so that none can pass for a header. */
export function threadPage(thread: Message[], columns: number): Line[] {
  return thread.flatMap(({ id, from, to, created_at, message }, at): Line[] => [
    ...(at > 0 ? [[]] : []),
    [
      [flat(`${from} → ${to}`), 'cyan'],
      [flat(`  ${new Date(created_at).toTimeString().slice(0, 8)}  #${id}`), 'dim'],
    ],
    ...wrap(printable(message.slice(0, LONGEST_SHOWN)), columns - 2).map((row): Line => [[`  ${row}`, 'plain']]),
    ...(message.length > LONGEST_SHOWN ? [[[flat(`Cut. For the rest: agentmail show ${id}`), 'dim']] as Line] : []),
  ]);
}

/** For a row with no pane to jump to. */
export function rowPage({ label, need, reason }: TeamRow, columns: number): Line[] {
  const text = need
    ? `${label} ${need.problem}. ${need.advice ?? ''}`
    : `${label} has no pane${reason ? `: ${reason}` : ''}.`;
  return wrap(flat(text), columns).map((row): Line => [[row, 'plain']]);
}

const DIFF_STYLES: Record<string, Style> = { '+': 'green', '-': 'red', '@': 'cyan' };

/** The change first, since that is what a verdict is on. */
export function taskPage(task: Task, patch: string, columns: number): Line[] {
  const rowsOf = (text: string, style: Style): Line[] => wrap(text, columns).map((row): Line => [[row, style]]);
  return [
    ...rowsOf(flat(`${stateLine(task)}: ${preview(task.description, 200)}`), 'bold'),
    [],
    ...printable(patch.slice(0, LONGEST_SHOWN))
      .split('\n')
      .flatMap((line) => rowsOf(line, DIFF_STYLES[line.charAt(0)] ?? 'plain')),
    ...(patch.length > LONGEST_SHOWN ? rowsOf(`Cut. For the rest: agentmail task diff ${task.id}`, 'yellow') : []),
    [],
    ...rowsOf(printable(taskText(task).slice(0, LONGEST_SHOWN)), 'dim'),
  ];
}
