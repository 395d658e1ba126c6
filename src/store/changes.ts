import { basename } from 'node:path';
import type { Store } from './layout.js';
import { MAILBOX_EXTENSION } from './mailbox.js';

/** The folders to watch, without recursion, to hear of every change of mail or status. */
export function watchedFolders(store: Store): string[] {
  return [store.root, store.mailboxes];
}

/** Locks, indexes and logs change all the time, and mean nothing to a watcher. */
export function isMailChange(store: Store, file: string): boolean {
  return file.endsWith(MAILBOX_EXTENSION) || basename(file) === basename(store.bell);
}
