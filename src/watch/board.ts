import { stateWord } from '../agents/state.js';
import { preview } from '../mail/format.js';
import type { Message } from '../message.js';
import { alignColumns, clip, widthOf } from '../text/columns.js';
import { oneLine, plural } from '../text/printable.js';
import type { AgentState } from './events.js';

export interface Board {
  agents: AgentState[];
  isMailmanRunning: boolean;
  feed: Message[];
}

export interface Canvas {
  columns: number;
  rows: number;
  colour: boolean;
}

const STYLES = { plain: '', bold: '1', dim: '2', red: '31', green: '32', yellow: '33', cyan: '36' };
type Style = keyof typeof STYLES;
type Line = [text: string, style: Style][];

const STATUS_STYLES: Record<string, Style> = { ready: 'green', work: 'yellow', failing: 'red' };
const WIDEST_ADDRESS = 28;
/** The title, the table's header, and a gap and a header for the feed. */
const FIXED_ROWS = 4;

/** At most `rows` lines of at most `columns` columns. */
export function drawBoard({ agents, isMailmanRunning, feed }: Board, canvas: Canvas): string[] {
  const unread = agents.reduce((sum, agent) => sum + agent.unread, 0);
  const title: Line = [
    ['agentmail', 'bold'],
    [`  ${plural(agents.length, 'pane')}, ${unread} unread, `, 'plain'],
    isMailmanRunning ? ['mailman running', 'green'] : ['mailman not running', 'red'],
    ['  (q quits)', 'dim'],
  ];
  const room = Math.max(1, canvas.rows - FIXED_ROWS);
  const table = agentLines(agents, Math.max(1, room - Math.min(feed.length, Math.floor(room / 3))));
  const feedRows = canvas.rows - table.length - FIXED_ROWS + 1;
  const lines = [
    title,
    ...table,
    [],
    [['MESSAGES', 'dim']] as Line,
    ...feedLines(feedRows > 0 ? feed.slice(-feedRows) : []),
  ];
  return lines.slice(0, canvas.rows).map((line) => paint(line, canvas));
}

/** A tab has no fixed width. */
const flat = (text: string): string => oneLine(text).replaceAll('\t', ' ');
const label = (address: string): string => clip(flat(address), WIDEST_ADDRESS);

/** When not all fit, those with unread mail come first. */
function agentLines(agents: AgentState[], room: number): Line[] {
  const shown = agents.length <= room ? agents : agents.toSorted((a, b) => b.unread - a.unread).slice(0, room - 1);
  const cells = shown.map(({ address, name, status, state, unread, reason }) => [
    label(name ? `${address} (${name})` : address),
    stateWord({ state, status }) ?? '-',
    String(unread),
    flat(reason ?? ''),
  ]);
  const lines = alignColumns([['AGENT', 'STATUS', 'UNREAD', 'WHY NOT WOKEN'], ...cells]).map((row, at): Line => {
    const agent = shown[at - 1];
    const styles: Style[] = agent
      ? ['plain', STATUS_STYLES[stateWord(agent) ?? ''] ?? 'dim', agent.unread ? 'bold' : 'dim', 'plain']
      : [];
    return row.map((cell, column) => [cell, styles[column] ?? 'dim']);
  });
  return shown === agents ? lines : [...lines, [[`… and ${agents.length - shown.length} more`, 'dim']]];
}

function feedLines(feed: Message[]): Line[] {
  const cells = feed.map((message) => [
    new Date(message.created_at).toTimeString().slice(0, 8),
    `${label(message.from)} → ${label(message.to)}`,
    marksOf(message) + preview(message.message, 300),
  ]);
  return alignColumns(cells).map(([time = '', route = '', text = ''], at) => [
    [time, 'dim'],
    [route, 'cyan'],
    [text, feed[at]?.priority === 'urgent' ? 'red' : 'plain'],
  ]);
}

function marksOf({ priority, awaits_reply, reply_to, via }: Message): string {
  const marks = [priority, awaits_reply && 'ask', reply_to && 'reply', via].filter(Boolean);
  return marks.length > 0 ? flat(`[${marks.join(', ')}] `) : '';
}

function paint(line: Line, { columns, colour }: Canvas): string {
  let room = columns;
  return line
    .map(([text, style]) => {
      const shown = clip(text, room);
      room = shown === text ? room - widthOf(text) : 0;
      return colour && shown && STYLES[style] ? `\x1b[${STYLES[style]}m${shown}\x1b[0m` : shown;
    })
    .join('');
}
