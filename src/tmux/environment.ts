import type { Tmux } from './run.js';

/** What tmux's variables say about where this process runs. */
export interface TmuxEnv extends Tmux {
  serverPid: number;
  sessionId: string;
  paneId: string | undefined;
  /** The variables were missing, and the pane was found through this process's parents. */
  isFromParents?: boolean;
}

export function tmuxEnvFromVariables(env: NodeJS.ProcessEnv): TmuxEnv | undefined {
  if (!env.TMUX) return undefined;
  // The socket's path may itself hold commas.
  const [, socket = env.TMUX, serverPid, session] = /^(.*),(\d+),\$?(-?\d+)$/s.exec(env.TMUX) ?? [];
  return { socket, env, serverPid: Number(serverPid), sessionId: `$${session}`, paneId: env.TMUX_PANE || undefined };
}

/** The environment for a child that must find the same server. */
export function withTmuxVariable({ env, socket, serverPid, sessionId }: TmuxEnv): NodeJS.ProcessEnv {
  return { ...env, TMUX: env.TMUX || `${socket},${serverPid},${sessionId.slice(1)}` };
}
