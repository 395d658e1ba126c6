// Starts and stops the team's driver. No signal is sent, so no other process can be hit.

import type { Context } from '../agents/context.js';
import { AgentmailError } from '../errors.js';
import { withoutGitLocation } from '../git/git.js';
import { pathIn } from '../store/fs/file.js';
import type { Store } from '../store/layout.js';
import { claimHolder } from '../store/locks/claim.js';
import { poll, SECOND } from '../system/time.js';
import { readTeamTerms, writeTeamTerms } from './team-terms.js';

/** Held for as long as it runs. */
export const DRIVER_CLAIM = 'team-driver';
/** Held from before it decides to end, so that `up` does not count on one that is ending. */
export const ENDING_CLAIM = 'team-driver-ending';

const TIME_LIMIT = 30 * SECOND;

export const hasTeamDriver = (store: Store): boolean => claimHolder(store, DRIVER_CLAIM) !== undefined;

const failure = (store: Store, what: string): AgentmailError =>
  new AgentmailError(
    'driver_failed',
    `the team's driver did not ${what} within ${TIME_LIMIT / SECOND} s`,
    `Its log is ${pathIn(store, 'driver.log')}.`,
  );

/** Unless one runs already. */
export async function startDriver({ store, env, command }: Context, folder: string): Promise<void> {
  await poll(() => claimHolder(store, ENDING_CLAIM) === undefined, TIME_LIMIT);
  if (hasTeamDriver(store) || !command) return;
  const { TMUX: _, TMUX_PANE: __, AGENTMAIL_AS: ___, ...rest } = withoutGitLocation(env);
  const [program, ...args] = command;
  const { spawn } = await import('node:child_process');
  const variables = { ...rest, ...(env.AGENTMAIL_DIR && { AGENTMAIL_DIR: store.root }) };
  spawn(program, [...args, 'driver'], { cwd: folder, env: variables, detached: true, stdio: 'ignore' })
    .on('error', () => {})
    .unref();
  if (!(await poll(() => hasTeamDriver(store), TIME_LIMIT))) throw failure(store, 'start');
}

/** It stays stopped until the next `up`. */
export async function stopDriver(store: Store): Promise<void> {
  const terms = readTeamTerms(store);
  if (terms) writeTeamTerms(store, { ...terms, is_up: false });
  if (!(await poll(() => !hasTeamDriver(store), TIME_LIMIT))) throw failure(store, 'stop');
}
