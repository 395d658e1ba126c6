import { steadyTime } from '../system/clock.js';
import { newSeparator, type Tmux, type TmuxCommand, tryTmux } from './run.js';

/** What a pane shows, and whether it takes input. */
export interface Screen {
  /** The visible rows, with their colour sequences. */
  text: string;
  title: string;
  tty: string;
  cursorX: number;
  cursorY: number;
  cursorVisible: boolean;
  /** A full-screen program has switched to the alternate screen. */
  fullScreen: boolean;
  /** Copy mode, or another of tmux's modes. */
  inMode: boolean;
  inputOff: boolean;
  /** Nothing in its window has been drawn since this steady time. */
  stillSince: number;
}

export interface Keystrokes {
  paneId: string;
  /** Text to paste; without it, Enter. */
  paste?: string;
}

const FIELDS = [
  'pane_id',
  'pane_title',
  'pane_tty',
  'cursor_x',
  'cursor_y',
  'cursor_flag',
  'alternate_on',
  'pane_in_mode',
  'pane_input_off',
  'window_activity',
];
const BUFFER = 'agentmail-nudge';
/** tmux refuses a command line of more than 16 KB. */
const PANES_PER_CALL = 25;

/** By pane id. A pane that has closed is left out. */
export function captureScreens(tmux: Tmux, paneIds: string[]): Map<string, Screen> {
  const separator = newSeparator();
  const header = FIELDS.map((field) => `#{${field}}${separator}`).join('');
  const outputs = runForEach(tmux, paneIds, (id) => [
    ['display-message', '-p', '-t', id, header],
    ['capture-pane', '-p', '-e', '-t', id],
  ]);
  const screens = new Map<string, Screen>();
  for (const output of outputs) {
    const [id = '', title = '', tty = '', x, y, cursor, alternate, inMode, inputOff, activity, text = ''] =
      output.split(separator);
    screens.set(id, {
      text: text.slice(1, -1),
      title,
      tty,
      cursorX: Number(x),
      cursorY: Number(y),
      cursorVisible: cursor === '1',
      fullScreen: alternate === '1',
      inMode: inMode !== '0',
      inputOff: inputOff === '1',
      // tmux rounds it down to a second.
      stillSince: steadyTime((Number(activity) + 1) * 1000),
    });
  }
  return screens;
}

/**
 * Text goes as a bracketed paste, which dialogs ignore. Enter goes through a buffer too,
 * because `send-keys` would reach every pane under `synchronize-panes`.
 */
export function typeInto(tmux: Tmux, strokes: Keystrokes[]): void {
  runForEach(tmux, strokes, ({ paneId, paste }) => [
    ['set-buffer', '-b', BUFFER, '--', paste ?? '\r'],
    ['paste-buffer', '-d', ...(paste === undefined ? [] : ['-p']), '-b', BUFFER, '-t', paneId],
  ]);
}

/** Runs each item's commands once, in few tmux calls, and goes on past an item that fails. */
function runForEach<T>(tmux: Tmux, items: T[], commandsFor: (item: T) => TmuxCommand[]): string[] {
  const done = newSeparator();
  const outputs: string[] = [];
  for (let next = 0; next < items.length; ) {
    const batch = items.slice(next, next + PANES_PER_CALL);
    const commands = batch.flatMap((item) => [...commandsFor(item), ['display-message', '-p', done]]);
    const finished = tryTmux(tmux, commands).output.split(`${done}\n`).slice(0, -1);
    outputs.push(...finished);
    next += Math.min(finished.length + 1, batch.length);
  }
  return outputs;
}
