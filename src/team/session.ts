// The tmux session that a team's windows open in.

import { basename } from 'node:path';
import type { Context, LiveContext } from '../agents/context.js';
import { HUMAN } from '../agents/party.js';
import { addressScopeOf } from '../agents/resolve.js';
import { inheritedEnv } from '../spawn/environment.js';
import { spawnedPanes } from '../spawn/exits.js';
import { noteServer } from '../store/records/neighbours.js';
import { tmuxEnvFromVariables } from '../tmux/environment.js';
import { NO_SOCKET } from '../tmux/run.js';
import { type Pane, pidOfServer, takeSnapshot } from '../tmux/snapshot.js';
import { openSession } from '../tmux/windows.js';

export interface TeamSession {
  /** It is on that session's server. */
  context: Context;
  sessionId: string;
  name: string;
}

/** Inside tmux it is the caller's. Outside, it is the one that the team has, or a new one named after the project. */
export function sessionForTeam(context: LiveContext, folder: string): TeamSession {
  const { tmux, snapshot, outside } = context;
  if (outside?.problem?.code === 'ambiguous_recipient') throw outside.problem;
  const base =
    basename(folder)
      .replace(/[^\w-]+/g, '-')
      .replace(/^-+|-+$/g, '') || 'team';
  const isNamedAfterProject = ({ session }: Pane): boolean =>
    session === base || new RegExp(`^${base}-\\d+$`).test(session);
  const pane = outside
    ? (spawnedPanes(context)[0] ?? outside.panes.find(isNamedAfterProject))
    : (context.pane ?? addressScopeOf(context).near[0]);
  if (pane)
    return {
      context: outside ? onServer(context, tmux.socket) : context,
      sessionId: pane.sessionId,
      name: pane.session,
    };
  let name = base;
  for (let count = 2; snapshot.panes.some(({ session }) => session === name); count++) name = `${base}-${count}`;
  const env = inheritedEnv(context.env);
  // TMUX may name a socket on which nothing listens yet.
  const { socket, sessionId } = openSession(
    { socket: tmux.socket || (tmuxEnvFromVariables(context.env)?.socket ?? NO_SOCKET), env },
    name,
    folder,
  );
  return { context: onServer(context, socket), sessionId, name };
}

function onServer(base: LiveContext, socket: string): Context {
  const env = { ...base.env, TMUX: socket };
  const context = { ...base, tmux: tmuxEnvFromVariables(env), as: HUMAN };
  noteServer(context.store, pidOfServer(takeSnapshot({ socket, env }).server), socket);
  return context;
}
