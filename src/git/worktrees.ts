// The worktrees that agentmail makes: where they go, and how one is found again.

import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { AgentmailError } from '../errors.js';
import type { Store } from '../store/layout.js';
import { exclusively } from '../store/locks/lock.js';
import { isTaskOver } from '../store/records/journal.js';
import { findWorkingTree, ownGitFolder, repositoryOf } from '../store/repository.js';
import { canonicalPath } from '../system/files.js';
import { MINUTE, poll, SECOND } from '../system/time.js';
import { oneLine } from '../text/printable.js';
import { sortChanges } from './changes.js';
import { checkoutOfBranch, checkoutsOf, isOnBranch, relink } from './checkouts.js';
import { undoChangesInTheWay } from './clear.js';
import { fastForward, runDetached } from './detached.js';
import {
  branchOf,
  commitAt,
  commitsBetween,
  type GitScope,
  gitIn,
  gitRefusal,
  headOf,
  reasonIn,
  tipOf,
} from './git.js';
import { hasManifest, manifestPath, readManifest, updateManifest } from './manifest.js';
import { isLinked, type WorktreeRecord, worktreeRecords, worktreeRecordsIn } from './worktree-records.js';

export const BRANCH_PREFIX = 'agentmail/';
export const TASK_REFS = 'refs/agentmail/tasks';

/** The ref under which a task's last reported work is kept. */
export const refOfTask = (id: string): string => `${TASK_REFS}/${id}`;

export const branchOfWorktree = (tree: string): string => BRANCH_PREFIX + basename(tree);

/** Beside the repository, or a submodule's outermost one, where neither `git clean` nor the project's tools will find it. */
async function worktreesFolder(tree: string, env: NodeJS.ProcessEnv): Promise<string> {
  const { mainTree, gitFolder } = repositoryOf(tree);
  const main = canonicalPath(mainTree ?? gitFolder);
  let outer = main;
  for (let above: string | undefined = main; above; ) {
    outer = above;
    above = await gitIn(outer, env).ask('rev-parse', '--show-superproject-working-tree');
  }
  return join(dirname(outer), `${basename(outer)}${main.slice(outer.length).replaceAll('/', '.')}.worktrees`);
}

/** Editors put worktrees in such a folder too. */
function isMadeFor(record: WorktreeRecord, name: string): boolean {
  const { gitFolder, path } = record;
  return (
    path.endsWith(`.worktrees/${name}`) &&
    (isOnBranch(record, BRANCH_PREFIX + name) || existsSync(manifestPath(gitFolder)))
  );
}

/** The one that this repository has for the name, wherever it is now. It is never another repository's. */
export async function findWorktree(scope: GitScope, tree: string, name: string): Promise<string | undefined> {
  const records = worktreeRecords(tree).filter((record) => isMadeFor(record, name));
  const intact = records.find(isLinked);
  if (intact) return intact.path;
  const folder = await worktreesFolder(tree, scope.env);
  for (const record of records) {
    const underOldName = join(dirname(folder), basename(dirname(record.path)));
    const path = relink(scope, record, [join(folder, name), join(underOldName, name)]);
    if (path) return path;
  }
  return undefined;
}

/** The path of the worktree that had this path when it was recorded. The project may have been moved since. */
export function worktreeNow({ repository }: Store, recorded: string): string | undefined {
  if (existsSync(join(recorded, '.git'))) return recorded;
  const records = repository ? worktreeRecordsIn(repository.gitFolder) : [];
  return records.find((record) => isMadeFor(record, basename(recorded)) && isLinked(record))?.path;
}

/** All that agentmail has made for this repository: its worktrees, their branches and the folder that they go in. */
export async function spawnedWorktrees(
  tree: string,
  env: NodeJS.ProcessEnv,
): Promise<{ trees: string[]; branches: string[]; hasTaskRefs: boolean; folder: string }> {
  const records = worktreeRecords(tree).filter((each) => isLinked(each) && isMadeFor(each, basename(each.path)));
  const refs = await gitIn(tree, env).ask(
    'for-each-ref',
    '--format=%(refname:lstrip=2)',
    `refs/heads/${BRANCH_PREFIX}`,
  );
  return {
    trees: records.map(({ path }) => path),
    branches: refs ? refs.split('\n') : [],
    hasTaskRefs: Boolean(await gitIn(tree, env).ask('for-each-ref', '--count=1', TASK_REFS)),
    folder: await worktreesFolder(tree, env),
  };
}

/** One at a time, since git fails on a worktree that another git has half made. */
export const changingWorktrees = <T>({ store }: GitScope, work: () => Promise<T>): Promise<T> =>
  exclusively(store, 'worktrees', work, 30 * MINUTE);

