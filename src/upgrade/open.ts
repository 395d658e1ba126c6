// Makes a project's store fit for use. That is one small read, unless the project is a copy or has an earlier format.

import { mkdirSync } from 'node:fs';
import { errorText, explain } from '../errors.js';
import { createStore } from '../store/create.js';
import { listEntries } from '../store/fs/entries.js';
import { foreignError, trackedOf } from '../store/fs/guard.js';
import { wasCopied } from '../store/fs/origin.js';
import { type Store, storeAt } from '../store/layout.js';
import { tryClaim } from '../store/locks/claim.js';
import { stillLocked } from '../store/locks/lock.js';
import {
  newRecord,
  notePlace,
  ownRecord,
  type ProjectIdentity,
  type ProjectRecord,
  projectStoreOf,
  recordIn,
  writeRecord,
} from '../store/project.js';
import { projectFolderOf, type Repository, repositoryOf } from '../store/repository.js';
import { findWorkspace, storeNamedBy, type Workspace } from '../store/workspace.js';
import { once } from '../system/caches.js';
import { bestEffort, PRIVATE_FOLDER, statIfPresent } from '../system/files.js';
import { MINUTE, pause, pollBlocking, SECOND } from '../system/time.js';
import { digest } from '../text/digest.js';
import { startNewDaemons, stopOldDaemons, type Upgrader } from './daemons.js';
import { revealHiddenFiles } from './hidden-files.js';
import { judgeOf } from './judge.js';
import { DISPLACED, IN_SPARES_WAY, moveStore, removeSpares, SPARE_NAMES } from './move-store.js';
import { isFolder, type OldPlace, oldPlacesOf } from './places.js';
import { identityIn, readSeal } from './seal.js';
import { isOriginalStillThere, moveTo, newLot, removeUnlessFolder, setAsideLots, setAsideNotice } from './set-aside.js';
import { strayNotice, straysOf } from './strays.js';

/** Format 3 takes this claim before it changes the spares, so that it too stays away meanwhile. */
const CLAIM = 'survey';
const TIME_LIMIT = MINUTE;

/** The workspace for a folder, with a store that is ready. That store tells `warn` of each foreign file once. */
export function openWorkspace(folder: string, upgrader: Upgrader): Workspace {
  const warn = once(upgrader.warn);
  const workspace = findWorkspace(folder, upgrader.env, (repository) =>
    openProject(repository, { ...upgrader, warn }, folder),
  );
  const { store, project, root } = workspace;
  // With AGENTMAIL_DIR, no record says whether the repository's worktrees have been upgraded.
  if (root && !project) bestEffort(() => revealHiddenFiles(repositoryOf(root), warn));
  // A copy whose original is still there lacks nothing, so it is told only once.
  const isMissed = project && setAsideLots(project).length > 0 && !isOriginalStillThere(project);
  const notice = isMissed && setAsideNotice(project);
  if (notice) warn(errorText(notice));
  return { ...workspace, store: { ...store, warn } };
}

/** The store that a pane's tag or a forward names, ready to be read. */
export const openStore = (root: string, upgrader: Upgrader): Store =>
  storeNamedBy(root, (repository) => openProject(repository, upgrader));

/** It makes no store where nothing has been stored. `startFolder` is where the command was run. */
function openProject(repository: Repository, upgrader: Upgrader, startFolder?: string): void {
  const record = ownRecord(repository);
  if (record && !record.is_upgrading) {
    notePlace(repository, record);
    return;
  }
  const folder = projectFolderOf(repository);
  if (!statIfPresent(folder) && straysOf(repository, startFolder).length === 0) return;
  try {
    if (!settleUnderClaim(repository, oldPlacesOf(repository, startFolder), upgrader)) return;
  } catch (error) {
    throw explain(error, `bring the store in ${folder} up to date`);
  }
  const notices = [setAsideNotice(repository), ...straysOf(repository, startFolder).map(strayNotice)];
  for (const notice of notices) if (notice) upgrader.warn(errorText(notice));
}

/** False if another process has done it meanwhile. */
function settleUnderClaim(repository: Repository, places: OldPlace[], upgrader: Upgrader): boolean {
  const home = storeAt(projectFolderOf(repository));
  const stat = statIfPresent(home.root);
  if (stat && !stat.isDirectory())
    throw foreignError(home, { path: home.root, cause: stat.isSymbolicLink() ? 'link' : 'wrong kind' });
  mkdirSync(home.root, { recursive: true, mode: PRIVATE_FOLDER });
  removeUnlessFolder(`${home.root}/claims`);
  if (hasJustLostClaims(places)) pause(TIME_TO_CLAIM_AGAIN);
  const claim = pollBlocking(() => tryClaim(home, CLAIM), TIME_LIMIT);
  if (!claim) throw stillLocked(home.root, TIME_LIMIT);
  let awaitDaemons: (() => void) | undefined;
  try {
    const found = ownRecord(repository);
    if (found && !found.is_upgrading) return false;
    const record = found ?? takeOver(repository, places);
    const done = { ...record, is_upgrading: undefined };
    if (record.is_upgrading) awaitDaemons = upgrade(repository, places, upgrader);
    writeRecord(repository, done);
    notePlace(repository, done);
  } finally {
    claim.release();
  }
  awaitDaemons?.();
  return true;
}

