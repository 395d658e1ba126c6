// Looks at tmux, and finds the caller among its panes or the named mailboxes.

import type { DaemonProblem } from '../clients/client.js';
import { AgentmailError, codeOf } from '../errors.js';
import { hasSeenServer } from '../store/records/neighbours.js';
import { bestEffort } from '../system/files.js';
import type { TmuxEnv } from '../tmux/environment.js';
import { pidOfServer, type Snapshot, takeSnapshot } from '../tmux/snapshot.js';
import { actAs } from './act-as.js';
import { type CallerContext, type Context, type LiveContext, notInTmux } from './context.js';
import { findServer } from './find-server.js';
import { restoreLabels, retagAfterMove } from './kept-labels.js';
import { unknownDaemonAbove } from './unknown-daemon.js';

/** Inside tmux it asks tmux once. */
export function withSnapshot(context: Context): LiveContext {
  const live = lookFromInside(context) ?? { ...context, ...findServer(context), pane: undefined, caller: undefined };
  if (!context.isPreview) {
    bestEffort(() => retagAfterMove(live));
    bestEffort(() => restoreLabels(live));
  }
  if (context.as === undefined) return live;
  if (live.sharedDaemon) throw unknownCaller(live.sharedDaemon);
  return { ...live, caller: actAs(live, context.as) };
}

/** For what also works with no panes to look at. */
export function withSnapshotIfAny(context: Context): LiveContext | undefined {
  return context.tmux || context.worksOutside ? withSnapshot(context) : undefined;
}

/** Undefined when the server has to be looked for. */
function lookFromInside(context: Context): LiveContext | undefined {
  const { tmux, worksOutside } = context;
  if (!tmux && !worksOutside) throw notInTmux();
  if (!tmux || tmux.isFound || (worksOutside && Number.isNaN(tmux.serverPid))) return undefined;
  let snapshot: Snapshot;
  try {
    snapshot = context.earlySnapshot ?? takeSnapshot(tmux);
  } catch (error) {
    if (worksOutside && codeOf(error) === 'tmux_unavailable') return undefined;
    throw error;
  }
  const sharedDaemon = context.sharedDaemon ?? (tmux.paneId ? unknownDaemonAbove(snapshot, tmux.paneId) : undefined);
  const listings =
    sharedDaemon || isFromEarlierServer(context, tmux, snapshot)
      ? []
      : (snapshot.byKey.get(snapshot.server + tmux.paneId)?.listings ?? []);
  const pane = listings.find((each) => each.sessionId === tmux.sessionId) ?? listings[0];
  return { ...context, earlySnapshot: undefined, sharedDaemon, tmux, snapshot, outside: undefined, pane, caller: pane };
}

export function withCaller(context: LiveContext): CallerContext {
  const { caller, tmux, sharedDaemon } = context;
  if (caller) return { ...context, caller };
  if (sharedDaemon) throw unknownCaller(sharedDaemon);
  throw notInTmux(
    tmux.paneId
      ? `The pane in TMUX_PANE (${tmux.paneId}) has closed. Run the command in a living pane.`
      : 'TMUX_PANE is not set. Run the command in a tmux pane, and pass TMUX and TMUX_PANE on to it.',
  );
}

const unknownCaller = ({ cause, fix }: DaemonProblem): AgentmailError =>
  new AgentmailError('unknown_caller', `cannot tell which pane this is: ${cause}`, fix);

export function locateCaller(context: Context): CallerContext {
  return withCaller(withSnapshot(context));
}

/** A process that outlived its server still has a pane id, which the next server gives to someone else. */
function isFromEarlierServer(context: Context, tmux: TmuxEnv, snapshot: Snapshot): boolean {
  return tmux.serverPid !== pidOfServer(snapshot.server) && hasSeenServer(context.store, tmux.serverPid);
}
