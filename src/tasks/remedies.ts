// The git commands that an assignee is given. Each must work as it stands in its worktree.

import { existsSync } from 'node:fs';
import { type Change, isUntracked, sortChanges } from '../git/changes.js';
import { backupBranchOf } from '../git/for-agent.js';
import { filesBetween, gitIn } from '../git/git.js';
import { findWorkingTree } from '../store/repository.js';
import { shellQuote } from '../text/shell.js';

/** Takes out the files that agentmail put there, and that the target's would run into. Empty, or ends with `&& `. */
export async function clearingCommand(
  folder: string,
  env: NodeJS.ProcessEnv,
  commit: string,
  onto: string,
): Promise<string> {
  const tree = existsSync(folder) ? findWorkingTree(folder) : undefined;
  const changes = tree && (await sortChanges(tree, env).catch(() => undefined));
  if (!tree || !changes) return '';
  const touched = new Set(await filesBetween(gitIn(tree, env), commit, onto));
  const inTheWay = changes.brought.filter(({ path }) => touched.has(path));
  const command = (program: string, files: Change[]): string =>
    files.length > 0 ? `${program} -- ${files.map(({ path }) => fromTop(path)).join(' ')} && ` : '';
  const tracked = inTheWay.filter((change) => !isUntracked(change));
  return command('git checkout -q HEAD', tracked) + command('git clean -fq', inTheWay.filter(isUntracked));
}

/** A path for git, whichever folder of the tree it runs in. */
export const fromTop = (path: string): string => shellQuote(`:(top,literal)${path}`);

/** Puts a branch at its target, and keeps what it had on a branch beside it. */
export function startAfreshCommand(branch: string | null | undefined, commit: string, target: string): string {
  const backup = backupBranchOf(branch, commit);
  return `git branch -f ${shellQuote(backup)} && git reset --keep ${shellQuote(target)}`;
}

/** Stages all that the branch has, so that it can be committed as one task's. */
export const adoptCommand = (target: string): string =>
  `git reset --soft "$(git merge-base HEAD ${shellQuote(target)})"`;
