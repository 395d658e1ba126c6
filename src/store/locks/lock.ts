import { lutimesSync, mkdirSync, rmdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { AgentmailError, codeOf, explain } from '../../errors.js';
import { bestEffort, ifPresent, PRIVATE_FOLDER, removeIfEmpty, statIfPresent } from '../../system/files.js';
import { poll, SECOND } from '../../system/time.js';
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

/** Earlier releases go by the same time. */
export const STALE_AFTER = 2 * SECOND;
const LOCK_TIME_LIMIT = 10 * SECOND;

/**
 * The lock is a folder, as proper-lockfile makes it for earlier releases. Loading that library would add a twentieth to
 * each `send`. False while someone else has the lock.
 */
function takeLock(path: string): boolean {
  const create = (): boolean => {
    try {
      mkdirSync(path, PRIVATE_FOLDER);
      return true;
    } catch (error) {
      if (codeOf(error) === 'EEXIST') return false;
      throw error;
    }
  };
  if (create()) return true;
  const held = statIfPresent(path);
  // A lock dated in the future, after the clock was set back, is stale too.
  if (held && Math.abs(Date.now() - held.mtimeMs) <= STALE_AFTER) return false;
  if (held) ifPresent(() => rmdirSync(path));
  return create();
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
  const lockfilePath = lockPath(file);
  const refresh = (): void => bestEffort(() => lutimesSync(lockfilePath, new Date(), new Date()));
  const attempt = (): { result: T } | undefined => {
    createStore(file.store);
    if (!tryLock(file, lockfilePath)) {
      if (clearDeadMarkers(file.store, file)) removeIfEmpty(lockfilePath);
      return undefined;
    }
    try {
      return { result: withMarker(file, intent, (folder) => action({ folder, refresh })) };
    } catch (error) {
      if (error instanceof Overtaken) return undefined;
      throw error;
    } finally {
      removeIfEmpty(lockfilePath);
    }
  };
  const done = await poll(attempt, timeLimit, (count) => Math.random() * Math.min(count, 20));
  if (!done) throw stillLocked(file.path, timeLimit);
  return done.result;
}

/** False while someone else has the lock, or the store has just been deleted. */
function tryLock(file: StoreFile, path: string): boolean {
  let isHeld = false;
  try {
    ifPresent(() => {
      // This checks the way to the file, and so to its lock.
      file.writablePath();
      isHeld = takeLock(path);
    });
    return isHeld;
  } finally {
    if (!isHeld) refuseForeignLock(file.store, path);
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

function stillLocked(what: string, timeLimit: number): AgentmailError {
  return new AgentmailError(
    'locked',
    `${what} stayed locked for ${timeLimit / SECOND} s`,
    'Nothing was changed. Resume or end the agentmail process that is paused, then try again.',
  );
}
