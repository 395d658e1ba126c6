import { CLIENTS } from '../clients/index.js';
import { bestEffort } from '../system/files.js';
import { ancestors, openFilesOf, processes, readProc } from '../system/processes.js';
import { type TmuxEnv, tmuxEnvFromVariables } from '../tmux/environment.js';
import { takeSnapshot } from '../tmux/snapshot.js';
import { lineageOf, terminalLineage } from './lineage.js';

/** For a client's session that was moved out of its pane, and lost the variables, but is still shown there. */
export function tmuxEnvOfMovedSession(env: NodeJS.ProcessEnv): TmuxEnv | undefined {
  if (!CLIENTS.some(({ marker, terminalProcess }) => terminalProcess && env[marker])) return undefined;
  const [shown] = terminalLineage(lineageOf(process.pid), env) ?? [];
  return shown && tmuxEnvFromAncestors(env, shown.pid);
}

/** For a process started without the variables: the pane whose own process is one of its ancestors. */
export function tmuxEnvFromAncestors(env: NodeJS.ProcessEnv, start: number = process.pid): TmuxEnv | undefined {
  const lineage = [...ancestors(start)];
  const server = lineage.find(({ name }) => name.startsWith('tmux'));
  if (!server) return undefined;
  const pids = [start, ...lineage.slice(0, lineage.indexOf(server)).map(({ pid }) => pid)];
  const inherited = pids.map((pid) => tmuxEnvFromVariables({ TMUX: processes.variables(pid).TMUX })?.socket);
  for (const socket of new Set([...inherited, listeningSocket(server.pid)])) {
    if (!socket) continue;
    const pane = bestEffort(() => takeSnapshot({ socket, env }))?.panes.find(({ pid }) => pids.includes(pid));
    if (pane)
      return { socket, env, serverPid: server.pid, sessionId: pane.sessionId, paneId: pane.id, isFromParents: true };
  }
  return undefined;
}

/** Linux only: the path of a Unix socket that the process holds open. */
function listeningSocket(pid: number): string | undefined {
  const held = new Set(openFilesOf(pid));
  for (const [, inode, path] of (readProc('net/unix') ?? '').matchAll(/ (\d+) (\/.*)$/gm)) {
    if (held.has(`socket:[${inode}]`)) return path;
  }
  return undefined;
}
