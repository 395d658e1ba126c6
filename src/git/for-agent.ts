// What agentmail does in an agent's worktree on its behalf: where its sandbox may not, or between two tasks.

import { join } from 'node:path';
import { ownGitFolder } from '../store/repository.js';
import { readIfPresent, removeFile, statIfPresent } from '../system/files.js';
import { randomId } from '../system/random.js';
import { someOf } from '../text/printable.js';
import { type Change, changesIn, isStaged, isUntracked, sortChanges } from './changes.js';
import { saveChanges, undoChanges } from './clear.js';
import { runDetached } from './detached.js';
import { branchOf, filesBetween, type Git, gitIn, headOf, isAncestor, resetIndex, tipOf, treeOf } from './git.js';
import { fingerprint } from './manifest.js';
import { BRANCH_PREFIX, moveWorktree } from './worktrees.js';

/** git's hooks and its file monitor are the user's commands, which the mailman does not run. */
export function withoutHooks(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const count = Number(env.GIT_CONFIG_COUNT) || 0;
  return {
    ...env,
    GIT_CONFIG_COUNT: String(count + 2),
    [`GIT_CONFIG_KEY_${count}`]: 'core.hooksPath',
    [`GIT_CONFIG_VALUE_${count}`]: '/dev/null',
    [`GIT_CONFIG_KEY_${count + 1}`]: 'core.fsmonitor',
    [`GIT_CONFIG_VALUE_${count + 1}`]: '',
  };
}

/** Fingerprints by path, of the uncommitted files that a tree had before a task began. */
export type FoundFiles = Record<string, string>;

export const wasFound = (tree: string, found: FoundFiles | undefined, path: string): boolean =>
  found !== undefined && Object.hasOwn(found, path) && found[path] === fingerprint(join(tree, path));

/** A task's record has a fingerprint of each. */
const MOST_FOUND_FILES = 1000;

/** What is uncommitted now, less the paths in `except`. Undefined if that is nothing. */
export async function findFiles(
  tree: string,
  env: NodeJS.ProcessEnv,
  except: Change[] = [],
): Promise<FoundFiles | undefined> {
  const leftOut = new Set(except.map(({ path }) => path));
  const found = (await sortChanges(tree, env)).work.filter(({ path }) => !leftOut.has(path)).slice(0, MOST_FOUND_FILES);
  if (found.length === 0) return undefined;
  return Object.fromEntries(found.map(({ path }) => [path, fingerprint(join(tree, path)) ?? '']));
}

/** The uncommitted changes that are the task's. */
export async function uncommittedWork(
  tree: string,
  env: NodeJS.ProcessEnv,
  found: FoundFiles | undefined,
): Promise<Change[]> {
  return (await sortChanges(tree, env)).work.filter(({ path }) => !wasFound(tree, found, path));
}

async function stage(git: Git, changes: Change[]): Promise<void> {
  const paths = changes.map(({ path }) => path).join('\0');
  if (paths) await git.feed(paths, 'update-index', '--add', '--remove', '--replace', '-z', '--stdin');
}

const isUnmerged = ({ code }: Change): boolean => /U|AA|DD/.test(code);

/** With the repository's hooks, as the agent's own commit would be. Gives why it failed, if it did. */
export async function commitWork(
  tree: string,
  env: NodeJS.ProcessEnv,
  found: FoundFiles | undefined,
  message: string,
): Promise<string | undefined> {
  const git = gitIn(tree, env);
  const work = await uncommittedWork(tree, env, found);
  if (work.length === 0) return undefined;
  const hasMarkers = ({ path }: Change): boolean =>
    statIfPresent(join(tree, path))?.isFile() === true &&
    /^(<{7}|>{7}) /m.test(readIfPresent(join(tree, path), 'latin1') ?? '');
  const unresolved = work.filter((change) => isUnmerged(change) && hasMarkers(change));
  if (unresolved.length > 0) return `conflict markers are still in ${someOf(unresolved.map(({ path }) => path))}`;
  const own = new Set(work.map(({ path }) => path));
  const others = (await changesIn(git)).filter((change) => isStaged(change) && !own.has(change.path));
  await resetIndex(
    git,
    'HEAD',
    others.map(({ path }) => path),
  );
  await stage(git, work);
  return (await runDetached(tree, env, ['commit', '-q', '--allow-empty', '-m', message]))?.output;
}

/** For commits that only keep work, and must be made where git has been given no name. */
const makeCommit = (git: Git, tree: string, message: string, ...parents: string[]): Promise<string> =>
  git.run(
    '-c',
    'user.name=agentmail',
    '-c',
    'user.email=agentmail@localhost',
    'commit-tree',
    '--no-gpg-sign',
    '-m',
    message,
    ...parents.flatMap((parent) => ['-p', parent]),
    tree,
  );

