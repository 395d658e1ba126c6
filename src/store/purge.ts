// Deletes a store: only what agentmail made there, and nothing that git tracks.

import { readlinkSync } from 'node:fs';
import { basename } from 'node:path';
import { listFolder, removeFile, removeIfEmpty, statIfPresent } from '../system/files.js';
import { isString } from '../text/shape.js';
import { listEntries, type StoreEntry } from './fs/entries.js';
import { pathIn, rootFile } from './fs/file.js';
import { judgeFolders, trackedOf } from './fs/guard.js';
import { isPrivate } from './fs/origin.js';
import { FOLDER_NAMES, isToken, type Store } from './layout.js';
import { listMailboxes, mailboxIn } from './mailbox/mailbox.js';
import { isCopyFile } from './mailbox/name.js';
import { allMessages } from './mailbox/scan.js';
import { readJournal } from './records/journal.js';
import { STORE_NAME } from './repository.js';

/** What `purgeStore` would leave in the store's folder, by their paths. */
export function foreignToStore(store: Store): string[] {
  if (judgeFolders(store).foreign) return [store.root];
  const own = new Set(removableEntries(store).map(({ path }) => path));
  const inside = (folder: string): string[] => listFolder(folder).map((name) => `${folder}/${name}`);
  const isOwnFolder = (path: string): boolean =>
    FOLDER_NAMES.some((name) => pathIn(store, name) === path) && statIfPresent(path)?.isDirectory() === true;
  return inside(store.root)
    .flatMap((path) => (isOwnFolder(path) ? inside(path) : path))
    .filter((path) => !own.has(path));
}

function removableEntries(store: Store): StoreEntry[] {
  const mayBeShared = !store.repository && basename(store.root) !== STORE_NAME;
  return listEntries(store).filter(
    (entry) =>
      !entry.foreign && !trackedOf(store)?.includes(entry.path) && (!mayBeShared || isSurelyOurs(store, entry)),
  );
}

/** In a folder that the user named, a file of theirs may have one of our names. */
function isSurelyOurs(store: Store, { relative, stat }: StoreEntry): boolean {
  const [folder, name = ''] = relative.split('/');
  if (folder === 'claims' && stat.isSymbolicLink()) return isToken(readlinkSync(`${store.root}/${relative}`));
  if (!isPrivate(stat)) return false;
  if (folder === '.gitignore') return rootFile(store, folder).read() === '*\n';
  if (folder === 'index') return mailboxIn(store, name).file.exists();
  if (folder !== 'tasks' && folder !== 'runs') return true;
  const [first] = readJournal({ store, kind: folder, id: basename(name, '.jsonl') });
  return isString(first?.type) && first.at !== undefined;
}

/** A message that several of the stores have counts once. */
export function countUnread(stores: Store[]): number {
  const ids = new Set<string>();
  for (const mailbox of stores.flatMap(listMailboxes).filter(({ file }) => !isCopyFile(file.name))) {
    for (const { message } of allMessages(mailbox, { headersOnly: true }))
      if (!message.read_flag) ids.add(`${mailbox.name}/${message.id}`);
  }
  return ids.size;
}

export const purgeStore = (store: Store): void => removeEntries(store, removableEntries(store));

/** Removes these, and then each of the store's folders that is empty, its own included. */
export function removeEntries(store: Store, entries: StoreEntry[]): void {
  if (judgeFolders(store).foreign) return;
  for (const { path, stat } of entries) {
    removeFile(stat.isDirectory() ? `${path}/draft` : path);
    if (stat.isDirectory()) removeIfEmpty(path);
  }
  for (const folder of FOLDER_NAMES) removeIfEmpty(pathIn(store, folder));
  removeIfEmpty(store.root);
}
