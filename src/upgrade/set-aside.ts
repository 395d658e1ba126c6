// What a copy or an archive brought waits in the project's folder, where it is in nobody's way and can be adopted.

import { mkdirSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { AgentmailError } from '../errors.js';
import { listEntries } from '../store/fs/entries.js';
import { isLasting, type Store, storeAt, storeExists } from '../store/layout.js';
import { hasStore, projectStoreOf, recordIn } from '../store/project.js';
import { projectFolderOf, type Repository } from '../store/repository.js';
import { listFolder, PRIVATE_FOLDER, removeFile, statIfPresent } from '../system/files.js';
import { randomId } from '../system/random.js';
import { oneLine, someOf } from '../text/printable.js';
import { isFolder } from './places.js';

export const ADOPT_HINT = 'If it is your own, run `agentmail adopt`. If not, delete that folder.';

export const setAsideFolder = (repository: Repository): string => `${projectFolderOf(repository)}/set-aside`;

/** Each lot has the layout of a store. */
export function setAsideLots(repository: Repository): Store[] {
  const folder = setAsideFolder(repository);
  const names = isFolder(storeAt(folder)) ? listFolder(folder) : [];
  return names.map((name) => storeAt(`${folder}/${name}`)).filter(isFolder);
}

/** The path for a new lot, which is not made yet. */
export function newLot(repository: Repository): string {
  removeUnlessFolder(setAsideFolder(repository));
  return `${setAsideFolder(repository)}/${randomId()}`;
}

/** An archive can bring a link in the place of one of the project's folders. */
export function removeUnlessFolder(path: string): void {
  if (statIfPresent(path)?.isDirectory() === false) removeFile(path);
}

export function moveTo(path: string, destination: string): void {
  mkdirSync(dirname(destination), { recursive: true, mode: PRIVATE_FOLDER });
  renameSync(path, destination);
}

/** From the store's root, with mail first, since that is what a person would miss. */
function lastingNames(stores: Store[]): string[] {
  const entries = stores.flatMap(listEntries).filter(({ file, foreign }) => file && !foreign && isLasting(file));
  const isMail = (name: string): number => Number(name.startsWith('mailboxes/'));
  return [...new Set(entries.map(({ relative }) => relative))].sort((a, b) => isMail(b) - isMail(a));
}

export function isOriginalStillThere(repository: Repository): boolean {
  const { trees = [], roots = [] } = recordIn(projectFolderOf(repository))?.copy_of ?? {};
  // A bare repository has no tree to look at.
  return trees.length > 0
    ? trees.some((tree) => tree !== repository.mainTree && hasStore(tree))
    : roots.some((root) => root !== projectStoreOf(repository).root && storeExists(storeAt(root)));
}

/** Undefined when nothing is set aside that could be missed. */
export function setAsideNotice(repository: Repository): AgentmailError | undefined {
  const names = lastingNames(setAsideLots(repository));
  if (names.length === 0) return undefined;
  const cause = `${someOf(names, 3)} came from a copy, an archive or another program, and went to ${setAsideFolder(repository)}`;
  const hint = isOriginalStillThere(repository)
    ? 'The original still has them, so nothing needs doing. `agentmail adopt` would deliver its unread mail here too.'
    : ADOPT_HINT;
  return new AgentmailError('foreign_file', oneLine(cause), hint);
}
