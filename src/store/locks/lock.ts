import { closeSync, mkdirSync, openSync, renameSync, rmdirSync, rmSync, statSync, utimesSync } from 'node:fs';
import { basename } from 'node:path';
import { AgentmailError, codeOf } from '../../errors.js';
import { bestEffort, listFolder, PRIVATE_FILE, PRIVATE_FOLDER, removeFile } from '../../system/files.js';
import { isHolderAlive, ownToken } from '../../system/holders.js';
import { SECOND, sleep } from '../../system/time.js';
import { digest } from '../../text/digest.js';
import { createStore } from '../fs/create.js';
import type { Store } from '../layout.js';
import { foldName } from '../mailbox/name.js';

/*
 * proper-lockfile makes writers take turns, but its lock can be taken from a paused holder, or by two waiters at once.
 * Only one overlap does harm: replacing a file while someone else writes to it. So each holder also leaves a marker,
 * then looks at the others' markers:
 *   - a replacement waits while a living process is editing;
 *   - every holder removes other replacements' marker folders, and with them the draft that they would rename.
 * Of two that overlap, at least one sees the other.
 */

export type Intent = 'edit' | 'replace';

export interface Hold {
  /** For a replacement: its marker folder, where the draft must live. */
  folder: string;
  /** Keeps the lock fresh during long work. */
  refresh(): void;
}

/** Thrown by an action that found its marker folder gone. It is run again. */
export class Overtaken extends Error {}

/** proper-lockfile's minimum. */
export const STALE_AFTER = 2 * SECOND;
const LOCK_TIME_LIMIT = 10 * SECOND;

const lockFileSystem = {
  mkdirSync: (path: string): void => mkdirSync(path, PRIVATE_FOLDER),
  rmdirSync,
  // A lock dated in the future, after the clock was set back, would never go stale.
  statSync: (path: string): { mtime: Date } => {
    const { mtime } = statSync(path);
    return { mtime: mtime.getTime() > Date.now() + STALE_AFTER ? new Date(0) : mtime };
  },
  // The library dates a new lock up to a second ahead, which would add that second to every takeover.
  utimesSync: (): void => {},
};

export function lockPath(store: Store, file: string): string {
  const name = basename(file);
  return Buffer.byteLength(name) <= 250 ? `${file}.lock` : `${store.mailboxes}/${digest(name)}.lock`;
}

/** Runs `action` with the file locked. It is synchronous, so that a lock is never held across a wait. */
export async function withLock<T>(
  store: Store,
  file: string,
  intent: Intent,
  action: (hold: Hold) => T,
  timeLimit: number = LOCK_TIME_LIMIT,
): Promise<T> {
  const { lockSync } = (await import('proper-lockfile')).default;
  const lockfilePath = lockPath(store, file);
  const prefix = `${digest(foldName(basename(file)))}.`;
  const deadline = Date.now() + timeLimit;
  createStore(store);
  for (let attempt = 1; ; attempt++) {
    let release: (() => void) | undefined;
    try {
      release = lockSync(file, { lockfilePath, realpath: false, stale: STALE_AFTER, fs: lockFileSystem });
      const refresh = (): void => bestEffort(() => utimesSync(lockfilePath, new Date(), new Date()));
      return withMarker(store, prefix, intent, (folder) => action({ folder, refresh }));
    } catch (error) {
      const contended = !release && (codeOf(error) === 'ELOCKED' || codeOf(error) === 'ENOENT');
      if (!contended && !(error instanceof Overtaken)) throw error;
    } finally {
      bestEffort(() => release?.());
    }
    if (!release && clearDeadMarkers(store, prefix)) bestEffort(() => rmdirSync(lockfilePath));
    else if (Date.now() > deadline) throw stillLocked(file, timeLimit);
    else await sleep(Math.random() * Math.min(attempt, 20));
  }
}

function withMarker<T>(store: Store, prefix: string, intent: Intent, action: (path: string) => T): T {
  const name = `${prefix}${intent}.${ownToken()}.${Math.random().toString(36).slice(2)}`;
  const path = `${store.locks}/${name}`;
  if (intent === 'edit') closeSync(openSync(path, 'w', PRIVATE_FILE));
  else mkdirSync(path, PRIVATE_FOLDER);
  try {
    const others = markers(store, prefix).filter((marker) => marker.name !== name);
    if (intent === 'replace' && others.some((other) => other.intent === 'edit' && other.isAlive())) {
      throw new Overtaken();
    }
    for (const other of others) if (other.intent === 'replace') removeMarker(store, other.name);
    return action(path);
  } finally {
    bestEffort(() => (intent === 'edit' ? removeFile(path) : removeFolder(path)));
  }
}

function markers(store: Store, prefix: string): { name: string; intent: string; isAlive(): boolean }[] {
  return listFolder(store.locks)
    .filter((name) => name.startsWith(prefix))
    .map((name) => {
      const [, intent = '', token = ''] = name.split('.');
      return { name, intent, isAlive: () => isHolderAlive(token, `${store.locks}/${name}`) };
    });
}

/** True when a dead process had left one, and so perhaps its lock too. */
export function clearDeadMarkers(store: Store, prefix = ''): boolean {
  const dead = markers(store, prefix).filter(({ isAlive }) => !isAlive());
  return dead.filter(({ name }) => removeMarker(store, name)).length > 0;
}

/** Renamed first, so that its owner can put nothing more in it. True when this call removed it. */
function removeMarker(store: Store, name: string): boolean {
  const discarded = `${store.locks}/discarded.marker.${ownToken()}.${digest(name)}`;
  try {
    renameSync(`${store.locks}/${name}`, discarded);
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return false;
    throw error;
  }
  rmSync(discarded, { recursive: true, force: true, maxRetries: 3 });
  return true;
}

function removeFolder(path: string): void {
  for (const entry of listFolder(path)) removeFile(`${path}/${entry}`);
  rmdirSync(path);
}

export function stillLocked(what: string, timeLimit: number): AgentmailError {
  return new AgentmailError(
    'locked',
    `${what} stayed locked for ${timeLimit / SECOND} s`,
    'Nothing was changed. Resume or end the agentmail process that is paused, then try again.',
  );
}
