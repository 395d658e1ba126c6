import { existsSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { bestEffort, PRIVATE_FILE, readIfPresent, readJsonFile, removeFile, replaceFile } from '../../system/files.js';
import { ownToken } from '../../system/holders.js';
import { pidOfToken } from '../../system/processes.js';
import type { JsonObject } from '../../text/json.js';
import { createStore } from '../fs/create.js';
import type { Store } from '../layout.js';
import { type Claim, holderOf, isAbandoned, tryClaim } from '../locks/claim.js';

/** A mailman that is stopped gives it up, so a dead holder shows a crash. */
export const MAILMAN_CLAIM = 'mailman';

const pidPath = (store: Store): string => `${store.root}/mailman.pid`;
const stopPath = (store: Store): string => `${store.root}/.stop`;
const stoppedPath = (store: Store): string => `${store.root}/mailman.stopped`;
const unaskedPath = (store: Store): string => `${store.root}/mailman.unasked`;
const statePath = (store: Store): string => `${store.root}/mailman.json`;

/** From its claim. The PID file is for people and scripts, and may name anything after a crash. */
export function runningMailman(store: Store): number | undefined {
  const token = mailmanToken(store);
  return token === undefined ? undefined : pidOfToken(token);
}

/** Its token, which unlike its PID means the same in every namespace. */
export const mailmanToken = (store: Store): string | undefined => holderOf(store, MAILMAN_CLAIM);

export const isMailman = (store: Store): boolean => mailmanToken(store) === ownToken();

export function hasMailmanDied(store: Store): boolean {
  return isAbandoned(store, MAILMAN_CLAIM) && !isStopRequested(store);
}

/** For the one process that is replacing the mailman. */
export const claimSuccession = (store: Store): Claim | undefined => tryClaim(store, 'mailman-successor');

export interface MailmanPost {
  hadStalePidFile: boolean;
  leave(): void;
}

/** Makes this process the store's mailman; undefined when another is. */
export function takeMailmanPost(store: Store): MailmanPost | undefined {
  createStore(store);
  const claim = tryClaim(store, MAILMAN_CLAIM);
  if (!claim) return undefined;
  const hadStalePidFile = existsSync(pidPath(store));
  withdrawStop(store);
  removeFile(stoppedPath(store));
  replaceFile(pidPath(store), `${process.pid}\n`);
  return {
    hadStalePidFile,
    leave() {
      // If the store was deleted and made again, these files are another mailman's.
      if (!isMailman(store)) return;
      bestEffort(() => removeFile(pidPath(store)));
      bestEffort(() => withdrawStop(store));
      claim.release();
    },
  };
}

/** Somebody wanted it gone, so delegating work does not start it again. */
export function noteMailmanStopped(store: Store): void {
  bestEffort(() => writeFileSync(stoppedPath(store), '', { mode: PRIVATE_FILE }));
}

export const wasMailmanStopped = (store: Store): boolean => existsSync(stoppedPath(store));

/** It was started in passing, by a command that delegates work. */
export function noteMailmanUnasked(store: Store): void {
  bestEffort(() => writeFileSync(unaskedPath(store), mailmanToken(store) ?? '', { mode: PRIVATE_FILE }));
}

export const isMailmanUnasked = (store: Store): boolean =>
  runningMailman(store) !== undefined && readIfPresent(unaskedPath(store)) === mailmanToken(store);

export const requestStop = (store: Store): void => writeFileSync(stopPath(store), '', { mode: PRIVATE_FILE });
export const withdrawStop = (store: Store): boolean => removeFile(stopPath(store));
export const isStopRequested = (store: Store): boolean => existsSync(stopPath(store));
export const isStopFile = (store: Store, file: string): boolean => basename(file) === basename(stopPath(store));

export function readMailmanState(store: Store): JsonObject {
  return readJsonFile(statePath(store));
}

export function writeMailmanState(store: Store, json: string): void {
  bestEffort(() => replaceFile(statePath(store), json));
}