/** A driver of format 3 looks once a second whether git has deleted its claim, and it is found only by that claim. */
const TIME_TO_CLAIM_AGAIN = 2 * SECOND;
const hasJustLostClaims = ([main]: OldPlace[]): boolean =>
  main?.spares !== undefined &&
  statIfPresent(`${main.spares.root}/team.json`) !== undefined &&
  !statIfPresent(`${main.folder.root}/claims`);

function upgrade(repository: Repository, places: OldPlace[], upgrader: Upgrader): () => void {
  const daemons = stopOldDaemons(repository, places, upgrader);
  const resolveStore = (): Store =>
    storeNamedBy(projectStoreOf(repository).root, (other) => {
      if (other.gitFolder !== repository.gitFolder) openProject(other, upgrader);
    });
  moveStore(repository, places, resolveStore);
  revealHiddenFiles(repository, upgrader.warn);
  return startNewDaemons(repository, resolveStore(), daemons, upgrader);
}

/** Decides whose the project's files are, and writes its record. */
function takeOver(repository: Repository, places: OldPlace[]): ProjectRecord {
  const home = storeAt(projectFolderOf(repository));
  const store = projectStoreOf(repository);
  const fresh = newRecord(repository);
  const [brought, { seal, isCopy = false } = { seal: undefined }] = [recordIn(home.root), readSeal(home)];
  const original = brought ?? (seal && isCopy ? identityIn(seal) : undefined);
  if (original || looksCopied(store)) {
    const copy_of: ProjectIdentity | undefined = original && {
      key: original.key,
      roots: original.roots,
      trees: original.trees,
    };
    const record = { ...fresh, copy_of, was_excluded: (brought ?? seal)?.was_excluded ?? false };
    setAsideAll(repository, places);
    writeRecord(repository, record);
    removeSpares(home);
    createStore(store);
    return record;
  }
  const record: ProjectRecord = seal
    ? {
        ...fresh,
        ...identityIn(seal),
        copy_of: seal.copy_of && identityIn(seal.copy_of),
        was_excluded: seal.was_excluded,
        is_upgrading: true,
      }
    : { ...fresh, ...unsealedIdentity(places), is_upgrading: true };
  writeRecord(repository, record);
  return record;
}

/** A store in the git folder that has no record was put there by hand, or by an archive. */
const looksCopied = (store: Store): boolean =>
  statIfPresent(store.root) !== undefined &&
  (!isFolder(store) || listEntries(store).some(({ stat, foreign }) => foreign || wasCopied(stat)));

/** Before format 3, the user's files were named after the store's path, which a later project may have too. */
function unsealedIdentity(places: OldPlace[]): Partial<ProjectRecord> {
  const hasOwnFiles = (store: Store | undefined, spares: Store | undefined): boolean =>
    store !== undefined &&
    isFolder(store) &&
    listEntries(store).some(
      (entry) => !entry.relative.startsWith('claims/') && judgeOf(store, spares)(entry) === 'own',
    );
  const used = places.find(({ folder, spares }) => hasOwnFiles(folder, spares) || hasOwnFiles(spares, spares));
  return used ? { key: digest(used.folder.root), was_excluded: false } : {};
}

/** Nothing that a copy has brought is used, and none of the original's daemons is stopped. */
function setAsideAll(repository: Repository, places: OldPlace[]): void {
  const home = projectFolderOf(repository);
  for (const path of [projectStoreOf(repository).root, `${home}/${DISPLACED}`]) {
    removeUnlessFolder(path);
    if (statIfPresent(path)) moveTo(path, newLot(repository));
  }
  const lot = newLot(repository);
  removeUnlessFolder(`${home}/${IN_SPARES_WAY}`);
  for (const name of SPARE_NAMES) if (statIfPresent(`${home}/${name}`)) moveTo(`${home}/${name}`, `${lot}/${name}`);
  // One that git tracks, or that lies on another disk, stays where it is, and is not opened either.
  for (const { folder } of places)
    if (isFolder(folder) && !trackedOf(folder)?.list().length)
      bestEffort(() => moveTo(folder.root, newLot(repository)));
}
