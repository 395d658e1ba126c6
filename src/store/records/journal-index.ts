// What spares a reader the journals that have ended. It is a cache, and safe to delete.

import { bestEffort, identify, statIfPresent } from '../../system/files.js';
import { randomId } from '../../system/random.js';
import { isNumber, parseAs, recordOf } from '../../text/shape.js';
import { fileIn, pathIn, type StoreFile } from '../fs/file.js';
import type { Store } from '../layout.js';
import type { JournalKind } from './journal.js';

/** In place of a size: nothing can open it again. */
export const FINAL = -1;
/** A second change within the file system's tick would leave a folder's time as it is. */
const TICK = 50;

// No mailbox's name begins with a dot.
const endedFile = (store: Store, kind: JournalKind): StoreFile => fileIn(store, 'index', `.ended-${kind}`);
const reopenedFile = (store: Store): StoreFile => fileIn(store, 'index', '.reopened');

/** By id: its size when it had ended. */
export function readEnded(store: Store, kind: JournalKind): Map<string, number> {
  const text = bestEffort(() => endedFile(store, kind).read());
  return new Map(Object.entries(parseAs(recordOf(isNumber), text) ?? {}));
}

export function writeEnded(store: Store, kind: JournalKind, sizes: Map<string, number>): void {
  bestEffort(() => endedFile(store, kind).replace(JSON.stringify(Object.fromEntries(sizes))));
}

/** After an event that gives a journal which had ended something to do. */
export function noteReopened(store: Store): void {
  bestEffort(() => reopenedFile(store).overwrite(randomId()));
}

/** `names` changes when a journal is made or removed, and is undefined while that cannot be told. */
export function journalSigns(
  store: Store,
  kind: JournalKind,
): { names: string | undefined; reopened: string | undefined } {
  const stat = statIfPresent(pathIn(store, kind));
  const isFresh = stat !== undefined && Math.abs(Date.now() - stat.ctimeMs) < TICK;
  return {
    names: isFresh ? undefined : stat ? `${identify(stat)}-${stat.ctimeMs}` : '',
    reopened: bestEffort(() => reopenedFile(store).read()),
  };
}
