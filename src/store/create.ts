import { chmodSync, mkdirSync, statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { bestEffort, listFolder, PRIVATE_FOLDER, statIfPresent, syncFolder } from '../system/files.js';
import { openFolder, pathIn, rootFile } from './fs/file.js';
import { checkoutOf } from './fs/seal.js';
import type { FolderName, Store } from './layout.js';
import { STORE_NAME } from './repository.js';
import { surveyStore } from './survey.js';

const STANDING_FOLDERS: FolderName[] = ['mailboxes', 'index', 'forwards', 'servers', 'waits', 'claims', 'locks'];

/** How long a daemon leaves a deleted store alone, so as not to get in the way of a deletion of the whole project. */
export const TIME_TO_DELETE = 500;

/** The stores that this process has found in a project. */
const inProjects = new Set<string>();

/** Makes whatever is missing, and brings back what git has deleted. */
export function createStore(store: Store): void {
  openFolder(store);
  const names = listFolder(store.root);
  const isIncomplete = !STANDING_FOLDERS.every((folder) => names.includes(folder));

  survey(store, isIncomplete);
  if (isIncomplete) createFolders(store);
}

/** The same for a reader, which makes no new store. */
export function recoverStore(store: Store): void {
  survey(store, false);
}

function survey(store: Store, isIncomplete: boolean): void {
  // Mail must flow where the survey fails, as in a sandbox.
  bestEffort(() => {
    if (checkoutOf(store)) inProjects.add(store.root);
    surveyStore(store, { isIncomplete, create: () => createFolders(store) });
  });
}

function createFolders(store: Store): void {
  const isProjects = basename(store.root) === STORE_NAME;
  // AGENTMAIL_DIR may name a folder with other things in it, which must not be hidden or locked away.
  const isOurs = isProjects || listFolder(store.root).length === 0;
  // A project that has been moved or deleted is not made again.
  if (inProjects.has(store.root)) statSync(dirname(store.root));
  // Checked again, since a survey may have waited for git.
  mkdirSync(openFolder(store), { recursive: true, mode: PRIVATE_FOLDER });
  if (isOurs) {
    const gitignore = rootFile(store, '.gitignore');
    if (!gitignore.foreign() && !gitignore.stat()?.size) gitignore.overwrite('*\n');
    bestEffort(() => chmodSync(store.root, statSync(store.root).mode & PRIVATE_FOLDER));
  }
  for (const folder of STANDING_FOLDERS)
    if (!statIfPresent(pathIn(store, folder)))
      mkdirSync(`${openFolder(store)}/${folder}`, { recursive: true, mode: PRIVATE_FOLDER });
  syncFolder(store.root);
  bestEffort(() => syncFolder(dirname(store.root)));
}
