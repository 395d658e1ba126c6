import { preview } from '../mail/format.js';
import type { Message } from '../message.js';
import { byHolder } from '../reservations/register.js';
import { namesOf, timeLeft } from '../reservations/wording.js';
import { alignColumns, clip } from '../text/columns.js';
import { formatDuration } from '../text/duration.js';
import { plural } from '../text/printable.js';
import { flat, type Line, type Style } from './paint.js';
import type { Team, TeamRow } from './team.js';

export interface Board {
  team: Team;
  feed: Message[];
  /** The id of a row, a task or a message. */
  chosen: string | undefined;
  /** What the chosen agent shows. */
  screen?: { label: string; lines: string[] } | undefined;
}

const STATUS_STYLES: Record<string, Style> = { ready: 'green', work: 'yellow', failing: 'red', exited: 'red' };

/** At most `rows` lines. */
export function drawBoard(board: Board, { rows, columns }: { rows: number; columns: number }): Line[] {
  const { team, feed, chosen } = board;
  const label = (address: string): string => clip(flat(address), Math.max(12, Math.floor(columns / 4)));
  const reserved = reservationLines(team, Math.floor((rows - 8) / 5), label);
  // The title and the headers, each but the first after a gap.
  const whole = Math.max(1, rows - 4 - reserved.length - (team.tasks.length > 0 ? 2 : 0));
  const unused = whole - team.rows.length - team.tasks.length - Math.min(feed.length, 5);
  const screen = screenLines(board, Math.max(unused, Math.floor(whole * 0.35)) - 2);
  const room = whole - screen.length;
  const share = (wanted: number, part: number): number => Math.min(wanted, Math.floor(room * part));
  const agentRows = Math.min(
    team.rows.length,
    Math.max(1, room - share(feed.length, 0.35) - share(team.tasks.length, 0.2)),
  );
  const taskRows = Math.min(
    team.tasks.length,
    Math.max(share(team.tasks.length, 0.2), room - agentRows - share(feed.length, 0.5)),
  );
  const agents = around(
    team.rows,
    agentRows,
    Math.max(
      0,
      team.rows.findIndex(({ id }) => id === chosen),
    ),
    'start',
  );
  const messages = around(
    feed,
    room - agentRows - taskRows,
    feed.findIndex(({ id }) => id === chosen),
    'end',
  );
  return [
    title(team),
    ...agentLines(agents, board, label),
    ...(team.tasks.length > 0 ? [[], ...taskLines(board, taskRows, label)] : []),
    ...reserved,
    [],
    [['  MESSAGES', 'dim']] as Line,
    ...feedLines(messages, board, label),
    ...screen,
  ].slice(0, rows);
}

/** So many items from one end, or as near to it as keeps the chosen one in sight. */
function around<T>(items: T[], count: number, chosen: number, end: 'start' | 'end'): T[] {
  const last = Math.max(0, items.length - count);
  const start = end === 'start' ? Math.max(0, chosen - count + 1) : Math.min(last, chosen === -1 ? last : chosen);
  return items.slice(start, start + Math.max(0, count));
}

const heading = (name: string, shown: number, all: number): string =>
  shown < all ? `${name} (${shown} of ${all})` : name;
const pointer = (isChosen: boolean): Line[number] => [isChosen ? '❯ ' : '  ', 'bold'];

function title({ rows, unreadIds, isMailmanRunning }: Team): Line {
  const needing = rows.filter(({ need }) => need).length;
  return [
    ['agentmail', 'bold'],
    [`  ${plural(rows.filter(({ party, remote }) => party ?? remote).length, 'agent')}, `, 'plain'],
    [needing > 0 ? `${needing} need${needing === 1 ? 's' : ''} you, ` : '', 'red'],
    [unreadIds.size > 0 ? `${unreadIds.size} unread for you, ` : '', 'yellow'],
    isMailmanRunning ? ['mailman running', 'green'] : ['mailman not running', 'red'],
  ];
}

