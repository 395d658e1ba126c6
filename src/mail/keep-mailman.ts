import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { type LiveContext, seesPanes } from '../agents/context.js';
import { relocator } from '../store/fs/seal.js';
import type { Store } from '../store/layout.js';
import { hasMailmanDied, isMailmanOutdated, readMailmanState, runningMailman } from '../store/records/mailman.js';
import { findWorkspace } from '../store/workspace.js';
import { bestEffort } from '../system/files.js';
import { withTmuxVariable } from '../tmux/environment.js';

/** One that was stopped leaves no trace, and stays stopped. */
export function needsNewMailman(store: Store): boolean {
  const pid = runningMailman(store);
  return pid ? isMailmanOutdated(store, pid) : hasMailmanDied(store);
}

/** Starts a successor to each store's mailman that has died or is from an older build, without waiting for it. */
export async function keepMailmanUp(context: LiveContext, stores: Store[]): Promise<void> {
  for (const store of stores) {
    // Where other processes cannot be seen, a living mailman looks dead.
    if (!context.command || !bestEffort(() => needsNewMailman(store)) || !seesPanes(context)) continue;
    const { folder } = readMailmanState(store);
    const earlier = typeof folder === 'string' ? relocator(store)(folder) : '';
    const cwd = existsSync(earlier) ? earlier : dirname(store.root);
    const { AGENTMAIL_DIR: _, AGENTMAIL_AS: __, ...env } = withTmuxVariable(context.tmux);
    if (bestEffort(() => findWorkspace(cwd, env).store.root) !== store.root) env.AGENTMAIL_DIR = store.root;
    const [program, ...args] = context.command;
    const { spawn } = await import('node:child_process');
    const options = { cwd, env, detached: true, stdio: 'ignore' } as const;
    bestEffort(() =>
      spawn(program, [...args, 'mailman', 'serve', '--successor'], options)
        .on('error', () => {})
        .unref(),
    );
  }
}
