// Where a project can have a folder named `.agentmail`. Earlier formats kept the store in one.

import { join } from 'node:path';
import { isLinked, worktreeRecordsIn } from '../git/worktree-records.js';
import { linkOrigin } from '../store/fs/origin.js';
import { type Store, storeAt } from '../store/layout.js';
import { isLinkToStore, projectStoreOf, targetOf } from '../store/project.js';
import { findUpwards, findWorkingTree, projectFolderOf, type Repository, STORE_NAME } from '../store/repository.js';
import { canonicalPath, isSameFile, statIfPresent } from '../system/files.js';

export interface OldPlace {
  /** It may be missing, or be anything that a checkout has put there. */
  folder: Store;
  /** Formats 2 and 3 kept a second hard link to each lasting file here, in a git folder. */
  spares?: Store;
}

export const isFolder = ({ root }: Store): boolean => statIfPresent(root)?.isDirectory() === true;

/** The one that the project wrote to comes first. `startFolder` is where the command was run. */
export function oldPlacesOf(repository: Repository, startFolder?: string): OldPlace[] {
  const { gitFolder, mainTree } = repository;
  const placeIn = (tree: string, ownGitFolder?: string): OldPlace => ({
    folder: storeAt(join(canonicalPath(tree), STORE_NAME)),
    ...(ownGitFolder && { spares: storeAt(projectFolderOf({ gitFolder: ownGitFolder })) }),
  });
  // Codex's sandbox leaves an empty `.git` in a subfolder, and format 1 began a store beside that.
  const nearest = startFolder && findUpwards(startFolder, () => true);
  const places = [
    placeIn(mainTree ?? gitFolder, gitFolder),
    // A linked worktree began the store here if it could not find the main one.
    placeIn(gitFolder),
    ...worktreeRecordsIn(gitFolder)
      .filter(isLinked)
      .map((record) => placeIn(record.path, record.gitFolder)),
    ...(nearest && findWorkingTree(nearest) !== nearest ? [placeIn(nearest)] : []),
  ];
  return places.filter(({ folder }, at) => places.findIndex((each) => each.folder.root === folder.root) === at);
}

/**
 * The first place, if it is a link that the user or an earlier release made there. `isToElsewhere` is false for one that
 * leads to another of the places.
 */
export function oldLinkOf(
  repository: Repository,
  [first, ...others]: OldPlace[],
): { link: string; isToElsewhere: boolean } | undefined {
  const link = first?.folder.root ?? '';
  const target = targetOf(link);
  const leadsToStore =
    isLinkToStore(repository, link) ||
    (isFolder(projectStoreOf(repository)) && isSameFile(link, projectStoreOf(repository).root));
  if (!target || leadsToStore || linkOrigin(link)) return undefined;
  const leadsTo = ({ folder }: OldPlace): boolean => folder.root === canonicalPath(target);
  return { link, isToElsewhere: !others.some(leadsTo) };
}
