import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { type LiveContext, seesPanes } from '../agents/context.js';
import { type DaemonStart, startDaemon } from '../store/daemon.js';
import type { Store } from '../store/layout.js';
import { relocator } from '../store/project.js';
import { hasMailmanDied, isMailmanOutdated, readMailmanState, runningMailman } from '../store/records/mailman.js';
import { bestEffort } from '../system/files.js';
import { withTmuxVariable } from '../tmux/environment.js';

/** One that was stopped leaves no trace, and stays stopped. */
export function needsNewMailman(store: Store): boolean {
  const pid = runningMailman(store);
  return pid ? isMailmanOutdated(store, pid) : hasMailmanDied(store);
}

/** Starts a successor to each store's mailman that has died or is from an older build, without waiting for it. */
export function keepMailmanUp(context: LiveContext, stores: Store[]): void {
  for (const store of stores) {
    // Where other processes cannot be seen, a living mailman looks dead.
    if (!context.command || !bestEffort(() => needsNewMailman(store)) || !seesPanes(context)) continue;
    const { folder } = readMailmanState(store);
    const earlier = typeof folder === 'string' ? relocator(store)(folder) : '';
    const start: DaemonStart = {
      store,
      command: [...context.command, 'mailman', 'serve', '--successor'],
      folder: existsSync(earlier) ? earlier : (store.repository?.mainTree ?? dirname(store.root)),
      env: withTmuxVariable(context.tmux),
    };
    bestEffort(() => startDaemon(start));
  }
}
