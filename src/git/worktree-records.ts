// A repository's records of its linked worktrees, read from git's files.

import { dirname, join, resolve } from 'node:path';
import { ownGitFolder, repositoryOf } from '../store/repository.js';
import { bestEffort, canonicalPath, listFolder, readIfPresent } from '../system/files.js';

/** What the repository has on record of a linked worktree. */
export interface WorktreeRecord {
  /** The worktree's own git folder. */
  gitFolder: string;
  path: string;
}

export function recordedPath(gitFolder: string): string | undefined {
  const dotGit = bestEffort(() => readIfPresent(join(gitFolder, 'gitdir')))?.replace(/\n$/, '');
  return dotGit && dirname(resolve(gitFolder, dotGit));
}

export const worktreeRecords = (tree: string): WorktreeRecord[] => worktreeRecordsIn(repositoryOf(tree).gitFolder);

export function worktreeRecordsIn(commonGitFolder: string): WorktreeRecord[] {
  const parent = canonicalPath(join(commonGitFolder, 'worktrees'));
  return listFolder(parent).flatMap((name) => {
    const path = recordedPath(join(parent, name));
    return path ? [{ gitFolder: join(parent, name), path }] : [];
  });
}

/** The git folder that the tree at this path names, if a tree is there. */
export const namedBy = (path: string): string | undefined => bestEffort(() => canonicalPath(ownGitFolder(path)));

/** The record and the tree point at each other. */
export const isLinked = ({ gitFolder, path }: WorktreeRecord): boolean => namedBy(path) === gitFolder;
