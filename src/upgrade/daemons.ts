// Stops the mailman and the driver of an earlier release, and starts this release's in their place.

import { rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { startDaemon } from '../store/daemon.js';
import { fileIn, rootFile } from '../store/fs/file.js';
import { type Store, storeAt } from '../store/layout.js';
import { claimHolder, dropClaim } from '../store/locks/claim.js';
import { projectKey, projectStoreOf } from '../store/project.js';
import { DRIVER_CLAIM } from '../store/records/driver.js';
import { MAILMAN_CLAIM } from '../store/records/mailman.js';
import { projectFolderOf, type Repository } from '../store/repository.js';
import { findWorkspace, userStore } from '../store/workspace.js';
import { bestEffort, canonicalPath, readIfPresent, readJsonFile, replaceFile, statIfPresent } from '../system/files.js';
import { folderOfProcess, isTokenAlive, pidOfToken, processes } from '../system/processes.js';
import { pollBlocking, SECOND } from '../system/time.js';
import { isString, objectOf, optional, parseAs, recordOf } from '../text/shape.js';
import { isFolder, type OldPlace, oldLinkOf } from './places.js';

/** What upgrading needs of the command that does it. */
export interface Upgrader {
  env: NodeJS.ProcessEnv;
  /** The command line that starts agentmail; undefined where a library has been parted from it. */
  command: [string, ...string[]] | undefined;
  warn(message: string): void;
}

/** A new daemon gets the old one's folder and variables, and not those of whichever agent's hook did the upgrade. */
interface OldDaemon {
  token: string;
  folder: string;
  env: Record<string, string>;
}

export interface OldDaemons {
  mailman?: OldDaemon | undefined;
  driver?: OldDaemon | undefined;
}

export const LAST_MAILMAN_NAME = 'last-mailman.json';
const TIME_LIMIT = 10 * SECOND;

const daemonShape = optional(objectOf<OldDaemon>({ token: isString, folder: isString, env: recordOf(isString) }));
const daemonsShape = objectOf<OldDaemons>({ mailman: daemonShape, driver: daemonShape });

/** It outlasts a kill in the middle of the upgrade. It holds variables, so it is in the user's own folder. */
const notePath = (repository: Repository, { env }: Upgrader): string =>
  join(userStore(env).root, `upgrading-${projectKey(projectStoreOf(repository))}`, 'daemons.json');

/**
 * Returns those that are to be started again. One that this process cannot see, as from a container, is left running:
 * it works through the link until a command beside it replaces it.
 */
export function stopOldDaemons(repository: Repository, places: OldPlace[], upgrader: Upgrader): OldDaemons {
  const noted = parseAs(
    daemonsShape,
    bestEffort(() => readIfPresent(notePath(repository, upgrader))),
  );
  const folders = places.map(({ folder }) => folder).filter(isFolder);
  const linked = oldLinkOf(repository, places)?.link;
  const holdersOf = (claim: string): unknown[] =>
    [...folders, ...(linked ? [storeAt(canonicalPath(linked))] : [])].map((folder) =>
      bestEffort(() => claimHolder(folder, claim)),
    );
  const find = (word: string, tokens: unknown[]): OldDaemon[] =>
    [...new Set(tokens.filter(isString))].flatMap((token) => describe(repository, token, word) ?? []);
  // A mailman whose claim git has deleted is on record among the spares.
  const { token: lastMailman } = readJsonFile(join(projectFolderOf(repository), LAST_MAILMAN_NAME));
  const mailmen = find('mailman', [noted?.mailman?.token, ...holdersOf(MAILMAN_CLAIM), lastMailman]);
  const drivers = find('driver', [noted?.driver?.token, ...holdersOf(DRIVER_CLAIM)]);
  const daemons = { mailman: noted?.mailman ?? mailmen[0], driver: noted?.driver ?? drivers[0] };
  if (mailmen.length + drivers.length > 0)
    bestEffort(() => replaceFile(notePath(repository, upgrader), JSON.stringify(daemons)));
  for (const { token } of [...drivers, ...mailmen]) end(token);
  // A claim that came with `cp -r` names the original project's daemon.
  for (const folder of folders)
    for (const [claim, word] of [
      [MAILMAN_CLAIM, 'mailman'],
      [DRIVER_CLAIM, 'driver'],
    ] as const) {
      const token = bestEffort(() => claimHolder(folder, claim));
      if (token && isTokenAlive(token) && !describe(repository, token, word)) dropClaim(folder, claim);
    }
  return daemons;
}

/** Undefined unless the token names a living daemon of this very project, so that no other process is ever signalled. */
function describe(repository: Repository, token: string, word: string): OldDaemon | undefined {
  const pid = pidOfToken(token);
  if (!isTokenAlive(token) || !processes.argv(pid).includes(word)) return undefined;
  const env = processes.variables(pid);
  const folder = (folderOfProcess(pid) ?? env.PWD)?.replace(/ \(deleted\)$/, '');
  if (!folder || bestEffort(() => findWorkspace(folder, env).project?.gitFolder) !== repository.gitFolder)
    return undefined;
  return { token, folder: statIfPresent(folder) ? folder : (repository.mainTree ?? repository.gitFolder), env };
}

/** Both daemons are made to be killed at any point, so one that is paused or busy is not waited for long. */
function end(token: string): void {
  for (const signal of ['SIGTERM', 'SIGKILL']) {
    const isSent = isTokenAlive(token) && bestEffort(() => process.kill(pidOfToken(token), signal));
    if (isSent) pollBlocking(() => !isTokenAlive(token) || undefined, TIME_LIMIT);
  }
}

/** They wait for the upgrade to end. The result waits in turn until they run, so that the command can count on them. */
export function startNewDaemons(
  repository: Repository,
  store: Store,
  { mailman, driver }: OldDaemons,
  upgrader: Upgrader,
): () => void {
  const { command, warn } = upgrader;
  if (mailman) leaveAsCrashed(store, mailman);
  if (mailman && command) startDaemon({ ...mailman, store, command: [...command, 'mailman', 'serve', '--successor'] });
  // The driver refuses to run under an agent, so a shell that ends at once stands between them.
  if (driver && command)
    startDaemon({ ...driver, store, command: ['/bin/sh', '-c', '"$@" &', 'sh', ...command, 'driver'] });
  bestEffort(() => rmSync(dirname(notePath(repository, upgrader)), { recursive: true, force: true }));
  return () => {
    const hasStarted = (claim: string): boolean =>
      command !== undefined && pollBlocking(() => claimHolder(store, claim), TIME_LIMIT) !== undefined;
    if (mailman && !hasStarted(MAILMAN_CLAIM))
      warn('the mailman was stopped for an upgrade, and no new one has started; run `agentmail mailman start`');
    if (driver && !hasStarted(DRIVER_CLAIM))
      warn("the team's driver was stopped for an upgrade, and no new one has started; run `agentmail up`");
  };
}

/** A mailman that has crashed is followed by one with its settings, if need be at the next send. */
function leaveAsCrashed(store: Store, { token }: OldDaemon): void {
  rootFile(store, 'mailman.stopped').remove();
  const link = fileIn(store, 'claims', `${MAILMAN_CLAIM}.0`);
  if (statIfPresent(link.path)) return;
  fileIn(store, 'claims', token).overwrite('');
  symlinkSync(token, link.path);
}
