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
  /** The id of a row or of a message. */
  chosen: string | undefined;
}

const STATUS_STYLES: Record<string, Style> = { ready: 'green', work: 'yellow', failing: 'red', exited: 'red' };

/** At most `rows` lines. */
export function drawBoard(board: Board, { rows, columns }: { rows: number; columns: number }): Line[] {
  const { team, feed, chosen } = board;
  const label = (address: string): string => clip(flat(address), Math.max(12, Math.floor(columns / 4)));
  const reserved = reservationLines(team, Math.floor((rows - 8) / 5), label);
  // The title and the headers, each but the first after a gap.
  const room = Math.max(1, rows - 4 - reserved.length - (team.tasks.length > 0 ? 2 : 0));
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
    ...(team.tasks.length > 0 ? [[], ...taskLines(team, taskRows, label)] : []),
    ...reserved,
    [],
    [['  MESSAGES', 'dim']] as Line,
    ...feedLines(messages, board, label),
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

function taskLines({ tasks }: Team, count: number, label: (address: string) => string): Line[] {
  const cells = tasks
    .slice(0, count)
    .map(({ id, state, assignee, title }) => [id, state, label(assignee.address), flat(title)]);
  return [
    [[`  ${heading('OPEN TASKS', cells.length, tasks.length)}`, 'dim']],
    ...alignColumns(cells).map(
      ([id = '', state = '', assignee = '', text = '']): Line => [
        [`  ${id}`, 'dim'],
        [state, 'yellow'],
        [assignee, 'cyan'],
        [text, 'plain'],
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
