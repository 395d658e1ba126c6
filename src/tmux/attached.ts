// The people at tmux: its attached clients.
import { bestEffort } from '../system/files.js';
import { printOnTerminal } from '../system/terminal.js';
import { runTmux, type Tmux, tryTmux } from './run.js';

const SHOWN_FOR = '5000';

/** tmux expands `%` and `#` in a message, then reads `#[` as a style however it was escaped. */
const literal = (text: string): string => text.replaceAll('#[', '# [').replace(/[#%]/g, '$&$&');

/** Shows one line of printable text in each client's status line. */
export function showToClients(tmux: Tmux, text: string, { withBell }: { withBell: boolean }): void {
  const clients = runTmux(tmux, [['list-clients', '-F', '#{client_tty}']])
    .split('\n')
    .filter(Boolean);
  for (const tty of clients) {
    const message = ['-d', SHOWN_FOR, '--', literal(text)];
    // tmux 3.2 cannot be told which client, and takes the one that was last used.
    if (tryTmux(tmux, [['display-message', '-c', tty, ...message]]).failure)
      tryTmux(tmux, [['display-message', ...message]]);
    if (withBell) bestEffort(() => printOnTerminal(tty, '\x07'));
  }
}

/** Makes the pane the current one, and moves the client there if there is one. */
export function jumpTo(
  tmux: Tmux,
  { id, sessionId, windowId }: { id: string; sessionId: string; windowId: string },
): void {
  runTmux(tmux, [
    ['select-window', '-t', `${sessionId}:${windowId}`],
    ['select-pane', '-t', id],
  ]);
  tryTmux(tmux, [['switch-client', '-t', sessionId]]);
}
