import { stateWord } from '../../agents/state.js';
import { preview } from '../../mail/format.js';
import { bestEffort } from '../../system/files.js';
import { HOUR } from '../../system/time.js';
import { oneLine } from '../../text/printable.js';
import { type Board, drawBoard } from '../../watch/board.js';
import type { WatchEvent } from '../../watch/events.js';
import { observe } from '../../watch/observe.js';
import { commandContext } from '../context.js';
import { isTerminal, type JsonFlag, printJson, printLine, STDOUT, write } from '../output.js';
import { stopOnSignals } from '../signals.js';

const FEED_LENGTH = 500;
/** The alternate screen, with the cursor hidden and no wrapping. */
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l';
const LEAVE = '\x1b[?7h\x1b[?25h\x1b[?1049l';

export async function runWatch({ json }: JsonFlag): Promise<number> {
  if (!json && process.env.TERM !== 'dumb' && (await isTerminal(STDOUT))) return showBoard();
  const context = commandContext(() => {});
  for await (const { events } of observe(context, {
    since: performance.timeOrigin,
    headersOnly: !json,
    signal: stopOnSignals(),
  })) {
    for (const event of events) {
      if (json) printJson(event);
      else printLine(oneLine(`${new Date().toISOString()} ${event.type} ${describe(event)}`));
    }
  }
  return 0;
}

function describe(event: WatchEvent): string {
  if (event.type === 'mailman') return event.running ? 'running' : 'not running';
  if (event.type === 'message') {
    const { id, from, to, message } = event.message;
    return `#${id} ${from} -> ${to}: ${preview(message, 200)}`;
  }
  const { address, unread, reason } = event.agent;
  return `${address}: ${stateWord(event.agent) ?? 'no status'}, ${unread} unread${reason ? `, ${reason}` : ''}`;
}

async function showBoard(): Promise<number> {
  const { stdin, stdout, env } = process;
  const context = commandContext(() => {});
  const quit = new AbortController();
  let board: Board = { agents: [], isMailmanRunning: false, feed: [] };
  let drawn = '';
  const draw = (): void => {
    const lines = drawBoard(board, { columns: stdout.columns || 80, rows: stdout.rows || 24, colour: !env.NO_COLOR });
    const frame = `\x1b[H${lines.map((line) => `\x1b[K${line}`).join('\r\n')}${lines.length < stdout.rows ? '\r\n\x1b[J' : ''}`;
    if (frame !== drawn) write(STDOUT, frame);
    drawn = frame;
  };

  write(STDOUT, ENTER);
  stdout.on('resize', () => {
    drawn = '';
    bestEffort(draw);
  });
  // In raw mode Ctrl-C is a key like any other.
  if (stdin.isTTY)
    stdin.setRawMode(true).on('data', (keys) => (keys.includes('q') || keys.includes('\x03')) && quit.abort());
  try {
    for await (const { events, ...state } of observe(context, {
      since: context.now() - HOUR,
      headersOnly: true,
      signal: stopOnSignals(quit),
    })) {
      const { feed } = board;
      for (const event of events) if (event.type === 'message' && feed.push(event.message) > FEED_LENGTH) feed.shift();
      board = { ...state, feed };
      draw();
    }
  } finally {
    bestEffort(() => write(STDOUT, LEAVE));
    if (stdin.isTTY) bestEffort(() => stdin.setRawMode(false).pause());
  }
  return 0;
}
