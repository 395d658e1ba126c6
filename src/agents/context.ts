import type { Client, DaemonProblem } from '../clients/client.js';
import { CLIENTS } from '../clients/index.js';
import { AgentmailError } from '../errors.js';
import type { Workspace } from '../store/workspace.js';
import { bestEffort, fileIdentity } from '../system/files.js';
import { isTokenAlive, processes } from '../system/processes.js';
import type { JsonObject } from '../text/json.js';
import { type TmuxEnv, tmuxEnvFromVariables } from '../tmux/environment.js';
import { type Pane, pidOfServer, type Snapshot } from '../tmux/snapshot.js';
import { openWorkspace } from '../upgrade/open.js';
import { tmuxEnvOfMovedSession } from './discovery.js';
import type { Party } from './party.js';

/** Everything that an operation may know about the world. */
export interface Context extends Workspace {
  env: NodeJS.ProcessEnv;
  /** The name of the mailbox that the caller is, instead of a pane. */
  as: string | undefined;
  /** Outside tmux, the project's server is looked for, and none is needed. */
  worksOutside: boolean;
  /** Undefined outside tmux. */
  tmux: TmuxEnv | undefined;
  /** Set when tmux's variables were inherited from a process that serves several panes. */
  sharedDaemon: DaemonProblem | undefined;
  /** The command line that starts agentmail; undefined where a library has been parted from it. */
  command: [string, ...string[]] | undefined;
  /** The `_meta` of the MCP call that is being served. */
  callMeta?: JsonObject | undefined;
  /** Just taken, in a quicker way. It serves the one look that an operation takes from this context. */
  earlySnapshot?: Snapshot | undefined;
  /** No pane's tags may be changed, not even put right. */
  isPreview?: boolean;
  now(): number;
  warn(message: string): void;
}

/** A context and tmux's panes at one moment. */
export interface LiveContext extends Context {
  tmux: TmuxEnv;
  snapshot: Snapshot;
  /** From outside tmux: the project's panes, or why there are none. */
  outside: { panes: Pane[]; problem?: AgentmailError } | undefined;
  /** The one that this process runs in. Undefined where tmux runs it outside any, as for a status line. */
  pane: Pane | undefined;
  caller: Party | undefined;
}

export interface CallerContext extends LiveContext {
  caller: Party;
}

export function createContext(
  folder: string,
  env: NodeJS.ProcessEnv,
  warn: Context['warn'],
  command: Context['command'],
): Context {
  const tmux = tmuxEnvFromVariables(env) ?? tmuxEnvOfMovedSession(env);
  const as = env.AGENTMAIL_AS || undefined;
  return {
    ...openWorkspace(folder, { env, warn, command }),
    env,
    as,
    worksOutside: as !== undefined,
    tmux,
    sharedDaemon: tmux || as ? sharedDaemonAbove(env) : undefined,
    command,
    now: Date.now,
    warn,
  };
}

/**
 * For a process that outlives a `mv` of its project: its working folder has moved too, and another project may take
 * the old place. The result gives undefined while the project is where its context has it.
 */
export function moveFollower(first: Context): (context: Context) => { context: Context; folder: string } | undefined {
  const identityOf = (root: string | undefined): string | undefined => root && bestEffort(() => fileIdentity(root));
  const project = identityOf(first.root);
  return (context) => {
    if (identityOf(context.root) === project) return undefined;
    // Node remembers the working folder's old path until it is changed.
    const folder = bestEffort(() => process.chdir('.') ?? process.cwd());
    const workspace = folder === undefined ? undefined : openWorkspace(folder, context);
    return folder && workspace?.root ? { context: { ...context, ...workspace }, folder } : undefined;
  };
}

export function sharedDaemonAbove(env: NodeJS.ProcessEnv, suspects: Client[] = []): DaemonProblem | undefined {
  return CLIENTS.find((client) => client.sharedDaemon?.isAbove(env, suspects.includes(client)))?.sharedDaemon;
}

export function notInTmux(hint = 'Start tmux, and run the command in one of its panes.'): AgentmailError {
  return new AgentmailError('not_in_tmux', 'agentmail must run inside a tmux session', hint);
}

export function requireTmux(context: Context): TmuxEnv {
  if (!context.tmux) throw notInTmux();
  return context.tmux;
}

export function hasCaller(context: Context): boolean {
  return context.as !== undefined || context.tmux?.paneId !== undefined;
}

/** Before a command reads its input, which may take long. */
export function requireCaller(context: Context): void {
  if (context.as === undefined) requireTmux(context);
}

/** False in a sandbox with process ids of its own, where every other process seems to have ended. */
export function seesPanes({ snapshot }: LiveContext): boolean {
  return snapshot.server === '' || processes.info(pidOfServer(snapshot.server))?.name.startsWith('tmux') === true;
}

/** True only when it is certain. */
export function isProcessGone(context: LiveContext, token: string): boolean {
  return !isTokenAlive(token) && seesPanes(context);
}
