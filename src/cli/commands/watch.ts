import { emitKeypressEvents, type Interface, type Key } from 'node:readline';
import { stateWord } from '../../agents/state.js';
import { preview } from '../../mail/format.js';
import { bestEffort } from '../../system/files.js';
import { HOUR } from '../../system/time.js';
import { oneLine } from '../../text/printable.js';
import { Console } from '../../watch/console.js';
import type { WatchEvent } from '../../watch/events.js';
import { observe } from '../../watch/observe.js';
import { commandContext } from '../context.js';
import { isTerminal, type JsonFlag, printJson, printLine, STDOUT, write } from '../output.js';
import { stopOnSignals } from '../signals.js';

/** The alternate screen, with the cursor hidden, no wrapping, and pastes marked. */
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l\x1b[?2004h';
const LEAVE = '\x1b[?2004l\x1b[?7h\x1b[?25h\x1b[?1049l';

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
  const board = new Console(context, () => quit.abort());
  let drawn = '';
  const draw = (): void => {
    if (quit.signal.aborted) return;
    const lines = board.draw({ columns: stdout.columns || 80, rows: stdout.rows || 24, colour: !env.NO_COLOR });
    const frame = `\x1b[H${lines.map((line) => `\x1b[K${line}`).join('\r\n')}`;
    if (frame !== drawn) write(STDOUT, frame);
    drawn = frame;
  };

  write(STDOUT, ENTER);
  stdout.on('resize', () => {
    drawn = '';
    bestEffort(draw);
  });
  let pressed = Promise.resolve();
  let pending = 0;
  if (stdin.isTTY) {
    // How long to wait before Esc is taken for a key, and not for the start of an arrow's sequence.
    emitKeypressEvents(stdin, { escapeCodeTimeout: 50 } as unknown as Interface);
    stdin.setRawMode(true).on('keypress', (text: string | undefined, key: Key) => {
      pending++;
      pressed = pressed.then(() => board.press(text, key)).then(() => (--pending === 0 ? bestEffort(draw) : undefined));
    });
  }
  try {
    const options = {
      since: context.now() - HOUR,
      headersOnly: true,
      withUnreadForHuman: true,
      signal: stopOnSignals(quit),
    };
    for await (const observation of observe(context, options)) {
      board.update(observation);
      draw();
    }
  } finally {
    quit.abort();
    await pressed;
    bestEffort(() => write(STDOUT, LEAVE));
    if (stdin.isTTY) bestEffort(() => stdin.setRawMode(false).pause());
  }
  return 0;
}
