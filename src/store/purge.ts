// Deletes a store: only what agentmail made there, and nothing that git tracks.

import { rmSync } from 'node:fs';
import { listFolder, removeFile, removeIfEmpty, statIfPresent } from '../system/files.js';
import { isLink } from '../system/user-files.js';
import { listEntries, type StoreEntry } from './fs/entries.js';
import { pathIn } from './fs/file.js';
import { judgeFolders, trackedOf } from './fs/guard.js';
import { linkOrigin } from './fs/origin.js';
import { checkoutOf, readSeal } from './fs/seal.js';
import { FOLDER_NAMES, type Store } from './layout.js';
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

const removableEntries = (store: Store): StoreEntry[] =>
  listEntries(store).filter(({ path, foreign }) => !foreign && !trackedOf(store)?.includes(path));

const isFromVersion2 = (store: Store, path: string): boolean =>
  (path === `${store.root}/spares` && isLink(path) && !linkOrigin(path)) ||
  (path === `${store.root}/.git` && hasNestedRepository(store));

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
