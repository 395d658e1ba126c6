import { bestEffort, listFolder } from '../system/files.js';
import { ancestors, descriptorTarget, processes, readProc } from '../system/processes.js';
import { type TmuxEnv, tmuxEnvFromVariables } from '../tmux/environment.js';
import { takeSnapshot } from '../tmux/snapshot.js';

/** For a process started without the variables: the pane whose own process is one of its ancestors. */
export function tmuxEnvFromAncestors(env: NodeJS.ProcessEnv): TmuxEnv | undefined {
  const lineage = [...ancestors()];
  const server = lineage.find(({ name }) => name.startsWith('tmux'));
  if (!server) return undefined;
  const pids = [process.pid, ...lineage.slice(0, lineage.indexOf(server)).map(({ pid }) => pid)];
  const inherited = pids.map((pid) => tmuxEnvFromVariables({ TMUX: processes.variable(pid, 'TMUX') })?.socket);
  for (const socket of new Set([...inherited, listeningSocket(server.pid)])) {
    if (!socket) continue;
    const pane = bestEffort(() => takeSnapshot({ socket, env }))?.panes.find(({ pid }) => pids.includes(pid));
    if (pane) return { socket, env, serverPid: server.pid, sessionId: pane.sessionId, paneId: pane.id };
  }
  return undefined;
}

/** Linux only: the path of a Unix socket that the process holds open. */
function listeningSocket(pid: number): string | undefined {
  const descriptors = bestEffort(() => listFolder(`/proc/${pid}/fd`)) ?? [];
  const held = new Set(descriptors.map((fd) => descriptorTarget(pid, fd)));
  for (const [, inode, path] of (readProc('net/unix') ?? '').matchAll(/ (\d+) (\/.*)$/gm)) {
    if (held.has(`socket:[${inode}]`)) return path;
  }
  return undefined;
}
