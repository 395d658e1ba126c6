import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { ownGitFolder } from '../store/repository.js';
import { type Change, IGNORED, isUnmerged, sortChanges } from './changes.js';
import { pathsOfChanges, saveChanges, undoChanges } from './clear.js';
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
  return { because, files: pathsOfChanges(work) };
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

  if (changes.work.length > 0 && !force) return { branch, kept: keptFor(changes.work) };
  if (!branch) {
    if (!force) return keep('it is on no branch');
    branch = `${BRANCH_PREFIX}${basename(tree)}-${(await headOf(git))?.slice(0, 8)}`;
    if (!(await tipOf(git, branch))) await git.run('branch', branch, 'HEAD');
  }

  // A client installs its packages again. Its other files are small, and somebody may have edited them.
  const isPackage = ({ path }: Change): boolean => path.includes('/node_modules/');
  const toSave = [...changes.work, ...changes.client.filter((change) => !isPackage(change))];
  const savedTo = toSave.length > 0 ? await saveChanges(tree, env, toSave) : undefined;
  await undoChanges(tree, env, [...changes.brought, ...changes.client.filter(isPackage)]);
  // Something may have written there meanwhile. A tracked file that has been moved away is no loss.
  const after = await sortChanges(tree, env, { everything: true });
  const left = [...after.work, ...after.client, ...after.brought].filter(
    (change) => !change.code.includes('D') && !isUnmerged(change),
  );
  if (left.length > 0) return { branch, savedTo, kept: keptFor(left) };
  const failure = await changingWorktrees(scope, () => runDetached(tree, env, ['worktree', 'remove', '--force', tree]));
  return failure ? { ...keep(`git failed: ${reasonIn(failure.output)}`), savedTo } : { branch, savedTo };
}
