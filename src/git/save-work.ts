// Finds an agent's uncommitted work, and keeps that and its commits where they can be found again.

import { join } from 'node:path';
import { type Change, sortChanges } from './changes.js';
import { filesBetween, type Git, gitIn, isAncestor } from './git.js';
import { fingerprint } from './manifest.js';
import { editCommit } from './scaffold.js';
import { BRANCH_PREFIX } from './worktrees.js';

/** Fingerprints by path, of the uncommitted files that a tree had before a task began. */
export type FoundFiles = Record<string, string>;

/** A task's record has a fingerprint of each. */
const MOST_FOUND_FILES = 1000;

/** Undefined if nothing is uncommitted. */
export async function findFiles(tree: string, env: NodeJS.ProcessEnv): Promise<FoundFiles | undefined> {
  const found = (await sortChanges(tree, env)).work.slice(0, MOST_FOUND_FILES);
  if (found.length === 0) return undefined;
  return Object.fromEntries(found.map(({ path }) => [path, fingerprint(join(tree, path)) ?? '']));
}

/** The uncommitted changes, less the files that are still as they were found. */
export async function uncommittedWork(tree: string, env: NodeJS.ProcessEnv, found: FoundFiles = {}): Promise<Change[]> {
  const isAsFound = (path: string): boolean =>
    Object.hasOwn(found, path) && found[path] === fingerprint(join(tree, path));
  return (await sortChanges(tree, env)).work.filter(({ path }) => !isAsFound(path));
}

/** A scaffold on top of `head` with these changes, or `head` if there are none. The worktree is not touched. */
export async function snapshotWork(git: Git, head: string, work: Change[]): Promise<string> {
  if (work.length === 0) return head;
  const paths = work.map(({ path }) => path).join('\0');
  return editCommit(git, head, 'Keep uncommitted work', (scratch) =>
    scratch.feed(paths, 'update-index', '--add', '--remove', '--replace', '-z', '--stdin'),
  );
}

export const backupBranchOf = (branch: string | null | undefined, commit: string): string =>
  `${branch ?? `${BRANCH_PREFIX}work`}-${commit.slice(0, 8)}`;

/** Returns the name of a branch beside this one that has the commit. */
export async function keepOnBranch(git: Git, branch: string | null | undefined, commit: string): Promise<string> {
  const backup = backupBranchOf(branch, commit);
  if (!(await isAncestor(git, commit, `refs/heads/${backup}`))) await git.run('branch', '--no-track', backup, commit);
  return backup;
}

/** The uncommitted, untracked and ignored files that a merge of this commit would write to. */
export async function filesInTheWay(tree: string, env: NodeJS.ProcessEnv, commit: string): Promise<string[]> {
  const git = gitIn(tree, env);
  const base = (await git.ask('merge-base', 'HEAD', commit)) ?? 'HEAD';
  const touched = new Set(await filesBetween(git, base, commit));
  const { work } = await sortChanges(tree, env, { everything: true });
  return work.map(({ path }) => path).filter((path) => touched.has(path));
}
