import type { Client, SharedDaemon } from '../clients/client.js';
import { CLIENTS } from '../clients/index.js';
import { AgentmailError } from '../errors.js';
import { recoverStore } from '../store/create.js';
import { storeAt, storeExists } from '../store/layout.js';
import { hasSeenServer } from '../store/neighbours.js';
import { findWorkspace, type Workspace } from '../store/workspace.js';
import { isTokenAlive, processes } from '../system/processes.js';
import type { JsonObject } from '../text/json.js';
import { type TmuxEnv, tmuxEnvFromVariables } from '../tmux/environment.js';
import { ignoring, readIgnoreEntries } from '../tmux/ignore.js';
import { type Pane, pidOfServer, type Snapshot, takeSnapshot } from '../tmux/snapshot.js';
import { tagsOf } from '../tmux/tags.js';
import { tmuxEnvOfMovedSession } from './discovery.js';
import type { AddressScope } from './resolve.js';

/** Everything that an operation may know about the world. */
export interface Context extends Workspace {
  /** Undefined outside tmux. */
  tmux: TmuxEnv | undefined;
  /** Set when tmux's variables were inherited from a process that serves several panes. */
  sharedDaemon: SharedDaemon | undefined;
  /** The command line that starts agentmail; undefined where a library has been parted from it. */
  command: [string, ...string[]] | undefined;
  /** The `_meta` of the MCP call that is being served. */
  callMeta?: JsonObject | undefined;
  /** Just taken, in a quicker way. It serves the one look that an operation takes from this context. */
  earlySnapshot?: Snapshot | undefined;
  now(): number;
  warn(message: string): void;
}

/** A context and tmux's panes at one moment. */
export interface LiveContext extends Context {
  tmux: TmuxEnv;
  snapshot: Snapshot;
  /** Undefined where tmux runs a command outside any pane, as for a status line. */
  caller: Pane | undefined;
}

export interface CallerContext extends LiveContext {
  caller: Pane;
}

export function createContext(
  folder: string,
  env: NodeJS.ProcessEnv,
  warn: Context['warn'],
  command: Context['command'],
): Context {
  const tmux = tmuxEnvFromVariables(env) ?? tmuxEnvOfMovedSession(env);
  return {
    ...findWorkspace(folder, env),
    tmux,
    sharedDaemon: tmux && sharedDaemonAbove(env),
    command,
    now: Date.now,
    warn,
  };
}

export function sharedDaemonAbove(env: NodeJS.ProcessEnv, suspects: Client[] = []): SharedDaemon | undefined {
  return CLIENTS.find((client) => client.sharedDaemon?.isAbove(env, suspects.includes(client)))?.sharedDaemon;
}

export function notInTmux(hint = 'Start tmux, and run the command in one of its panes.'): AgentmailError {
  return new AgentmailError('not_in_tmux', 'agentmail must run inside a tmux session', hint);
}

export function requireTmux(context: Context): TmuxEnv {
  if (!context.tmux) throw notInTmux();
  return context.tmux;
}

/** Asks tmux once. */
export function withSnapshot(context: Context): LiveContext {
  const tmux = requireTmux(context);
  const snapshot = context.earlySnapshot ?? takeSnapshot(tmux);
  const listings =
    context.sharedDaemon || isFromEarlierServer(context, tmux, snapshot)
      ? []
      : (snapshot.byKey.get(snapshot.server + tmux.paneId)?.listings ?? []);
  const caller = listings.find((pane) => pane.sessionId === tmux.sessionId) ?? listings[0];
  for (const store of caller ? tagsOf(caller, 'store').map(storeAt) : []) if (!storeExists(store)) recoverStore(store);
  return { ...context, earlySnapshot: undefined, tmux, snapshot, caller };
}

export function withCaller(context: LiveContext): CallerContext {
  const { caller, tmux, sharedDaemon } = context;
  if (caller) return { ...context, caller };
  if (sharedDaemon) {
    throw new AgentmailError(
      'unknown_caller',
      `cannot tell which pane this is: ${sharedDaemon.cause}`,
      sharedDaemon.fix,
    );
  }
  throw notInTmux(
    tmux.paneId
      ? `The pane in TMUX_PANE (${tmux.paneId}) has closed. Run the command in a living pane.`
      : 'TMUX_PANE is not set. Run the command in a tmux pane, and pass TMUX and TMUX_PANE on to it.',
  );
}

export function locateCaller(context: Context): CallerContext {
  return withCaller(withSnapshot(context));
}

/** A process that outlived its server still has a pane id, which the next server gives to someone else. */
function isFromEarlierServer(context: Context, tmux: TmuxEnv, snapshot: Snapshot): boolean {
  return tmux.serverPid !== pidOfServer(snapshot.server) && hasSeenServer(context.store, tmux.serverPid);
}

/** False in a sandbox with process ids of its own, where every other process seems to have ended. */
export function seesPanes({ snapshot }: LiveContext): boolean {
  return processes.info(pidOfServer(snapshot.server))?.name.startsWith('tmux') === true;
}

/** True only when it is certain. */
export function isProcessGone(context: LiveContext, token: string): boolean {
  return !isTokenAlive(token) && seesPanes(context);
}

export function addressScopeOf({ snapshot, caller, tmux, ignoreFiles }: LiveContext): AddressScope {
  const session = (caller ?? snapshot.panes.find((pane) => pane.sessionId === tmux.sessionId))?.session;
  return { snapshot, session, isIgnored: ignoring(readIgnoreEntries(ignoreFiles), session) };
}
