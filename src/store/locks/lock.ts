import { lstatSync, lutimesSync, mkdirSync, rmdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { lockSync } from 'proper-lockfile';
import { AgentmailError, codeOf, explain } from '../../errors.js';
import { bestEffort, ifPresent, PRIVATE_FOLDER, removeIfEmpty, statIfPresent } from '../../system/files.js';
import { poll, pollBlocking, SECOND } from '../../system/time.js';
import { digest } from '../../text/digest.js';
import { createStore } from '../create.js';
import { judgeLock } from '../fs/entries.js';
import type { StoreFile } from '../fs/file.js';
import { foreignError } from '../fs/guard.js';
import type { Store } from '../layout.js';
import { tryClaim } from './claim.js';
import { clearDeadMarkers, type Intent, Overtaken, withMarker } from './markers.js';

export interface Hold {
  /** For a replacement: its marker folder, where the draft must live. */
  folder: string;
  /** Keeps the lock fresh during long work. */
  refresh(): void;
}

export const STALE_AFTER = 2 * SECOND;
/** Long enough to outlast the lock of a holder that has died. */
export const BRIEF_TIME_LIMIT = 2 * STALE_AFTER;
const LOCK_TIME_LIMIT = 10 * SECOND;

/** The calls that proper-lockfile makes. With these its folder is private, and it follows no link. */
const LOCK_CALLS = {
  mkdirSync: (path: string) => mkdirSync(path, PRIVATE_FOLDER),
  statSync: lstatSync,
  utimesSync: lutimesSync,
  rmdirSync,
};

/** Returns a function that releases the file's lock. Undefined while someone else has it. */
export function takeLock(file: StoreFile): (() => void) | undefined {
  const lockfilePath = lockPath(file);
  try {
    const release = lockSync(file.path, { lockfilePath, stale: STALE_AFTER, realpath: false, fs: LOCK_CALLS });
    return () => bestEffort(release);
  } catch (error) {
    if (codeOf(error) !== 'ELOCKED') throw error;
    // After the clock was set back, proper-lockfile would wait until the lock's date had come round again.
    if ((statIfPresent(lockfilePath)?.mtimeMs ?? 0) > Date.now() + STALE_AFTER) removeIfEmpty(lockfilePath);
    return undefined;
  }
}

function lockPath({ name, path }: StoreFile): string {
  return Buffer.byteLength(name) <= 250 ? `${path}.lock` : `${dirname(path)}/${digest(name)}.lock`;
}

export const isLocked = (file: StoreFile): boolean => statIfPresent(lockPath(file)) !== undefined;

/** Runs `action` with the file locked. It is synchronous, so that a lock is never held across a wait. */
export async function withLock<T>(
  file: StoreFile,
  intent: Intent,
  action: (hold: Hold) => T,
  timeLimit: number = LOCK_TIME_LIMIT,
): Promise<T> {
  const done = await poll(
    () => attemptLocked(file, intent, action),
    timeLimit,
    (count) => Math.random() * Math.min(count, 20),
  );
  if (!done) throw stillLocked(file.path, timeLimit);
  return done.result;
}

/** The same as `withLock`, for code that cannot wait for a promise. */
export function withLockBlocking(file: StoreFile, intent: Intent, action: (hold: Hold) => void): void {
  if (!pollBlocking(() => attemptLocked(file, intent, action), LOCK_TIME_LIMIT))
    throw stillLocked(file.path, LOCK_TIME_LIMIT);
}

/** Undefined when it has to be tried again. */
function attemptLocked<T>(file: StoreFile, intent: Intent, action: (hold: Hold) => T): { result: T } | undefined {
  const path = lockPath(file);
  const refresh = (): void => bestEffort(() => lutimesSync(path, new Date(), new Date()));
  createStore(file.store);
  const release = tryLock(file);
  if (!release) {
    if (clearDeadMarkers(file.store, file)) removeIfEmpty(path);
    return undefined;
  }
  try {
    return { result: withMarker(file, intent, (folder) => action({ folder, refresh })) };
  } catch (error) {
    if (error instanceof Overtaken) return undefined;
    throw error;
  } finally {
    release();
  }
}

/** Undefined while someone else has the lock, or has just removed it as stale. */
function tryLock(file: StoreFile): (() => void) | undefined {
  let release: (() => void) | undefined;
  try {
    release = ifPresent(() => {
      // This checks the way to the file, and so to its lock.
      file.writablePath();
      return takeLock(file);
    });
    return release;
  } finally {
    if (!release) refuseForeignLock(file.store, lockPath(file));
  }
}

/** Where something else is in the lock's place, that is the cause to name. */
function refuseForeignLock(store: Store, path: string): void {
  const stat = statIfPresent(path);
  const foreign = stat && judgeLock(store, path, stat);
  if (foreign) throw foreignError(store, foreign);
}

/** Returns once the line is on disk. For a file that is also rewritten. */
export function appendLocked(file: StoreFile, line: string, timeLimit?: number): Promise<void> {
  return withLock(file, 'edit', () => file.append(line), timeLimit).catch((error: unknown) => {
    throw explain(error, `write to ${file.path}`);
  });
}

/** Runs `work` while no other process can do the same under this name. A crash frees it at once. */
export async function exclusively<T>(
  store: Store,
  name: string,
  work: () => Promise<T>,
  timeLimit: number = LOCK_TIME_LIMIT,
  /** It may throw, to give up. */
  beforeTry?: (count: number) => void,
): Promise<T> {
  createStore(store);
  const claim = await poll(
    (count) => {
      beforeTry?.(count);
      return tryClaim(store, name);
    },
    timeLimit,
    () => 5 + Math.random() * 10,
  );
  if (!claim) throw stillLocked(name, timeLimit);
  return Promise.resolve().then(work).finally(claim.release);
}

export function stillLocked(what: string, timeLimit: number): AgentmailError {
  return new AgentmailError(
    'locked',
    `${what} stayed locked for ${timeLimit / SECOND} s`,
    'Nothing was changed. Resume or end the agentmail process that is paused, then try again.',
  );
}
