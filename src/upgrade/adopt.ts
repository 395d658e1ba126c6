// The user's word that what was set aside, and what lies at `.agentmail`, is their own.

import { rmSync } from 'node:fs';
import { createStore } from '../store/create.js';
import { listEntries } from '../store/fs/entries.js';
import { trackedOf } from '../store/fs/guard.js';
import { isLasting, type Store } from '../store/layout.js';
import {
  createProjectFolder,
  linkToStore,
  ownRecord,
  projectStoreOf,
  targetOf,
  writeRecord,
} from '../store/project.js';
import { removeEntries } from '../store/purge.js';
import { ringBell } from '../store/records/neighbours.js';
import { type Repository, STORE_NAME } from '../store/repository.js';
import { removeFile, removeIfEmpty } from '../system/files.js';
import { linkStoreLike } from './move-store.js';
import { isFolder } from './places.js';
import { isOriginalStillThere, lastingNames, moveTo, newLot, setAsideFolder, setAsideLots } from './set-aside.js';
import { adoptableIn, straysOf } from './strays.js';
import { moveIn, takeIn } from './take-in.js';

/** A link at the main tree's `.agentmail` that git does not track, and that leads elsewhere than to the store. */
export function adoptableLink(repository: Repository): string | undefined {
  const stray = straysOf(repository).find(({ root }) => root === `${repository.mainTree}/${STORE_NAME}`);
  return stray && targetOf(stray.root) && !trackedOf(stray)?.includes(stray.root) ? stray.root : undefined;
}

/** Makes the folder at the end of the link the store. The present store is set aside, to be adopted next. */
export function adoptLink(repository: Repository, link: string): void {
  const store = projectStoreOf(repository);
  createProjectFolder(repository);
  if (isFolder(store)) moveTo(store.root, newLot(repository));
  removeFile(store.root);
  linkStoreLike(repository, link, store.root);
}

/** Takes in the mail, tasks and other records. Links, and what git tracks, stay out. Returns their paths in the store. */
export function adoptFiles(repository: Repository, store: Store, startFolder: string): string[] {
  const lots = setAsideLots(repository);
  const strays = straysOf(repository, startFolder).map((stray) => ({ stray, entries: adoptableIn(stray) }));
  const fromStrays = strays.flatMap(({ entries }) => entries).filter(({ file }) => file && isLasting(file));
  const adopted = new Set([...lastingNames(lots), ...fromStrays.map(({ relative }) => relative)]);
  if (adopted.size > 0) createStore(store);
  for (const lot of lots) {
    for (const { file, foreign } of listEntries(lot)) if (file && !foreign) takeIn(file, store);
    rmSync(lot.root, { recursive: true });
  }
  removeIfEmpty(setAsideFolder(repository));
  for (const { stray, entries } of strays.filter(({ stray }) => isFolder(stray))) {
    for (const { file, stat } of entries) if (file && stat.isFile()) moveIn(file, store);
    removeEntries(
      stray,
      entries.filter(({ stat }) => !stat.isFile()),
    );
  }
  // An MCP server that wrote to a stray folder would otherwise make it again.
  if (strays.length > 0) linkToStore(repository);
  inheritIdentity(repository);
  ringBell(store);
  return [...adopted].sort();
}

/** A project that was moved to another disk gets its hub and its notify command back. A copy does not. */
function inheritIdentity(repository: Repository): void {
  const record = ownRecord(repository);
  const original = record?.copy_of;
  if (!record || !original || isOriginalStillThere(repository)) return;
  const joined = (field: 'roots' | 'trees'): string[] => [...new Set([...original[field], ...record[field]])];
  writeRecord(repository, {
    ...record,
    key: original.key,
    roots: joined('roots'),
    trees: joined('trees'),
    copy_of: undefined,
  });
}
