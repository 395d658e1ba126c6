import type { Tmux } from './run.js';

/** What tmux's variables say about where this process runs. */
export interface TmuxEnv extends Tmux {
  serverPid: number;
  sessionId: string;
  paneId: string | undefined;
  /** The variables were missing, and the pane was found through this process's parents. */
  isFromParents?: boolean;
  /** This process is outside tmux, and found the server by looking for it. It may have found none. */
  isFound?: boolean;
}

export function tmuxEnvFromVariables(env: NodeJS.ProcessEnv): TmuxEnv | undefined {
  if (!env.TMUX) return undefined;
  // The socket's path may itself hold commas.
  const [, socket = env.TMUX, serverPid, session] = /^(.*),(\d+),\$?(-?\d+)$/s.exec(env.TMUX) ?? [];
  return { socket, env, serverPid: Number(serverPid), sessionId: `$${session}`, paneId: env.TMUX_PANE || undefined };
}

/** The environment for a child that must find the same server. */
export function withTmuxVariable({ env, socket, serverPid, sessionId, isFound }: TmuxEnv): NodeJS.ProcessEnv {
  if (isFound) return { ...env, TMUX: undefined, TMUX_PANE: undefined };
  return { ...env, TMUX: env.TMUX || `${socket},${serverPid},${sessionId.slice(1)}` };
}

export const defaultSocket = (env: NodeJS.ProcessEnv): string =>
  `${env.TMUX_TMPDIR || '/tmp'}/tmux-${process.getuid?.()}/default`;
