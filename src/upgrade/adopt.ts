// The user's word that what was set aside, and what lies at `.agentmail`, is their own.

import { invalidArgument } from '../errors.js';
import { createStore } from '../store/create.js';
import { trackedOf } from '../store/fs/guard.js';
import { isLasting, type Store, storeAt } from '../store/layout.js';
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
import { projectFolderOf, type Repository, STORE_NAME } from '../store/repository.js';
import { canonicalPath, isWithin, removeFile, removeIfEmpty } from '../system/files.js';
import { oneLine } from '../text/printable.js';
import { linkStoreLike, removeGuards } from './move-store.js';
import { isFolder } from './places.js';
import { isOriginalStillThere, moveTo, newLot, setAsideFolder, setAsideLots } from './set-aside.js';
import { adoptableIn, straysOf } from './strays.js';
import { moveIn, takeIn } from './take-in.js';

/** A link at the main tree's `.agentmail` that git does not track, and that leads elsewhere than to the store. */
export function adoptableLink(repository: Repository): string | undefined {
  const stray = straysOf(repository).find(({ root }) => root === `${repository.mainTree}/${STORE_NAME}`);
  return stray && targetOf(stray.root) && !trackedOf(stray)?.includes(stray.root) ? stray.root : undefined;
}

/** Makes the folder at the end of the link the store. The present store's files wait in a lot, to be adopted next. */
export function adoptLink(repository: Repository, link: string, present: Store): void {
  const target = canonicalPath(link);
  if (!isFolder(storeAt(target)) || isWithin(`${target}/`, projectFolderOf(repository)))
    throw invalidArgument(
      oneLine(`${link} does not lead to a folder that can hold the store`),
      'Make that folder, or delete the link.',
    );
  const { root } = projectStoreOf(repository);
  createProjectFolder(repository);
  if (present.root === root && isFolder(present)) moveTo(root, newLot(repository));
  // The user's earlier folder keeps its files. Another project's store keeps its mail to itself.
  else if (!present.repository) {
    const lot = storeAt(newLot(repository));
    createStore(lot);
    for (const { file } of adoptableIn(present)) if (file) takeIn(file, lot);
  }
  removeFile(root);
  linkStoreLike(repository, link);
}

/** Takes in the mail, tasks and other records. Links, and what git tracks, stay out. Returns their paths in the store. */
export function adoptFiles(repository: Repository, store: Store, startFolder: string): string[] {
  const strays = straysOf(repository, startFolder).filter(isFolder);
  const adopted = new Set<string>();
  for (const source of [...setAsideLots(repository), ...strays]) {
    const entries = adoptableIn(source);
    for (const { file, stat } of entries) {
      if (!file || !stat.isFile()) continue;
      createStore(store);
      if (moveIn(file, store) && isLasting(file)) adopted.add(file.relative);
    }
    removeGuards(source);
    // What agentmail did not write stays, and so does a journal that disagrees with the store's.
    removeEntries(
      source,
      entries.filter(({ stat }) => !stat.isFile()),
    );
  }
  removeIfEmpty(setAsideFolder(repository));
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