/** Finds it, or else makes it with the arguments that `howToAdd` gives for `git worktree add PATH`. */
export function openWorktree(
  scope: GitScope,
  tree: string,
  name: string,
  howToAdd: () => Promise<string[]>,
): Promise<string> {
  const isOpen = (path: string): boolean => checkoutsOf(tree).includes(canonicalPath(path));
  return changingWorktrees(scope, async () => {
    const path = (await findWorktree(scope, tree, name)) ?? join(await worktreesFolder(tree, scope.env), name);
    if (isOpen(path)) {
      await finishCheckout(path, scope.env);
      return path;
    }
    // The record of one that was deleted, or that a copy of the project brought, still claims the branch.
    const force = worktreeRecords(tree).some((record) => basename(record.path) === name && !isLinked(record))
      ? ['--force']
      : [];
    const failure = await runDetached(tree, scope.env, [
      'worktree',
      'add',
      '-q',
      ...force,
      path,
      ...(await howToAdd()),
    ]);
    if (!failure) return path;
    const { output } = failure;
    if (isOpen(path))
      throw gitRefusal(`a git hook failed in the new worktree ${path}`, output, 'Try again to use it as it is.');
    const hint = existsSync(path)
      ? `Move ${path} away, or choose another name.`
      : `Check that git can make the folder ${path}, and its branch.`;
    throw new AgentmailError('git_failed', oneLine(`git worktree failed: ${reasonIn(output)}`), oneLine(hint));
  });
}

/** git writes a new worktree's index last, so one without it is still being made, or its git was killed. */
async function finishCheckout(tree: string, env: NodeJS.ProcessEnv): Promise<void> {
  if (await poll(() => existsSync(join(ownGitFolder(tree), 'index')), 5 * SECOND)) return;
  const git = gitIn(tree, env);
  await git.run('read-tree', 'HEAD');
  // It replaces no file, and fails for each that is there.
  await git.ask('checkout-index', '--all', '--quiet');
  await git.ask('worktree', 'unlock', tree);
}

export interface AgentWorktree {
  path: string;
  branch: string;
  /** The working tree that it was made from. */
  source: string;
  /** How many commits of its starting point it lacks. */
  behind: number;
}

/** On the branch `agentmail/<name>`, from `from` or else the folder's HEAD. An earlier agent's is used again. */
export async function ensureAgentWorktree(
  scope: GitScope,
  folder: string,
  name: string,
  { from, staysPut }: { from: string | undefined; staysPut: boolean | undefined },
): Promise<AgentWorktree> {
  const git = gitIn(folder, scope.env);
  const source = findWorkingTree(folder);
  const branch = BRANCH_PREFIX + name;
  const start = await commitAt(git, from ? `refs/heads/${from}` : 'HEAD');
  if (!source || !start)
    throw new AgentmailError(
      'git_failed',
      oneLine(`${folder} has no git commit to start from${from ? ` on the branch ${from}` : ''}`),
      '--worktree needs git, and a repository with a commit.',
    );
  const path = await openWorktree(scope, source, name, async () => {
    const checkout = await checkoutOfBranch(source, branch, scope.env);
    if (!checkout) return (await tipOf(git, branch)) ? [branch] : ['--no-track', '-b', branch, start];
    const hint = `Check another branch out there, or choose another name than ${name}.`;
    throw new AgentmailError('git_failed', `the branch ${branch} is already checked out at ${checkout}`, hint);
  });
  const { task, unused_since } = readManifest(path);
  const isNew = !hasManifest(path);
  const isInUse = !isNew && (staysPut || (task !== undefined && !isTaskOver(scope.store, task)));
  const behind = isInUse ? 0 : await catchUpWorktree(path, start, scope.env);
  const own = gitIn(path, scope.env);
  const head = await headOf(own);
  if (head === start) updateManifest(path, { start });
  if (isNew || (unused_since && head === start)) updateManifest(path, { unused_since: head });
  return { path, branch: (await branchOf(own)) ?? branch, source, behind };
}

/** Brings it up to the commit if it has no work of its own. Returns how many commits behind it then is. */
async function catchUpWorktree(tree: string, commit: string, env: NodeJS.ProcessEnv): Promise<number> {
  const git = gitIn(tree, env);
  const behind = await commitsBetween(git, 'HEAD', commit);
  if (behind === 0 || (await commitsBetween(git, commit, 'HEAD')) > 0) return behind;
  const [branch, { work, brought }] = await Promise.all([branchOf(git), sortChanges(tree, env)]);
  if (branch === undefined || work.length > 0) return behind;
  // A file that was copied in may have been committed since.
  await undoChangesInTheWay(tree, env, brought, { from: 'HEAD', to: commit });
  return (await runDetached(tree, env, fastForward(branch, commit))) ? behind : 0;
}