/** A commit on top of HEAD with the task's uncommitted changes, or HEAD if there are none. The worktree is not touched. */
export async function snapshotWork(
  tree: string,
  env: NodeJS.ProcessEnv,
  found: FoundFiles | undefined,
): Promise<string | undefined> {
  const head = await headOf(gitIn(tree, env));
  const work = await uncommittedWork(tree, env, found);
  if (!head || work.length === 0) return head;
  const index = join(ownGitFolder(tree), `agentmail-${randomId()}.index`);
  const git = gitIn(tree, env, { GIT_INDEX_FILE: index });
  try {
    await git.run('read-tree', head);
    await stage(git, work);
    return await makeCommit(git, await git.run('write-tree'), 'Keep uncommitted work', head);
  } finally {
    removeFile(index);
  }
}

export const backupBranchOf = (branch: string | null | undefined, commit: string): string =>
  `${branch ?? `${BRANCH_PREFIX}work`}-${commit.slice(0, 8)}`;

/** Returns the name of a branch beside this one that has the commit. */
export async function keepOnBranch(git: Git, branch: string | null | undefined, commit: string): Promise<string> {
  const backup = backupBranchOf(branch, commit);
  if (!(await isAncestor(git, commit, `refs/heads/${backup}`))) await git.run('branch', '--no-track', backup, commit);
  return backup;
}

/** Moves these files out of the worktree, and returns the folder that has them. */
export async function setAsideWork(tree: string, env: NodeJS.ProcessEnv, work: Change[]): Promise<string> {
  const folder = await saveChanges(tree, env, work);
  const git = gitIn(tree, env);
  await git.ask('merge', '--quit');
  await resetIndex(
    git,
    'HEAD',
    work.filter((change) => !isUntracked(change)).map(({ path }) => path),
  );
  const paths = new Set(work.map(({ path }) => path));
  await undoChanges(
    tree,
    env,
    (await changesIn(git)).filter(({ code, path }) => code === ' D' && paths.has(path)),
  );
  return folder;
}

/** Gives the worktree this commit's work too. False, with nothing changed, if the two conflict or a file is in the way. */
export async function bringInto(tree: string, env: NodeJS.ProcessEnv, commit: string): Promise<boolean> {
  const git = gitIn(tree, env);
  if (await isAncestor(git, commit, 'HEAD')) return true;
  if (await isAncestor(git, 'HEAD', commit)) return moveWorktree(tree, commit, env, 'forward');
  // It needs git 2.38, and leaves no half-done merge behind.
  const merged = await git.ask('merge-tree', '--write-tree', 'HEAD', commit);
  return (
    merged !== undefined &&
    moveWorktree(
      tree,
      await makeCommit(git, merged, `Merge commit '${commit.slice(0, 12)}'`, 'HEAD', commit),
      env,
      'forward',
    )
  );
}

/** The uncommitted, untracked and ignored files that a merge of this commit would write to. */
export async function filesInTheWay(tree: string, env: NodeJS.ProcessEnv, commit: string): Promise<string[]> {
  const git = gitIn(tree, env);
  const base = (await git.ask('merge-base', 'HEAD', commit)) ?? 'HEAD';
  const touched = new Set(await filesBetween(git, base, commit));
  const { work } = await sortChanges(tree, env, { everything: true });
  return work.map(({ path }) => path).filter((path) => touched.has(path));
}

/**
 * Puts the worktree at `onto`, with the change from `base` to `commit` on top of it, uncommitted and with any conflicts
 * marked. The commit stays on a branch beside it. False if the worktree holds other work by now.
 */
export async function reapplyWork(
  tree: string,
  env: NodeJS.ProcessEnv,
  found: FoundFiles | undefined,
  { base, commit, onto }: { base: string; commit: string; onto: string },
): Promise<boolean> {
  const git = gitIn(tree, env);
  const branch = await branchOf(git);
  const isClean = async (): Promise<boolean> => (await uncommittedWork(tree, env, found)).length === 0;
  const wasBegun =
    (await tipOf(git, backupBranchOf(branch, commit))) === commit && (await isAncestor(git, 'HEAD', onto));
  if (!(await isClean())) return wasBegun;
  if (!wasBegun && (await headOf(git)) !== commit) return false;
  await keepOnBranch(git, branch, commit);
  const change = await makeCommit(git, await treeOf(git, commit), 'The task', base);
  if (!(await moveWorktree(tree, onto, env, 'anywhere'))) return false;
  await runDetached(tree, env, ['cherry-pick', '--no-commit', change]);
  if (!(await isClean())) return true;
  await moveWorktree(tree, commit, env, 'anywhere');
  return false;
}
