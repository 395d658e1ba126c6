import { existsSync } from 'node:fs';
import { homeFolder, readJsonFile } from '../../system/files.js';
import { ancestors, isRunning, processes } from '../../system/processes.js';
import type { SharedDaemon } from '../client.js';

/** Its own program, or a launcher's. */
const CAN_BE_CODEX = /codex|^(node|MainThread|bun|bash|dash|sh)$/;

/**
 * Codex can run every session's hooks, commands and MCP server in one background daemon, which has the TMUX_PANE
 * of whichever pane started it. Nothing that a hook or a tool call is given says which pane is really meant.
 */
function isAbove(env: NodeJS.ProcessEnv, isSuspected: boolean): boolean {
  // Walking the ancestors is too slow to do for every command of every other client.
  const hasSignOfCodex =
    isSuspected || Object.keys(env).some((name) => name.startsWith('CODEX_')) || existsSync(daemonPidFile(env));
  if (!hasSignOfCodex) return false;
  for (const { pid, name, foregroundGroup } of ancestors()) {
    if (name.startsWith('tmux')) return false;
    if (!CAN_BE_CODEX.test(name)) continue;
    const argv = processes.argv(pid);
    if (!argv.includes('app-server') || !argv.slice(0, 2).some((path) => /(^|\/)codex[^/]*$/.test(path))) continue;
    return foregroundGroup <= 0 || argv.some((arg) => /^(--listen|--managed-daemon|daemon)/.test(arg));
  }
  // Codex's sandbox hides the processes above it.
  const isSandboxed = env.CODEX_THREAD_ID !== undefined && /codex|bwrap/.test(processes.argv(1)[0] ?? '');
  return isSandboxed && recordedDaemon(env) !== undefined;
}

export function codexHome(env: NodeJS.ProcessEnv): string {
  return env.CODEX_HOME || `${homeFolder(env)}/.codex`;
}

const daemonPidFile = (env: NodeJS.ProcessEnv): string => `${codexHome(env)}/app-server-daemon/daemon.pid`;

function recordedDaemon(env: NodeJS.ProcessEnv): number | undefined {
  const pid = readJsonFile(daemonPidFile(env)).pid;
  return typeof pid === 'number' && pid > 0 ? pid : undefined;
}

export function hasCodexDaemon(env: NodeJS.ProcessEnv): boolean {
  const pid = recordedDaemon(env);
  return pid !== undefined && isRunning(pid);
}

export const sharedDaemon: SharedDaemon = {
  isAbove,
  cause: "Codex's shared daemon gives all its sessions one TMUX_PANE",
  fix: 'Run `agentmail setup codex` and `codex app-server daemon stop`, then restart Codex; or start it as `codex --no-daemon`.',
};
