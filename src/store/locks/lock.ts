import { lstatSync, lutimesSync, mkdirSync, rmdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { AgentmailError, codeOf, explain } from '../../errors.js';
import { bestEffort, PRIVATE_FOLDER, statIfPresent } from '../../system/files.js';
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

/** proper-lockfile's minimum. */
export const STALE_AFTER = 2 * SECOND;
const LOCK_TIME_LIMIT = 10 * SECOND;

const lockFileSystem = {
  mkdirSync: (path: string): void => mkdirSync(path, PRIVATE_FOLDER),
  rmdirSync,
  // A lock dated in the future, after the clock was set back, would never go stale.
  statSync: (path: string): { mtime: Date } => {
    const { mtime } = lstatSync(path);
    return { mtime: mtime.getTime() > Date.now() + STALE_AFTER ? new Date(0) : mtime };
  },
  // The library dates a new lock up to a second ahead, which would add that second to every takeover.
  utimesSync: (): void => {},
};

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
  const { lockSync } = (await import('proper-lockfile')).default;
  const lockfilePath = lockPath(file);
  const refresh = (): void => bestEffort(() => lutimesSync(lockfilePath, new Date(), new Date()));
  const attempt = (): { result: T } | undefined => {
    let release: (() => void) | undefined;
    createStore(file.store);
    try {
      release = lockSync(file.writablePath(), {
        lockfilePath,
        realpath: false,
        stale: STALE_AFTER,
        fs: lockFileSystem,
      });
      return { result: withMarker(file, intent, (folder) => action({ folder, refresh })) };
    } catch (error) {
      if (error instanceof Overtaken) return undefined;
      const stat = release ? undefined : statIfPresent(lockfilePath);
      const foreign = stat && judgeLock(file.store, lockfilePath, stat);
      if (foreign) throw foreignError(file.store, foreign);
      if (release || !(codeOf(error) === 'ELOCKED' || codeOf(error) === 'ENOENT')) throw error;
      if (clearDeadMarkers(file.store, file)) bestEffort(() => rmdirSync(lockfilePath));
      return undefined;
    } finally {
      bestEffort(() => release?.());
    }
  };
  const done = await poll(attempt, timeLimit, (count) => Math.random() * Math.min(count, 20));
  if (!done) throw stillLocked(file.path, timeLimit);
  return done.result;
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
