import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { ownGitFolder } from '../store/repository.js';
import { type Change, IGNORED, isUntracked, sortChanges } from './changes.js';
import { saveChanges, undoChanges } from './clear.js';
import { isClientFile, isGenerated } from './client-files.js';
import { runDetached } from './detached.js';
import { branchOf, type GitScope, gitIn, headOf, reasonIn, tipOf } from './git.js';
import { BRANCH_PREFIX, changingWorktrees } from './worktrees.js';

export interface Removal {
  /** Its branch, or the one that was made for its commit. */
  branch: string | undefined;
  /** Why it stays, and the files that are the reason. */
  kept?: { because: string; files: string[] };
  /** The folder to which files were moved. */
  savedTo?: string | undefined;
}

function keptFor(work: Change[]): Removal['kept'] {
  const because = work.every(({ code }) => code === IGNORED)
    ? 'it has files that git ignores'
    : 'it has uncommitted changes';
  return { because, files: [...new Set(work.map(({ path }) => path))] };
}

/** Removes it if its branch holds all that anyone has put in it. With `force`, the rest is saved first. */
export async function removeWorktree(scope: GitScope, tree: string, force: boolean): Promise<Removal> {
  const { env } = scope;
  const git = gitIn(tree, env);
  let branch = await branchOf(git);
  const keep = (because: string): Removal => ({ branch, kept: { because, files: [] } });
  if (existsSync(join(ownGitFolder(tree), 'locked'))) return keep('it is locked, until `git worktree unlock`');
  const changes = await sortChanges(tree, env, { everything: true }).catch(() => undefined);
  if (!changes) return keep('git cannot read it');

  const isDisposable = (change: Change): boolean => isUntracked(change) && isGenerated(change.path);
  const toSave = changes.work.filter((change) => !isDisposable(change));
  const work = toSave.filter(({ path }) => !isClientFile(tree, path, env));
  if (work.length > 0 && !force) return { branch, kept: keptFor(work) };
  if (!branch) {
    if (!force) return keep('it is on no branch');
    branch = `${BRANCH_PREFIX}${basename(tree)}-${(await headOf(git))?.slice(0, 8)}`;
    if (!(await tipOf(git, branch))) await git.run('branch', branch, 'HEAD');
  }

  const savedTo = toSave.length > 0 ? await saveChanges(tree, env, toSave) : undefined;
  await undoChanges(tree, env, [...changes.brought, ...changes.work.filter(isDisposable)]);
  // Something may have written there meanwhile. A tracked file that has been moved away is no loss.
  const after = await sortChanges(tree, env, { everything: true });
  const left = [...after.work, ...after.brought].filter(({ code }) => !code.includes('D') && !isUnmerged(code));
  if (left.length > 0) return { branch, savedTo, kept: keptFor(left) };
  const output = await changingWorktrees(scope, () => runDetached(tree, env, ['worktree', 'remove', '--force', tree]));
  return output === undefined ? { branch, savedTo } : { ...keep(`git failed: ${reasonIn(output)}`), savedTo };
}

const isUnmerged = (code: string): boolean => code.includes('U') || code === 'AA';
