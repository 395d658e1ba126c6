// Adds the files of another folder to the store. Doing it twice changes nothing, so it can be killed at any point.

import { StoreFile } from '../store/fs/file.js';
import { isLasting, type Store } from '../store/layout.js';
import { takeLock, withLockBlocking } from '../store/locks/lock.js';
import { readGeneration } from '../store/records/reservations.js';
import { bestEffort } from '../system/files.js';
import { pollBlocking, SECOND } from '../system/time.js';
import { parseObject } from '../text/json.js';

export const isJournal = ({ folder }: StoreFile): boolean => folder === 'tasks' || folder === 'runs';

/** Files whose lines each stand alone, so that two of them can be joined. */
const isJoinable = ({ relative }: StoreFile): boolean =>
  /^(mailboxes|forwards|outbox)\/|^hub\/.*\.(held|arrivals)$/.test(relative);

/** Where the store has a file of that name, mail is added to it, and any other record gives way to it. */
export function takeIn(from: StoreFile, store: Store): void {
  const to = new StoreFile(store, from.folder, from.name);
  if (!isLasting(from) || from.stat()?.ino === to.stat()?.ino) return;
  if (isJoinable(from)) withLockBlocking(to, 'edit', (hold) => addMissingLines(from, to, hold.refresh));
  else if (isJournal(from) && to.exists()) addLaterEvents(from, to);
  else if (!to.exists() && !(from.folder === 'reservations' && holdsReservations(store))) {
    const text = from.read();
    if (text !== undefined) to.replace(text, { sync: true });
  }
}

/** Long enough to outlast a dead holder's lock. */
const LOCK_TIME_LIMIT = 4 * SECOND;

/** Takes the file in and removes it. A program that still writes there waits meanwhile, and then starts a new file. */
export function moveIn(from: StoreFile, store: Store): void {
  const release = isJoinable(from) ? bestEffort(() => pollBlocking(() => takeLock(from), LOCK_TIME_LIMIT)) : undefined;
  try {
    takeIn(from, store);
    from.remove();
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

/** Only where the other journal goes on from exactly where the store's ends. */
function addLaterEvents(from: StoreFile, to: StoreFile): void {
  const [longer = '', present = ''] = [from.read(), to.read()];
  const later = longer.startsWith(present) ? longer.slice(present.length).trim() : '';
  if (later) to.append(later);
}

/** A generation with a higher number would take the place of the store's own. */
function holdsReservations(store: Store): boolean {
  const { held } = parseObject(readGeneration(store).json) ?? {};
  return Array.isArray(held) && held.length > 0;
}
