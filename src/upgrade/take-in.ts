// Adds the files of another folder to the store. Doing it twice changes nothing, so it can be killed at any point.

import { StoreFile } from '../store/fs/file.js';
import { isLasting, type Store } from '../store/layout.js';
import { BRIEF_TIME_LIMIT, takeLock, withLockBlocking } from '../store/locks/lock.js';
import { readGeneration } from '../store/records/reservations.js';
import { bestEffort, isSameFile } from '../system/files.js';
import { pollBlocking } from '../system/time.js';
import { parseObject } from '../text/json.js';

export const isJournal = ({ folder }: StoreFile): boolean => folder === 'tasks' || folder === 'runs';

/** Files whose lines each stand alone, so that two of them can be joined. */
const isJoinable = ({ relative }: StoreFile): boolean =>
  /^(mailboxes|forwards|outbox)\/|^hub\/.*\.(held|arrivals)$/.test(relative);

/**
 * Where the store has a file of that name, mail is added to it, and any other record gives way to it. False for a journal
 * that has events which cannot be added to the store's.
 */
export function takeIn(from: StoreFile, store: Store): boolean {
  const to = new StoreFile(store, from.folder, from.name);
  if (!isLasting(from) || isSameFile(from.path, to.path)) return true;
  if (isJournal(from) && to.exists()) return addLaterEvents(from, to);
  if (isJoinable(from)) withLockBlocking(to, 'edit', (hold) => addMissingLines(from, to, hold.refresh));
  else if (!to.exists() && !(from.folder === 'reservations' && holdsReservations(store))) {
    const text = from.read();
    if (text !== undefined) to.replace(text, { sync: true });
  }
  return true;
}

/** Takes the file in and removes it, unless `takeIn` says false. A program that still writes there waits meanwhile, and then starts a new file. */
export function moveIn(from: StoreFile, store: Store): boolean {
  const release = isJoinable(from) ? bestEffort(() => pollBlocking(() => takeLock(from), BRIEF_TIME_LIMIT)) : undefined;
  try {
    const isTaken = takeIn(from, store);
    if (isTaken) from.remove();
    return isTaken;
  } finally {
    release?.();
  }
}

const BATCH_LENGTH = 1024 * 1024;

/** A message is the same whether or not it has been marked read. */
function addMissingLines(from: StoreFile, to: StoreFile, refreshLock: () => void): void {
  const keyOf = (line: string): unknown => parseObject(line)?.id ?? line;
  const present = new Set(Array.from(to.lines({ reuse: true }), ({ bytes }) => keyOf(bytes.toString())));
  let batch = '';
  for (const { bytes } of from.lines({ reuse: true })) {
    const line = bytes.toString();
    if (!present.has(keyOf(line))) batch += `${line}\n`;
    if (batch.length < BATCH_LENGTH) continue;
    to.append(batch.slice(0, -1));
    refreshLock();
    batch = '';
  }
  if (batch) to.append(batch.slice(0, -1));
}

/** False unless one of the two journals goes on from exactly where the other ends. */
function addLaterEvents(from: StoreFile, to: StoreFile): boolean {
  const [other = '', present = ''] = [from.read(), to.read()];
  if (!other.startsWith(present)) return present.startsWith(other);
  const later = other.slice(present.length).trim();
  if (later) to.append(later);
  return true;
}

/** A generation with a higher number would take the place of the store's own. */
function holdsReservations(store: Store): boolean {
  const { held } = parseObject(readGeneration(store).json) ?? {};
  return Array.isArray(held) && held.length > 0;
}
