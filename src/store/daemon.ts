// The one way to start a process that serves a store and outlives its starter: the mailman, or the team's driver.

import type { ChildProcess } from 'node:child_process';
import { withoutGitLocation } from '../git/environment.js';
import { bestEffort } from '../system/files.js';
import type { Store } from './layout.js';
import { findWorkspace } from './workspace.js';

export interface DaemonStart {
  store: Store;
  /** The whole command line. */
  command: [string, ...string[]];
  folder: string;
  /** Its TMUX names the server that the daemon is to serve. */
  env: NodeJS.ProcessEnv;
  /** The starter reads the daemon's stdout. */
  isHeard?: boolean;
}

/** A daemon is nobody's pane or mailbox, and finds this store whatever its folder. A failure to start is an `error` event. */
export function startDaemon({ store, command: [program, ...args], folder, env, isHeard }: DaemonStart): ChildProcess {
  const { TMUX_PANE: _, AGENTMAIL_AS: __, AGENTMAIL_DIR: named, ...rest } = withoutGitLocation(env);
  const findsStore = !named && bestEffort(() => findWorkspace(folder, rest).store.root) === store.root;
  // Loaded here, because most commands start no daemon and it is slow to load.
  const child = process.getBuiltinModule('node:child_process').spawn(program, args, {
    cwd: folder,
    env: findsStore ? rest : { ...rest, AGENTMAIL_DIR: store.root },
    detached: true,
    stdio: ['ignore', isHeard ? 'pipe' : 'ignore', 'ignore'],
  });
  child.on('error', () => {}).unref();
  return child;
}
