// From outside tmux: the server that has this project's panes.

import { existsSync } from 'node:fs';
import { AgentmailError, codeOf } from '../errors.js';
import { knownServers } from '../store/records/neighbours.js';
import { alternatives } from '../text/printable.js';
import type { TmuxEnv } from '../tmux/environment.js';
import { defaultSocket } from '../tmux/environment.js';
import { NO_SOCKET, NoServerError, notRunning } from '../tmux/run.js';
import { type Pane, pidOfServer, type Snapshot, snapshotOf, takeSnapshot } from '../tmux/snapshot.js';
import type { Context, LiveContext } from './context.js';
import { folderTest } from './projects.js';
import { usesStore } from './stores.js';

export type FoundServer = Pick<LiveContext, 'tmux' | 'snapshot' | 'outside'>;

/** With none, or with several, the snapshot has no panes, and `outside.problem` says why. */
export function findServer(context: Context): FoundServer {
  const { env } = context;
  let problem = notRunning();
  const found = candidateSockets(context).flatMap((socket): FoundServer[] => {
    try {
      const snapshot = takeSnapshot({ socket, env });
      const tmux: TmuxEnv = {
        socket,
        env,
        serverPid: pidOfServer(snapshot.server),
        sessionId: '',
        paneId: undefined,
        isFound: true,
      };
      return [{ tmux, snapshot, outside: { panes: projectPanes(context, tmux, snapshot) } }];
    } catch (error) {
      if (codeOf(error) !== 'tmux_unavailable') throw error;
      // A socket that its server has left behind is no news.
      if (!(error instanceof NoServerError)) problem = error as AgentmailError;
      return [];
    }
  });
  const distinct = [...new Map(found.map((each) => [each.snapshot.server, each])).values()];
  const inUse = distinct.filter(({ outside }) => outside?.panes.length);
  const [first = distinct[0], second] = inUse;
  if (first && !second) return first;
  if (second) {
    const choices = alternatives(inUse.map(({ tmux }) => `TMUX=${tmux.socket}`));
    problem = new AgentmailError(
      'ambiguous_recipient',
      `Ambiguous recipient: this project has panes on ${inUse.length} tmux servers. Set ${choices}`,
    );
  }
  const tmux: TmuxEnv = { socket: NO_SOCKET, env, serverPid: 0, sessionId: '', paneId: undefined, isFound: true };
  return { tmux, snapshot: snapshotOf('', []), outside: { panes: [], problem } };
}

/** Those that the store has been used from, and tmux's default. A socket that TMUX alone names overrules them. */
function candidateSockets({ store, env, tmux }: Context): string[] {
  if (tmux && !tmux.isFound && Number.isNaN(tmux.serverPid)) return [tmux.socket];
  const known = knownServers(store).flatMap(({ socket }) => socket || []);
  return [...new Set([...known, defaultSocket(env)])].filter((socket) => existsSync(socket));
}

/** Each window with a pane that uses the store or works in the project, listed once. */
function projectPanes(context: Context, tmux: TmuxEnv, snapshot: Snapshot): Pane[] {
  const worksHere = folderTest(context, tmux);
  const belongs = (pane: Pane): boolean =>
    usesStore(pane, context.store) || (worksHere(pane) ?? context.root === undefined);
  const panes = [...snapshot.byKey.values()];
  const windows = new Set(panes.filter(belongs).map(({ windowId }) => windowId));
  return panes.filter(({ windowId }) => windows.has(windowId));
}
