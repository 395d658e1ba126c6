import type { Tmux } from './run.js';

/** What tmux's variables say about where this process runs. */
export interface TmuxEnv extends Tmux {
  serverPid: number;
  sessionId: string;
  paneId: string | undefined;
}

export function tmuxEnvFromVariables(env: NodeJS.ProcessEnv): TmuxEnv | undefined {
  if (!env.TMUX) return undefined;
  // The socket's path may itself hold commas.
  const [, socket = env.TMUX, serverPid, session] = /^(.*),(\d+),\$?(-?\d+)$/s.exec(env.TMUX) ?? [];
  return { socket, env, serverPid: Number(serverPid), sessionId: `$${session}`, paneId: env.TMUX_PANE || undefined };
}
