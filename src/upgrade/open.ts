// Makes a project's store fit for use. That is one small read, unless the project is a copy or has an earlier format.

import { mkdirSync } from 'node:fs';
import { errorText, explain } from '../errors.js';
import { foreignError } from '../store/fs/guard.js';
import { type Store, storeAt } from '../store/layout.js';
import { tryClaim } from '../store/locks/claim.js';
import { stillLocked } from '../store/locks/lock.js';
import { isLinkToStore, notePlace, ownRecord, projectStoreOf, writeRecord } from '../store/project.js';
import { projectFolderOf, type Repository, repositoryOf, STORE_NAME } from '../store/repository.js';
import { findWorkspace, storeNamedBy, type Workspace } from '../store/workspace.js';
import { once } from '../system/caches.js';
import { bestEffort, PRIVATE_FOLDER, removeFile, statIfPresent } from '../system/files.js';
import { runProgram } from '../system/run-program.js';
import { MINUTE, pause, pollBlocking, SECOND } from '../system/time.js';
import { startNewDaemons, stopOldDaemons, type Upgrader } from './daemons.js';
import { revealHiddenFiles } from './hidden-files.js';
import { moveStore } from './move-store.js';
import { type OldPlace, oldPlacesOf } from './places.js';
import { isOriginalStillThere, removeUnlessFolder, setAsideLots, setAsideNotice } from './set-aside.js';
import { strayNotice, straysOf } from './strays.js';
import { takeOver } from './take-over.js';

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
    throw explain(error);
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
    const isStashed = isOldStoreStashed(repository);
    const record = found ?? takeOver(repository, places);
    const done = { ...record, is_upgrading: undefined };
    if (record.is_upgrading) awaitDaemons = upgrade(repository, places, upgrader);
    writeRecord(repository, done);
    notePlace(repository, done);
    const link = `${repository.mainTree}/${STORE_NAME}`;
    if (isStashed && isLinkToStore(repository, link)) removeFile(link);
  } finally {
    claim.release();
  }
  awaitDaemons?.();
  return true;
}

/** If so, `git stash pop` would fail on the link, and keep the person's own files back. */
function isOldStoreStashed({ gitFolder, mainTree }: Repository): boolean {
  if (mainTree === undefined || statIfPresent(`${mainTree}/${STORE_NAME}`)) return false;
  const args = [`--git-dir=${gitFolder}`, 'rev-parse', '--verify', '-q', `refs/stash^3:${STORE_NAME}/.gitignore`];
  return runProgram('git', args, { PATH: process.env.PATH }, 10 * SECOND).status === 0;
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