function agentLines(shown: TeamRow[], { team, chosen }: Board, label: (address: string) => string): Line[] {
  const cells = shown.map(({ label: name, status, unread, reason, need }) => [
    label(name),
    status ?? '-',
    String(unread ?? '-'),
    flat(need ? `${formatDuration(team.now - need.since)}: ${need.problem}` : (reason ?? '')),
  ]);
  const note = shown.some(({ need }) => need) ? 'NEEDS YOU, OR WHY NOT WOKEN' : 'WHY NOT WOKEN';
  return alignColumns([[heading('AGENT', shown.length, team.rows.length), 'STATUS', 'UNREAD', note], ...cells]).map(
    (row, at): Line => {
      const agent = shown[at - 1];
      const isChosen = agent !== undefined && agent.id === chosen;
      const styles: Style[] = agent
        ? [
            isChosen ? 'bold' : 'plain',
            STATUS_STYLES[agent.status ?? ''] ?? 'dim',
            agent.unread ? 'bold' : 'dim',
            agent.need ? 'red' : 'plain',
          ]
        : [];
      return [pointer(isChosen), ...row.map((cell, column): Line[number] => [cell, styles[column] ?? 'dim'])];
    },
  );
}

function taskLines({ team: { tasks }, chosen }: Board, count: number, label: (address: string) => string): Line[] {
  const shown = around(
    tasks,
    count,
    Math.max(
      0,
      tasks.findIndex(({ id }) => id === chosen),
    ),
    'start',
  );
  const cells = shown.map(({ id, state, assignee, title, note }) => [
    id,
    state,
    label(assignee.address),
    flat(note ? `${clip(title, 40)} (${note})` : title),
  ]);
  const queued = tasks.filter(({ state }) => state === 'queued').length;
  return [
    [[`  ${heading('OPEN TASKS', cells.length, tasks.length)}${queued > 0 ? `, ${queued} QUEUED` : ''}`, 'dim']],
    ...alignColumns(cells).map(
      ([id = '', state = '', assignee = '', text = ''], at): Line => [
        pointer(shown[at]?.id === chosen),
        [id, 'dim'],
        [state, shown[at]?.state === 'queued' ? 'dim' : 'yellow'],
        [assignee, 'cyan'],
        [text, shown[at]?.id === chosen ? 'bold' : 'plain'],
      ],
    ),
  ];
}

/** Its last rows that have text, each behind a bar, so that none can pass for a part of the board. */
function screenLines({ screen }: Board, count: number): Line[] {
  const lines = screen?.lines.filter((line) => line.trim() !== '').slice(-count) ?? [];
  if (!screen || count < 2 || lines.length === 0) return [];
  return [
    [],
    [[flat(`  SCREEN OF ${screen.label}`), 'dim']],
    ...lines.map(
      (line): Line => [
        ['  │ ', 'dim'],
        [flat(line), 'plain'],
      ],
    ),
  ];
}

/** A line for each holder. */
function reservationLines({ reservations, now }: Team, count: number, label: (address: string) => string): Line[] {
  const holders = byHolder(reservations);
  if (holders.length === 0 || count < 1) return [];
  const cells = holders
    .slice(0, count)
    .map(({ last, all }) => [
      label(last.holder.address),
      timeLeft(last, now),
      flat(namesOf(all) + (last.reason ? `: ${last.reason}` : '')),
    ]);
  return [
    [],
    [[`  ${heading('RESERVED BY', cells.length, holders.length)}`, 'dim']],
    ...alignColumns(cells).map(
      ([holder = '', time = '', files = '']): Line => [
        [`  ${holder}`, 'cyan'],
        [time, 'dim'],
        [files, 'plain'],
      ],
    ),
  ];
}

function feedLines(feed: Message[], { team, chosen }: Board, label: (address: string) => string): Line[] {
  const cells = feed.map((message) => [
    new Date(message.created_at).toTimeString().slice(0, 8),
    `${label(message.from)} → ${label(message.to)}`,
    marksOf(message, team.unreadIds.has(message.id)) + preview(message.message, 300),
  ]);
  return alignColumns(cells).map(([time = '', route = '', text = ''], at): Line => {
    const { id = '', priority } = feed[at] ?? {};
    const style = team.unreadIds.has(id) ? 'yellow' : priority === 'urgent' ? 'red' : 'plain';
    return [
      pointer(id === chosen),
      [time, 'dim'],
      [route, 'cyan'],
      [text, id === chosen && style === 'plain' ? 'bold' : style],
    ];
  });
}

function marksOf({ priority, awaits_reply, reply_to, via }: Message, isNew: boolean): string {
  const marks = [isNew && 'new', priority, awaits_reply && 'ask', reply_to && 'reply', via].filter(Boolean);
  return marks.length > 0 ? flat(`[${marks.join(', ')}] `) : '';
}
