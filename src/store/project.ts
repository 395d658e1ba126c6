// A project's folder in git's own. It holds the store, and a record by which the project is known after a move or a copy.

import { existsSync, lstatSync, mkdirSync, readlinkSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { codeOf } from '../errors.js';
import {
  bestEffort,
  isSameFile,
  isWithin,
  listFolder,
  PRIVATE_FOLDER,
  readIfPresent,
  removeFile,
  removeIfEmpty,
  replaceFile,
  statIfPresent,
  syncFolder,
} from '../system/files.js';
import { randomId } from '../system/random.js';
import { digest } from '../text/digest.js';
import { arrayOf, isBoolean, isNumber, isString, objectOf, optional, parseAs } from '../text/shape.js';
import { birthOf } from './fs/origin.js';
import { exclude, isExcluded } from './git-exclude.js';
import type { Store } from './layout.js';
import { projectFolderOf, type Repository, repositoryOf, STORE_NAME, TREE_LINK } from './repository.js';

export interface ProjectIdentity {
  /** Names the project's files in the user's own folder. */
  key: string;
  /** The paths that its store has had, after a move or through a mount. */
  roots: string[];
  /** The paths that its main working tree has had. */
  trees: string[];
}

export interface ProjectRecord extends ProjectIdentity {
  /** When the project's folder was made. No copy or archive can reproduce that. */
  born: number;
  /** The project that this one is a copy of. */
  copy_of?: ProjectIdentity | undefined;
  /** The user had excluded `.agentmail` before agentmail could. */
  was_excluded: boolean;
  /** The store is not to be used until its upgrade has been finished. */
  is_upgrading?: boolean | undefined;
}

export const isProjectKey = (value: unknown): value is string => isString(value) && /^[0-9a-f]{16}$/.test(value);

const identityFields = { key: isProjectKey, roots: arrayOf(isString), trees: arrayOf(isString) };
const recordShape = objectOf<ProjectRecord>({
  ...identityFields,
  born: isNumber,
  copy_of: optional(objectOf<ProjectIdentity>(identityFields)),
  was_excluded: isBoolean,
  is_upgrading: optional(isBoolean),
});

const RECORD_NAME = 'project.json';
const MOST_PLACES = 8;

export const projectStoreOf = (repository: Repository): Store => ({
  root: `${projectFolderOf(repository)}/store`,
  repository,
});

/** The record in a project's folder, whichever project wrote it. */
export const recordIn = (folder: string): ProjectRecord | undefined =>
  parseAs(
    recordShape,
    bestEffort(() => readIfPresent(`${folder}/${RECORD_NAME}`)),
  );

export const writeRecord = (repository: Repository, record: ProjectRecord): void =>
  replaceFile(`${projectFolderOf(repository)}/${RECORD_NAME}`, JSON.stringify(record));

/** False for a folder that is a copy of the one that was made at this time. */
export function wasBornAt(folder: string, born: number): boolean {
  const stat = statIfPresent(folder);
  return stat?.isDirectory() === true && (born === Math.floor(stat.birthtimeMs) || birthOf(stat) === 0);
}

/**
 * Where a copy keeps the time of birth, or there is none, it is known by its original still being there. `places` are
 * the paths that the project's folder has had, and `keyIn` gives the key that one of them has now.
 */
export function hasOriginalElsewhere(
  folder: string,
  { key, born, places }: Pick<ProjectRecord, 'key' | 'born'> & { places: string[] },
  keyIn: (place: string) => string | undefined,
): boolean {
  if (places.includes(folder) || places.some((place) => isSameFile(place, folder))) return false;
  return places.some((place) => keyIn(place) === key && (born === 0 || wasBornAt(place, born)));
}

export const isCopiedRecord = (folder: string, record: ProjectRecord): boolean =>
  hasOriginalElsewhere(folder, { ...record, places: record.roots.map(dirname) }, (place) => recordIn(place)?.key);

/** Undefined when there is none, or it came with a copy or an archive. */
export function ownRecord(repository: Repository): ProjectRecord | undefined {
  const folder = projectFolderOf(repository);
  const record = statIfPresent(folder) && recordIn(folder);
  return record && wasBornAt(folder, record.born) && !isCopiedRecord(folder, record) ? record : undefined;
}

/** For the project's folder, or a draft of it. */
export function newRecord(repository: Repository, folder: string = projectFolderOf(repository)): ProjectRecord {
  const { root } = projectStoreOf(repository);
  return {
    key: digest(root + randomId()),
    roots: [root],
    trees: [],
    born: birthOf(lstatSync(folder)),
    was_excluded: bestEffort(() => isExcluded(repository)) === true,
  };
}

/** Makes the folder and its record in one step, unless it is there. A git folder that has gone is not made again. */
export function createProjectFolder(repository: Repository): void {
  const folder = projectFolderOf(repository);
  if (statIfPresent(folder)) return;
  const draft = `${folder}.${randomId()}`;
  mkdirSync(draft, PRIVATE_FOLDER);
  try {
    const record = newRecord(repository, draft);
    replaceFile(`${draft}/${RECORD_NAME}`, JSON.stringify(record));
    renameSync(draft, folder);
    syncFolder(repository.gitFolder);
    notePlace(repository, record);
  } catch (error) {
    // Another process has made it first.
    if (codeOf(error) !== 'ENOTEMPTY' && codeOf(error) !== 'EEXIST') throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}

/** After a purge. A store that still has files of someone else's stays. */
export function removeProjectFolder(repository: Repository): void {
  const folder = projectFolderOf(repository);
  const { root } = projectStoreOf(repository);
  for (const path of listFolder(folder).map((name) => `${folder}/${name}`))
    if (path !== root || !statIfPresent(root)?.isDirectory()) rmSync(path, { recursive: true, force: true });
  removeIfEmpty(folder);
}

/** Adds the project's present paths to its record, if they are new. In a sandbox that fails, and is left to a later command. */
export function notePlace(repository: Repository, record: ProjectRecord): void {
  const { gitFolder, mainTree } = repository;
  const { root } = projectStoreOf(repository);
  if (record.roots.includes(root) && (mainTree === undefined || record.trees.includes(mainTree))) return;
  const adding = (paths: string[], path: string | undefined): string[] =>
    path === undefined ? paths : [...paths.filter((each) => each !== path), path].slice(-MOST_PLACES);
  bestEffort(() => {
    if (mainTree !== undefined && gitFolder !== join(mainTree, '.git')) {
      const link = join(projectFolderOf(repository), TREE_LINK);
      removeFile(link);
      symlinkSync(relative(dirname(link), mainTree), link);
    }
    writeRecord(repository, { ...record, roots: adding(record.roots, root), trees: adding(record.trees, mainTree) });
    // A linked worktree could not tell where the link belongs.
    if (record.trees.length === 0) linkToStore(repository);
  });
}

/** Makes `.agentmail` in the main working tree a link to the store, if the store exists and nothing has that name. */
export function linkToStore(repository: Repository): void {
  const { mainTree } = repository;
  const { root } = projectStoreOf(repository);
  if (mainTree === undefined || !statIfPresent(root)) return;
  // Mail flows without either. The link is relative, so that it holds when the project is moved or mounted elsewhere.
  bestEffort(() => exclude(repository));
  bestEffort(() => symlinkSync(relative(mainTree, root), join(mainTree, STORE_NAME)));
}

/** Where a link leads in one step. Undefined for what is no link. */
export const targetOf = (link: string): string | undefined =>
  statIfPresent(link)?.isSymbolicLink() ? resolve(dirname(link), readlinkSync(link)) : undefined;

export const isLinkToStore = (repository: Repository, path: string): boolean =>
  targetOf(path) === projectStoreOf(repository).root;

const recordOf = ({ repository }: Store): ProjectRecord | undefined =>
  repository && recordIn(projectFolderOf(repository));

/** It stays the same when the project is moved, and a copy gets another. */
export const projectKey = (store: Store): string => recordOf(store)?.key ?? digest(store.root);

/** The paths at which this store was, and no store is now. */
export function formerRoots(store: Store): string[] {
  return recordOf(store)?.roots.filter((root) => root !== store.root && !existsSync(root)) ?? [];
}

/** Returns a function that gives the present form of a path in the project, however often that has moved. */
export function relocator(store: Store): (path: string) => string {
  const tree = store.repository?.mainTree;
  const isLeft = (other: string): boolean => other !== tree && !hasStore(other);
  const formerTrees = recordOf(store)?.trees.filter(isLeft) ?? [];
  return (path) => {
    if (tree === undefined || isWithin(`${path}/`, tree)) return path;
    const former = formerTrees.find((each) => isWithin(`${path}/`, each));
    return former === undefined ? path : tree + path.slice(former.length);
  };
}

/** Whether the folder is the working tree of a project that has a store, in whichever format. */
export const hasStore = (tree: string): boolean =>
  existsSync(join(tree, STORE_NAME)) || bestEffort(() => existsSync(projectFolderOf(repositoryOf(tree)))) === true;
