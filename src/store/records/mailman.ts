import { bestEffort } from '../../system/files.js';
import { ownToken } from '../../system/holders.js';
import { pidOfToken } from '../../system/processes.js';
import { type JsonObject, parseObject } from '../../text/json.js';
import { BUILD, isOlderBuild } from '../../version.js';
import { createStore } from '../create.js';
import { rootFile } from '../fs/file.js';
import type { Store } from '../layout.js';
import { type Claim, claimHolder, isAbandoned, releaseOwnClaim, tryClaim } from '../locks/claim.js';

/** A mailman that is stopped gives it up, so a dead holder shows a crash. */
export const MAILMAN_CLAIM = 'mailman';

/** From its claim. The PID file is for people and scripts, and may name anything after a crash. */
export function runningMailman(store: Store): number | undefined {
  const token = mailmanToken(store);
  return token === undefined ? undefined : pidOfToken(token);
}

/** Its token, which unlike its PID means the same in every namespace. */
export const mailmanToken = (store: Store): string | undefined => claimHolder(store, MAILMAN_CLAIM);

export const isMailman = (store: Store): boolean => mailmanToken(store) === ownToken();

export const hasMailmanDied = (store: Store): boolean => isAbandoned(store, MAILMAN_CLAIM) && !isStopRequested(store);

/** For the one process that is replacing the mailman. */
export const claimSuccession = (store: Store): Claim | undefined => tryClaim(store, 'mailman-successor');

interface Post {
  hadStalePidFile: boolean;
}

/** Makes this process the store's mailman; undefined when another is, or with `unlessStopped` when none is wanted. */
export function takeMailmanPost(store: Store, { unlessStopped = false } = {}): Post | undefined {
  // Its earlier claim has come along if the store was moved.
  leaveMailmanPost(store);
  createStore(store);
  if (!tryClaim(store, MAILMAN_CLAIM)) return undefined;
  // After the claim, so that `mailman stop` either sees the claim or has left its note by now.
  if (unlessStopped && wasMailmanStopped(store)) {
    releaseOwnClaim(store, MAILMAN_CLAIM);
    return undefined;
  }
  const pidFile = rootFile(store, 'mailman.pid');
  const hadStalePidFile = pidFile.exists();
  withdrawStop(store);
  rootFile(store, 'mailman.stopped').remove();
  // Before the PID file, which is what isMailmanOutdated waits for.
  writeMailmanState(store, JSON.stringify({ ...readMailmanState(store), build: BUILD }));
  if (!pidFile.foreign()) pidFile.replace(`${process.pid}\n`);
  return { hadStalePidFile };
}

/** Whether the running mailman is from an older build. One that has no PID file yet has not said which build it is. */
export function isMailmanOutdated(store: Store, pid: number): boolean {
  const isOlder = (): boolean => isOlderBuild(readMailmanState(store).build);
  const hasPidFile = (): boolean => Number(bestEffort(() => rootFile(store, 'mailman.pid').read())) === pid;
  // The first look spares most commands the PID file. Only one made after that file is there counts.
  return isOlder() && hasPidFile() && isOlder();
}

export function leaveMailmanPost(store: Store): void {
  // If the store was deleted and made again, these files are another mailman's.
  if (!isMailman(store)) return;
  bestEffort(() => rootFile(store, 'mailman.pid').remove());
  bestEffort(() => withdrawStop(store));
  releaseOwnClaim(store, MAILMAN_CLAIM);
}

/** Somebody wanted it gone, so delegating work does not start it again. */
export const noteMailmanStopped = (store: Store): void =>
  bestEffort(() => rootFile(store, 'mailman.stopped').overwrite(''));

export const wasMailmanStopped = (store: Store): boolean => rootFile(store, 'mailman.stopped').exists();

/** It was started in passing, by a command that delegates work. */
export const noteMailmanUnasked = (store: Store): void =>
  bestEffort(() => rootFile(store, 'mailman.unasked').replace(mailmanToken(store) ?? ''));

export const isMailmanUnasked = (store: Store): boolean =>
  runningMailman(store) !== undefined && rootFile(store, 'mailman.unasked').read() === mailmanToken(store);

export const requestStop = (store: Store): void => rootFile(store, '.stop').overwrite('');
export const withdrawStop = (store: Store): boolean => rootFile(store, '.stop').remove();
export const isStopRequested = (store: Store): boolean => rootFile(store, '.stop').exists();

/** Its readers check each field, since every build has its own. */
export const readMailmanState = (store: Store): JsonObject =>
  parseObject(bestEffort(() => rootFile(store, 'mailman.json').read()) ?? '') ?? {};

export const writeMailmanState = (store: Store, json: string): void =>
  bestEffort(() => rootFile(store, 'mailman.json').replace(json));
