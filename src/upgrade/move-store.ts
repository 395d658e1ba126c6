// Moves the store of an earlier format into the git folder. Each step can be done again, so a kill loses nothing.

import { chmodSync, readlinkSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { isAbsolute, relative } from 'node:path';
import { codeOf, isRefusal } from '../errors.js';
import { createStore } from '../store/create.js';
import { listEntries, type StoreEntry } from '../store/fs/entries.js';
import { trackedOf } from '../store/fs/guard.js';
import { FOLDER_NAMES, ROOT_FILES, type Store, storeAt } from '../store/layout.js';
import { linkToStore, projectStoreOf, targetOf } from '../store/project.js';
import { removeEntries } from '../store/purge.js';
import { projectFolderOf, type Repository } from '../store/repository.js';
import {
  bestEffort,
  PRIVATE_FILE,
  PRIVATE_FOLDER,
  readIfPresent,
  removeFile,
  removeIfEmpty,
  statIfPresent,
  syncFolder,
} from '../system/files.js';
import { isLink } from '../system/user-files.js';
import { LAST_MAILMAN_NAME } from './daemons.js';
import { judgeOf } from './judge.js';
import { isFolder, type OldPlace, oldLinkOf } from './places.js';
import { SEAL_NAME } from './seal.js';
import { moveTo, newLot, removeUnlessFolder } from './set-aside.js';
import { moveIn, takeIn } from './take-in.js';

/** Among the spares: the spares of files that git or an editor had replaced. */
export const DISPLACED = 'displaced';
/** Among the spares: the files of the store that turned out to be older than their spares. */
const OUTDATED = 'outdated';

/**
 * The name of a file that stays in the project's folder. An MCP server of format 2 or 3 that is still running would make
 * spares again, and later bring read mail back from them. It first makes a folder of this name, and gives up if it cannot.
 */
export const IN_SPARES_WAY = 'mailboxes';

/** What a folder of spares holds at its top, but for its claims and its other versions of the store. */
export const SPARE_NAMES: string[] = [...FOLDER_NAMES.filter((name) => name !== 'claims'), ...ROOT_FILES];

const within = (spares: Store, name: string): Store => storeAt(`${spares.root}/${name}`);

/** Makes the store a link to where this link leads. It is relative if that one is. */
export function linkStoreLike(repository: Repository, link: string): void {
  const target = targetOf(link) as string;
  const path = isAbsolute(readlinkSync(link)) ? target : relative(projectFolderOf(repository), target);
  symlinkSync(path, projectStoreOf(repository).root);
}

/** `resolveStore` gives the store once it has its place, which may be at the end of a link. */
export function moveStore(repository: Repository, places: OldPlace[], resolveStore: () => Store): void {
  const oldLink = oldLinkOf(repository, places);
  // Without the main store there is nothing to go on with. Any other that cannot be read stays, and is named as a stray.
  const [main, ...others] = places as [OldPlace, ...OldPlace[]];
  sift(repository, main);
  const readable = [main, ...others.filter((place) => unlessRefused(() => sift(repository, place)))];
  if (!statIfPresent(projectStoreOf(repository).root)) {
    if (oldLink?.isToElsewhere) linkStoreLike(repository, oldLink.link);
    else renameIntoPlace(repository, readable);
  }
  if (oldLink && !oldLink.isToElsewhere) removeFile(oldLink.link);
  linkToStore(repository);
  syncFolder(projectFolderOf(repository));
  const store = resolveStore();
  createStore(store);
  for (const place of readable) {
    emptyInto(store, place);
    if (place.spares) addSpares(repository, store, place.spares);
  }
  linkToStore(repository);
  for (const { spares } of readable) if (spares && isFolder(spares)) removeSpares(spares);
  keepSparesAway(repository);
}

/** False if the work met a file that this user may not read or change, as one that a container has left. */
function unlessRefused(work: () => unknown): boolean {
  try {
    work();
    return true;
  } catch (error) {
    if (!isRefusal(error)) throw error;
    return false;
  }
}

/** Takes out of the old store, and out of its spares, what must not come along. */
function sift(repository: Repository, { folder, spares }: OldPlace): void {
  // The judge takes a store that stays open to others for a sign that the disk keeps no modes.
  if (isFolder(folder)) bestEffort(() => chmodSync(folder.root, PRIVATE_FOLDER));
  if (spares) for (const name of [IN_SPARES_WAY, OUTDATED]) removeUnlessFolder(within(spares, name).root);
  for (const store of [...(spares ? [spares, within(spares, DISPLACED)] : []), folder].filter(isFolder)) {
    const [judge, lot] = [judgeOf(store, spares), newLot(repository)];
    // The claim under which this is done lies among the spares.
    for (const entry of listEntries(store).filter(
      ({ relative }) => store === folder || !relative.startsWith('claims/'),
    )) {
      const verdict = judge(entry);
      const to = verdict === 'doubtful' ? lot : verdict === 'outdated' && spares && within(spares, OUTDATED).root;
      // What cannot be moved, as to another disk, keeps its verdict and is left where it is.
      if (to) bestEffort(() => moveTo(entry.path, `${to}/${entry.relative}`));
    }
  }
  if (isFolder(folder)) removeGuards(folder);
}

/** What formats 2 and 3 put in the store to keep git out of it. */
export function removeGuards(store: Store): void {
  const isUntracked = (name: string): boolean => !trackedOf(store)?.includes(`${store.root}/${name}`);
  if (isLink(`${store.root}/spares`) && isUntracked('spares')) removeFile(`${store.root}/spares`);
  const nested = `${store.root}/.git`;
  if (
    isFolder(storeAt(nested)) &&
    bestEffort(() => readIfPresent(`${nested}/HEAD`)) === 'ref: refs/heads/agentmail\n'
  ) {
    for (const name of ['config', 'HEAD']) removeFile(`${nested}/${name}`);
    for (const name of ['objects', 'refs', '']) removeIfEmpty(`${nested}/${name}`);
  }
  if (trackedOf(store)?.list().length === 0) rmSync(`${store.root}/stand-ins`, { recursive: true, force: true });
}

/**
 * The one step that gives the store its place. A folder that is renamed takes its locks and claims along, so the
 * programs that are writing to it go on through the link. Where none can be, the store is begun empty.
 */
function renameIntoPlace(repository: Repository, places: OldPlace[]): void {
  const old = places.find(({ folder }) => isFolder(folder));
  if (!old) return;
  const judge = judgeOf(old.folder, old.spares);
  if (listEntries(old.folder).some((entry) => judge(entry) !== 'own') || trackedOf(old.folder)?.list().length) return;
  try {
    renameSync(old.folder.root, projectStoreOf(repository).root);
  } catch (error) {
    // The git folder is on another disk, the folder is a mount point, or git has just deleted it.
    if (!['EXDEV', 'EBUSY', 'ENOENT'].includes(codeOf(error) ?? '') && !isRefusal(error)) throw error;
  }
}

/** What git tracks is left in the working tree, and so is what cannot be read or removed. */
function emptyInto(store: Store, { folder, spares }: OldPlace): void {
  if (!isFolder(folder)) return;
  const judge = judgeOf(folder, spares);
  const own = listEntries(folder).filter((entry) => judge(entry) === 'own');
  const isTracked = ({ path }: { path: string }): boolean => trackedOf(folder)?.includes(path) === true;
  for (const { file, stat } of own)
    if (file && stat.isFile()) unlessRefused(() => (isTracked(file) ? takeIn : moveIn)(file, store));
  const rest = own.filter((entry) => !entry.stat.isFile() && !isTracked(entry));
  unlessRefused(() => removeEntries(folder, rest));
}

/** A spare counts before an earlier one that it displaced, and both before a file that git brought back. */
function addSpares(repository: Repository, store: Store, spares: Store): void {
  const ownIn = (version: Store): StoreEntry[] => {
    const judge = judgeOf(version, spares);
    return listEntries(version).filter((entry) => judge(entry) === 'own');
  };
  const entries = [
    ...[spares, within(spares, DISPLACED)].filter(isFolder).flatMap(ownIn),
    ...listEntries(within(spares, OUTDATED)),
  ];
  for (const { file, path, relative } of entries) {
    // The spares are about to be removed.
    if (file && !unlessRefused(() => takeIn(file, store))) moveTo(path, `${newLot(repository)}/${relative}`);
  }
}

/** The seal goes last, since it vouches for the others. */
export function removeSpares({ root }: Store): void {
  for (const name of [OUTDATED, DISPLACED, ...SPARE_NAMES, LAST_MAILMAN_NAME, SEAL_NAME])
    rmSync(`${root}/${name}`, { recursive: true, force: true, maxRetries: 3 });
}

function keepSparesAway(repository: Repository): void {
  const path = `${projectFolderOf(repository)}/${IN_SPARES_WAY}`;
  removeIfEmpty(path);
  writeFileSync(path, 'The mailboxes are in store/. This file keeps earlier releases from writing here.\n', {
    mode: PRIVATE_FILE,
  });
}
