import { chmodSync, mkdirSync, statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { bestEffort, listFolder, PRIVATE_FOLDER, statIfPresent, syncFolder } from '../system/files.js';
import { openFolder, pathIn, rootFile } from './fs/file.js';
import type { FolderName, Store } from './layout.js';
import { createProjectFolder, linkToStore } from './project.js';
import { STORE_NAME } from './repository.js';

const STANDING_FOLDERS: FolderName[] = ['mailboxes', 'index', 'forwards', 'servers', 'waits', 'claims', 'locks'];

/** Makes whatever is missing. */
export function createStore(store: Store): void {
  const { root, repository } = store;
  const names = listFolder(openFolder(store));
  if (STANDING_FOLDERS.every((folder) => names.includes(folder))) return;
  if (repository) createProjectFolder(repository);
  const isNew = mkdirSync(root, { recursive: true, mode: PRIVATE_FOLDER }) !== undefined;
  if (repository && isNew) linkToStore(repository);
  // AGENTMAIL_DIR may name a folder with other things in it, which must not be hidden or locked away.
  if (repository || basename(root) === STORE_NAME || names.length === 0) {
    const gitignore = rootFile(store, '.gitignore');
    if (!gitignore.foreign() && !gitignore.stat()?.size) gitignore.overwrite('*\n');
    bestEffort(() => chmodSync(root, statSync(root).mode & PRIVATE_FOLDER));
  }
  for (const path of STANDING_FOLDERS.map((folder) => pathIn(store, folder)))
    if (!statIfPresent(path)) mkdirSync(path, { recursive: true, mode: PRIVATE_FOLDER });
  syncFolder(root);
  bestEffort(() => syncFolder(dirname(root)));
}
