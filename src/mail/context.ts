import { AgentmailError } from '../errors.js';
import { hasSeenServer } from '../store/neighbours.js';
import { findWorkspace, type Workspace } from '../store/workspace.js';
import { type Seat, seatFromVariables } from '../tmux/environment.js';
import { ignoring, readIgnoreEntries } from '../tmux/ignore.js';
import type { Viewpoint } from '../tmux/resolve.js';
import { isUnderSharedDaemon, SHARED_DAEMON_FIX } from '../tmux/shared-daemon.js';
import { type Pane, pidOfServer, type Snapshot, takeSnapshot } from '../tmux/snapshot.js';

/** Everything that an operation may know about the world. */
export interface Context extends Workspace {
  /** Undefined outside tmux. */
  seat: Seat | undefined;
  /** Just taken, in a quicker way. It serves the one look that an operation takes from this context. */
  earlySnapshot?: Snapshot | undefined;
  now(): number;
  warn(message: string): void;
}

/** A context and tmux's panes at one moment. */
export interface Scene extends Context {
  seat: Seat;
  snapshot: Snapshot;
  /** Undefined where tmux runs a command outside any pane, as for a status line. */
  caller: Pane | undefined;
}

export interface CallerScene extends Scene {
  caller: Pane;
}

export function createContext(folder: string, env: NodeJS.ProcessEnv, warn: Context['warn']): Context {
  return { ...findWorkspace(folder, env), seat: vetSeat(seatFromVariables(env)), now: Date.now, warn };
}

export function vetSeat(seat: Seat | undefined, suspectCodex = false): Seat | undefined {
  return seat && { ...seat, isShared: isUnderSharedDaemon(seat.env, suspectCodex) };
}

export function notInTmux(hint = 'Start tmux, and run the command in one of its panes.'): AgentmailError {
  return new AgentmailError('not_in_tmux', 'agentmail must run inside a tmux session', hint);
}

export function requireSeat(context: Context): Seat {
  if (!context.seat) throw notInTmux();
  return context.seat;
}

/** Asks tmux once. */
export function lookAround(context: Context): Scene {
  const seat = requireSeat(context);
  const snapshot = context.earlySnapshot ?? takeSnapshot(seat);
  const listings =
    seat.isShared || isFromEarlierServer(context, seat, snapshot)
      ? []
      : (snapshot.byKey.get(snapshot.server + seat.paneId)?.listings ?? []);
  const caller = listings.find((pane) => pane.sessionId === seat.sessionId) ?? listings[0];
  return { ...context, earlySnapshot: undefined, seat, snapshot, caller };
}

export function withCaller(scene: Scene): CallerScene {
  const { caller, seat } = scene;
  if (caller) return { ...scene, caller };
  if (seat.isShared) {
    const cause = "cannot tell which pane this is: Codex's shared daemon gives all its sessions one TMUX_PANE";
    throw new AgentmailError('unknown_caller', cause, SHARED_DAEMON_FIX);
  }
  throw notInTmux(
    seat.paneId
      ? `The pane in TMUX_PANE (${seat.paneId}) has closed. Run the command in a living pane.`
      : 'TMUX_PANE is not set. Run the command in a tmux pane, and pass TMUX and TMUX_PANE on to it.',
  );
}

export function locateCaller(context: Context): CallerScene {
  return withCaller(lookAround(context));
}

/** A process that outlived its server still has a pane id, which the next server gives to someone else. */
function isFromEarlierServer(context: Context, seat: Seat, snapshot: Snapshot): boolean {
  return seat.serverPid !== pidOfServer(snapshot.server) && hasSeenServer(context.store, seat.serverPid);
}

export function viewpointOf({ snapshot, caller, seat, ignoreFiles }: Scene): Viewpoint {
  const session = (caller ?? snapshot.panes.find((pane) => pane.sessionId === seat.sessionId))?.session;
  return { snapshot, session, isIgnored: ignoring(readIgnoreEntries(ignoreFiles), session) };
}
