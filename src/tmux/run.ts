import { AgentmailError } from '../errors.js';
import { runProgram } from '../system/run-program.js';

/** One tmux server, and the environment in which to find the `tmux` program. */
export interface Tmux {
  socket: string;
  env: NodeJS.ProcessEnv;
}

export type TmuxCommand = string[];

/** The socket when there is no server. */
export const NO_SOCKET = '';

export const notRunning = (): AgentmailError =>
  new AgentmailError(
    'tmux_unavailable',
    'tmux is not running, so no pane can be reached',
    'Start it in this project; or if it runs on a socket that this project has not used yet, set TMUX to that socket.',
  );

const TIMEOUT_SECONDS = 10;
const UNREACHABLE = /^(error connecting|no server|lost server|server exited|protocol version|access not allowed)/;

export interface TmuxResult {
  output: string;
  /** Set when a command failed. tmux then skips the commands after it. */
  failure: string | undefined;
}

export function argumentsFor({ socket }: Tmux, commands: TmuxCommand[]): string[] {
  // tmux reads a trailing semicolon as the end of a command, even within one argument.
  const asText = (word: string): string => (word.endsWith(';') ? `${word.slice(0, -1)}\\;` : word);
  // Without -u, a C locale turns tabs and non-ASCII characters into underscores.
  return ['-u', '-S', socket, ...commands.flatMap((command) => [...command.map(asText), ';']).slice(0, -1)];
}

/** Runs the commands in one tmux process. Throws only when the server cannot be reached. */
export function tryTmux(tmux: Tmux, commands: TmuxCommand[]): TmuxResult {
  if (tmux.socket === NO_SOCKET) throw notRunning();
  const result = runProgram('tmux', argumentsFor(tmux, commands), tmux.env, TIMEOUT_SECONDS * 1000);
  if (result.error) throw notStarted(result.error);
  if (result.status === 0) return { output: result.stdout, failure: undefined };
  const failure = result.stderr.trim() || `tmux ended with ${result.status ?? 'a signal'}`;
  if (UNREACHABLE.test(failure)) throw unreachable(tmux, failure);
  return { output: result.stdout, failure };
}

export function runTmux(tmux: Tmux, commands: TmuxCommand[]): string {
  const { output, failure } = tryTmux(tmux, commands);
  if (failure === undefined) return output;
  throw new AgentmailError('tmux_unavailable', `tmux failed: ${failure}`, 'agentmail needs tmux 3.2 or later.');
}

/** Field separators that no name or screen can hold by chance or by design. */
export function newSeparator(): string {
  return `~${Math.random().toString(36).slice(2, 10)}~`;
}

export function notStarted(code: string): AgentmailError {
  if (code === 'ENOENT') {
    return new AgentmailError(
      'tmux_unavailable',
      'tmux is not installed, or not on PATH',
      'Install tmux 3.2 or later.',
    );
  }
  const cause = code === 'ETIMEDOUT' ? `no answer within ${TIMEOUT_SECONDS} s` : code;
  return new (code === 'ETIMEDOUT' ? NoAnswerError : AgentmailError)(
    'tmux_unavailable',
    `cannot run tmux: ${cause}`,
    'Check that `tmux list-panes` works here.',
  );
}

/** Nothing listens on the socket, as when its server has left it behind. */
export class NoServerError extends AgentmailError {}

/** The server is there, and is paused or stuck. */
export class NoAnswerError extends AgentmailError {}

function unreachable(tmux: Tmux, failure: string): AgentmailError {
  if (/not permitted|permission denied|not allowed/i.test(failure)) {
    return new AgentmailError(
      'tmux_unavailable',
      `the tmux socket ${tmux.socket} refused access: ${failure}`,
      "In a sandbox, use agentmail's MCP tools instead (send, receive): the MCP server runs outside it.",
    );
  }
  return new NoServerError(
    'tmux_unavailable',
    `cannot connect to the tmux socket ${tmux.socket}: ${failure}`,
    'Run agentmail in a pane of a running tmux server.',
  );
}
