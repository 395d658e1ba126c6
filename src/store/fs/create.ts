import { chmodSync, existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { bestEffort, listFolder, PRIVATE_FILE, PRIVATE_FOLDER, syncFolder } from '../../system/files.js';
import type { FolderName, Store } from '../layout.js';
import { STORE_NAME } from '../repository.js';
import { pathIn } from './file.js';
import { createGuarded, needsGuarding, reviewDisguise } from './git-guard.js';

const STANDING_FOLDERS: FolderName[] = ['mailboxes', 'index', 'forwards', 'servers', 'waits', 'claims', 'locks'];
const foldersOf = (store: Store): string[] => STANDING_FOLDERS.map((folder) => pathIn(store, folder));

/** Makes whatever is missing. */
export function createStore(store: Store): void {
  if (!foldersOf(store).every((folder) => existsSync(folder))) createGuarded(store, () => createFolders(store));
}

/** Guards a store that an earlier release made, and brings back one that was deleted. It makes no new one. */
export function recoverStore(store: Store): void {
  bestEffort(() => (needsGuarding(store) ? createGuarded(store, () => createFolders(store)) : reviewDisguise(store)));
}

function createFolders(store: Store): void {
  // AGENTMAIL_DIR may name a folder with other things in it, which must not be hidden or locked away.
  const isOurs = basename(store.root) === STORE_NAME || listFolder(store.root).length === 0;
  mkdirSync(store.root, { recursive: true, mode: PRIVATE_FOLDER });
  if (isOurs) {
    const gitignore = `${store.root}/.gitignore`;
    if (!existsSync(gitignore) || readFileSync(gitignore).length === 0) {
      writeFileSync(gitignore, '*\n', { mode: PRIVATE_FILE });
    }
    bestEffort(() => chmodSync(store.root, statSync(store.root).mode & PRIVATE_FOLDER));
  }
  for (const folder of foldersOf(store)) mkdirSync(folder, { recursive: true, mode: PRIVATE_FOLDER });
  syncFolder(store.root);
  bestEffort(() => syncFolder(dirname(store.root)));
}
