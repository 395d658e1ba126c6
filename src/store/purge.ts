// Deletes a store: only what agentmail made there, and nothing that git tracks.

import { openSync, readlinkSync, rmSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { listFolder, removeFile, removeIfEmpty, statIfPresent, withOpen } from '../system/files.js';
import { readLines } from '../system/lines.js';
import { isLink } from '../system/user-files.js';
import { isString } from '../text/shape.js';
import { listEntries, type StoreEntry } from './fs/entries.js';
import { pathIn, rootFile } from './fs/file.js';
import { judgeFolders, trackedOf } from './fs/guard.js';
import { isPrivate, linkOrigin } from './fs/origin.js';
import { displacedIn } from './fs/restore.js';
import { checkoutOf, readSeal } from './fs/seal.js';
import { setAsideLots } from './fs/set-aside.js';
import { FOLDER_NAMES, isToken, type Store } from './layout.js';
import { mailboxIn } from './mailbox/mailbox.js';
import { parseHeader } from './mailbox/message-line.js';
import { isCopyFile } from './mailbox/name.js';
import { readJournal } from './records/journal.js';
import { STORE_NAME } from './repository.js';
import { hasNestedRepository, removeNestedRepository } from './survey.js';

/** What `purgeStore` would leave in the store's folder, by their paths. */
export function foreignToStore(store: Store): string[] {
  if (judgeFolders(store).foreign) return [store.root];
  const own = new Set(removableEntries(store).map(({ path }) => path));
  const inside = (folder: string): string[] => listFolder(folder).map((name) => `${folder}/${name}`);
  const isOwnFolder = (path: string): boolean =>
    FOLDER_NAMES.some((name) => pathIn(store, name) === path) && statIfPresent(path)?.isDirectory() === true;
  return inside(store.root)
    .flatMap((path) => (isOwnFolder(path) ? inside(path) : path))
    .filter((path) => !own.has(path) && !isFromVersion2(store, path));
}

function removableEntries(store: Store): StoreEntry[] {
  const mayBeShared = basename(store.root) !== STORE_NAME || isLink(store.root);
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

const isFromVersion2 = (store: Store, path: string): boolean =>
  (path === `${store.root}/spares` && isLink(path) && !linkOrigin(path)) ||
  (path === `${store.root}/.git` && hasNestedRepository(store));

/** Also in the spares, where git has just deleted the store, and in what a copy brought. */
export function countUnread(store: Store): number {
  const [spares, checkout] = [ownSpares(store), checkoutOf(store)];
  const folders = [store, ...(spares && checkout ? [spares, ...displacedIn(spares), ...setAsideLots(checkout)] : [])];
  const ids = new Set<string>();
  for (const { relative, path, stat, foreign } of folders.flatMap(listEntries)) {
    const isMailbox = dirname(relative) === 'mailboxes' && stat.isFile() && !isCopyFile(basename(relative));
    if (!isMailbox || foreign?.cause === 'checked out') continue;
    withOpen(openSync(path, 'r'), (fd) => {
      for (const { bytes } of readLines(fd, 0, stat.size, { reuse: true })) {
        const message = parseHeader(bytes);
        if (message && !message.read_flag) ids.add(`${relative}/${message.id}`);
      }
    });
  }
  return ids.size;
}

export function purgeStore(store: Store): void {
  const spares = ownSpares(store);
  // First, or another command would bring the mail back from there.
  if (spares) rmSync(spares.root, { recursive: true, force: true });
  if (judgeFolders(store).foreign) return;
  for (const { path, stat } of removableEntries(store)) {
    removeFile(stat.isDirectory() ? `${path}/draft` : path);
    if (stat.isDirectory()) removeIfEmpty(path);
  }
  if (isFromVersion2(store, `${store.root}/spares`)) removeFile(`${store.root}/spares`);
  removeNestedRepository(store);
  for (const folder of FOLDER_NAMES) removeIfEmpty(pathIn(store, folder));
  removeIfEmpty(store.root);
}

/** The folder in git's own, if there is one and it is this store's. */
export function ownSpares(store: Store): Store | undefined {
  const checkout = checkoutOf(store);
  const isThere = checkout && statIfPresent(checkout.spares.root)?.isDirectory();
  return isThere && readSeal(store, checkout).owner !== 'another tree' ? checkout.spares : undefined;
}

/** The store, then its spares if it has its own. */
export function storeAndSpares(store: Store): Store[] {
  const spares = ownSpares(store);
  return spares ? [store, spares] : [store];
}
