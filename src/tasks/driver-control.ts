// Starts and stops the team's driver. No signal is sent, so no other process can be hit.

import type { Context } from '../agents/context.js';
import { AgentmailError } from '../errors.js';
import { startDaemon } from '../store/daemon.js';
import { pathIn } from '../store/fs/file.js';
import type { Store } from '../store/layout.js';
import { claimHolder } from '../store/locks/claim.js';
import { DRIVER_CLAIM, ENDING_CLAIM } from '../store/records/driver.js';
import { poll, SECOND } from '../system/time.js';
import { readTeamTerms, writeTeamTerms } from './team-terms.js';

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
  // It finds the team's tmux server in what `up` has approved.
  startDaemon({ store, command: [...command, 'driver'], folder, env: { ...env, TMUX: undefined } });
  if (!(await poll(() => hasTeamDriver(store), TIME_LIMIT))) throw failure(store, 'start');
}

/** It stays stopped until the next `up`. */
export async function stopDriver(store: Store): Promise<void> {
  const terms = readTeamTerms(store);
  if (terms) writeTeamTerms(store, { ...terms, is_up: false });
  if (!(await poll(() => !hasTeamDriver(store), TIME_LIMIT))) throw failure(store, 'stop');
}
