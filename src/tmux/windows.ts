import { AgentmailError } from '../errors.js';
import { runProgram } from '../system/run-program.js';
import { SECOND } from '../system/time.js';
import { PROBE, readOutput } from './escapes.js';
import { argumentsFor, NO_SOCKET, notStarted, type Tmux, tryTmux } from './run.js';
import { TAGS_OPTION } from './snapshot.js';

export interface NewWindow {
  sessionId: string;
  name: string;
  folder: string;
  /** A script for the pane's shell to read first. */
  envFile: string;
  command: string[];
  /** The command starts only once the pane has the tag `spawned`, or after ten seconds or more. */
  awaitsTags?: boolean;
}

/** In a subshell, so that it sets no variable of the command's. */
const AWAIT_TAGS = `(n=500; while [ $((n -= 1)) -gt 0 ] && tags=$(tmux show-options -pqv -t "$TMUX_PANE" ${TAGS_OPTION}); do case $tags in *spawned=*) break ;; esac; sleep 0.02; done)`;

/** tmux expands `#{…}` and `#(…)` in a window's name and folder. */
const literal = (text: string): string => text.replaceAll('#', '##');

/** Opens it in the background, and returns its pane's id. The pane stays, dead, when its program ends. */
export function openWindow(tmux: Tmux, { sessionId, name, folder, envFile, command, awaitsTags }: NewWindow): string {
  const where = ['-t', `${sessionId}:`, '-n', literal(name), '-c', literal(folder)];
  // tmux would hand a command of one word to a shell to split, and takes `##[` in a folder for a style.
  const script = [
    'tmux set-option -p -t "$TMUX_PANE" remain-on-exit on',
    ...(awaitsTags ? [AWAIT_TAGS] : []),
    '[ -f "$1" ] && . "$1"; shift; cd "$0" && exec "$@"',
  ].join('; ');
  const words = ['/bin/sh', '-c', script, folder, envFile, ...command];
  const { output, failure } = tryTmux(tmux, [
    ['new-window', '-d', '-P', '-F', '#{pane_id}', ...where, '-e', `AGENTMAIL_NAME=${name}`, '--', ...words],
  ]);
  if (failure === undefined) return output.trim();
  const hint = 'tmux takes at most 16 KB of command.';
  throw new AgentmailError(
    'spawn_failed',
    `tmux could not open the window: ${failure}`,
    /too long|failed to send/.test(failure) ? hint : undefined,
  );
}

/** Opens a session with a shell in it, and the server if none runs. With no socket, that is tmux's default one. */
export function openSession(
  { socket, env }: Tmux,
  name: string,
  folder: string,
): { socket: string; sessionId: string } {
  // No agent's name begins with `_`.
  const where = ['-s', name, '-n', '_shell', '-c', literal(folder), '-x', '160', '-y', '48'];
  const command = ['new-session', '-d', '-P', '-F', `${PROBE}#{session_id} #{socket_path}`, ...where];
  const args = argumentsFor({ socket, env }, [command]);
  const { status, stdout, stderr, error } = runProgram(
    'tmux',
    socket === NO_SOCKET ? args.toSpliced(1, 2) : args,
    env,
    30 * SECOND,
  );
  const [, sessionId, path] = /^(\$\d+) (.*)\n$/s.exec(status === 0 ? readOutput(stdout) : '') ?? [];
  if (sessionId && path) return { socket: path, sessionId };
  if (error) throw notStarted(error);
  throw new AgentmailError(
    'tmux_unavailable',
    `tmux could not open a session: ${stderr.trim()}`,
    'Start one yourself, and run this in it.',
  );
}

export function renameWindow(tmux: Tmux, paneId: string, name: string): void {
  tryTmux(tmux, [['rename-window', '-t', paneId, literal(name)]]);
}

/** One that has closed already is no fault. */
export function closePane(tmux: Tmux, paneId: string): void {
  tryTmux(tmux, [['kill-pane', '-t', paneId]]);
}

/** Where the pane's foreground program works. */
export function folderOfPane(tmux: Tmux, paneId: string): string | undefined {
  const format = `${PROBE}#{pane_id} #{pane_current_path}`;
  const output = readOutput(tryTmux(tmux, [['display-message', '-p', '-t', paneId, format]]).output);
  return (output.startsWith(`${paneId} `) && output.slice(paneId.length + 1, -1)) || undefined;
}

const LAST_ROWS = 25;

/** The last rows that have text, less tmux's own line on a dead pane. */
export function lastScreen(tmux: Tmux, paneId: string): string {
  const { output } = tryTmux(tmux, [['capture-pane', '-p', '-J', '-S', `-${LAST_ROWS}`, '-t', paneId]]);
  const rows = output.split('\n').map((row) => row.trimEnd());
  return rows
    .filter((row) => row !== '' && !row.startsWith('Pane is dead'))
    .slice(-LAST_ROWS)
    .join('\n');
}

/** How a dead pane's program ended. Undefined for a pane that lives, or has closed. */
export function endingOf(tmux: Tmux, paneId: string): string | undefined {
  const format = '#{pane_id} #{pane_dead} #{pane_dead_status} #{pane_dead_signal}';
  for (let tries = 0; tries < 3; tries++) {
    // tmux can miss a child's end until another child of its own ends.
    if (tries > 0) tryTmux(tmux, [['run-shell', 'sleep 0.05']]);
    const { output } = tryTmux(tmux, [['display-message', '-p', '-t', paneId, format]]);
    const [id, dead, status, signal] = output.replace(/\n$/, '').split(' ');
    if (id !== paneId || dead !== '1') return undefined;
    if (status || signal) return status ? `exit code ${status}` : `killed by signal ${signal}`;
  }
  // tmux 3.2 does not say which.
  return 'killed by a signal';
}
