// Moves the store of an earlier format into the git folder. Each step can be done again, so a kill loses nothing.

import { chmodSync, readlinkSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { isAbsolute, relative } from 'node:path';
import { codeOf } from '../errors.js';
import { createStore } from '../store/create.js';
import { listEntries } from '../store/fs/entries.js';
import { trackedOf } from '../store/fs/guard.js';
import { linkOrigin } from '../store/fs/origin.js';
import { FOLDER_NAMES, ROOT_FILES, type Store, storeAt } from '../store/layout.js';
import { isLinkToStore, linkToStore, projectStoreOf, targetOf } from '../store/project.js';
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
import { isFolder, type OldPlace } from './places.js';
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

/** In the order in which their files count. */
const versionsIn = (spares: Store | undefined): Store[] =>
  spares ? [spares, ...[DISPLACED, OUTDATED].map((name) => storeAt(`${spares.root}/${name}`))].filter(isFolder) : [];

/** The folder elsewhere to which the user has linked the project's `.agentmail`. */
export function linkedFolderOf(repository: Repository, places: OldPlace[]): string | undefined {
  const link = places[0]?.folder.root;
  const target = link && !linkOrigin(link) && !isLinkToStore(repository, link) ? targetOf(link) : undefined;
  return places.some(({ folder }) => folder.root === target) ? undefined : target;
}

/** Makes the store a link to where this link leads. It is relative if that one is. */
export function linkStoreLike(repository: Repository, link: string, path: string): void {
  const target = targetOf(link) as string;
  symlinkSync(isAbsolute(readlinkSync(link)) ? target : relative(projectFolderOf(repository), target), path);
}

/** `resolveStore` gives the store once it has its place, which may be at the end of a link. */
export function moveStore(repository: Repository, places: OldPlace[], resolveStore: () => Store): void {
  for (const place of places) sift(repository, place);
  if (!statIfPresent(projectStoreOf(repository).root)) commit(repository, places);
  relink(repository, places);
  const store = resolveStore();
  createStore(store);
  for (const { folder, spares } of places) {
    if (isFolder(folder)) emptyInto(store, folder, spares);
    for (const version of versionsIn(spares)) {
      const judge = judgeOf(version, spares);
      for (const entry of listEntries(version))
        if (entry.file && (version.root.endsWith(OUTDATED) || judge(entry) === 'own')) takeIn(entry.file, store);
    }
  }
  linkToStore(repository);
  for (const { spares } of places) if (spares && isFolder(spares)) removeSpares(spares);
  keepSparesAway(repository);
}

/** Takes out of the old store, and out of its spares, what must not come along. */
function sift(repository: Repository, { folder, spares }: OldPlace): void {
  // The judge takes a store that stays open to others for a sign that the disk keeps no modes.
  if (isFolder(folder)) bestEffort(() => chmodSync(folder.root, PRIVATE_FOLDER));
  if (spares) removeUnlessFolder(`${spares.root}/${IN_SPARES_WAY}`);
  const unsifted = versionsIn(spares).filter(({ root }) => !root.endsWith(OUTDATED));
  for (const store of [...unsifted, ...(isFolder(folder) ? [folder] : [])]) {
    const [judge, lot] = [judgeOf(store, spares), newLot(repository)];
    for (const entry of listEntries(store)) {
      const verdict = judge(entry);
      // The claim under which this is done lies among the spares.
      if (store === spares && entry.relative.startsWith('claims/')) continue;
      // What cannot be moved, as to another disk, keeps its verdict and is left where it is.
      if (verdict === 'doubtful') bestEffort(() => moveTo(entry.path, `${lot}/${entry.relative}`));
      else if (verdict === 'outdated' && store === folder && spares) {
        removeUnlessFolder(`${spares.root}/${OUTDATED}`);
        moveTo(entry.path, `${spares.root}/${OUTDATED}/${entry.relative}`);
      }
    }
  }
  if (isFolder(folder)) removeGuards(folder);
}

/** What formats 2 and 3 put in the store to keep git out of it. */
function removeGuards(store: Store): void {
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
function commit(repository: Repository, places: OldPlace[]): void {
  const { root } = projectStoreOf(repository);
  const [main] = places;
  if (main && linkedFolderOf(repository, places)) linkStoreLike(repository, main.folder.root, root);
  const isWhollyOurs = ({ folder, spares }: OldPlace): boolean => {
    const judge = judgeOf(folder, spares);
    return listEntries(folder).every((entry) => judge(entry) === 'own') && !trackedOf(folder)?.list().length;
  };
  const old = places.find(({ folder }) => isFolder(folder));
  try {
    if (old && !statIfPresent(root) && isWhollyOurs(old)) renameSync(old.folder.root, root);
  } catch (error) {
    // The git folder is on another disk, the folder is a mount point, or git has just deleted it.
    if (!['EXDEV', 'EBUSY', 'ENOENT'].includes(codeOf(error) ?? '')) throw error;
  }
}

function relink(repository: Repository, places: OldPlace[]): void {
  const link = places[0]?.folder.root;
  // This link was agentmail's own, to a store in the git folder.
  if (link && !linkOrigin(link) && places.some(({ folder }) => folder.root === targetOf(link))) removeFile(link);
  linkToStore(repository);
  syncFolder(projectFolderOf(repository));
}

/** What git tracks is left in the working tree. */
function emptyInto(store: Store, folder: Store, spares: Store | undefined): void {
  const judge = judgeOf(folder, spares);
  const own = listEntries(folder).filter((entry) => judge(entry) === 'own');
  const isTracked = ({ path }: { path: string }): boolean => trackedOf(folder)?.includes(path) === true;
  for (const { file, stat } of own) if (file && stat.isFile()) (isTracked(file) ? takeIn : moveIn)(file, store);
  removeEntries(
    folder,
    own.filter((entry) => !entry.stat.isFile() && !isTracked(entry)),
  );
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
