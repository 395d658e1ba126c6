// Makes the commit that the target moves to, under the repository's own settings and hooks.

import { gitRefusal } from '../git/git.js';
import { type Commit, changedAmong, filesChangedBy, isMerge, isScaffold, joinMessages } from '../git/history.js';
import type { Committed } from '../git/merge-worktree.js';
import { preview } from '../mail/format.js';
import type { Built, Merge } from './candidate.js';
import { worktreeForHooks } from './clean-check.js';
import type { Job } from './job.js';

/** `dropped` are commits that must not return to the target's history. */
export async function makeLandingCommit(job: Job, merge: Merge, built: Built, dropped: string[]): Promise<string> {
  const { onto, change, settings } = merge;
  const { commits } = change;
  // A fast-forward to anything else would give the target other first parents than it had.
  const isAhead = commits[0]?.parents[0] === onto && !commits.some(isMerge);
  const isUnfit = (commit: Commit): boolean => isScaffold(commit) || (settings.signsCommits && !commit.isSigned);
  // A rebase may have left copies of what was dropped among its commits.
  const bringsOthers = change.bringsOthers || dropped.length > 0;
  const isCopied =
    bringsOthers || commits.some(isUnfit) || (settings.isLinearOnly && !isAhead) || (await hasTakenBack(job, merge));
  const commit = isCopied ? await copy(job, merge, built, dropped) : change.commit;
  if ((isCopied || isAhead) && settings.isPlain) return commit;
  const options = [...settings.options, ...(isCopied || isAhead ? [] : ['--no-ff'])];
  const worktree = await worktreeForHooks(job, built.commit);
  return required(job, await worktree.merge(onto, commit, mergeMessage(job, merge), options));
}

/** One of its commits has a file that its change lacks, which may be a secret, or has conflict markers. */
async function hasTakenBack({ git, task }: Job, { change }: Merge): Promise<boolean> {
  if (change.commits.length < 2) return false;
  if (task.rounds.some(({ returned }) => returned?.cause === 'markers')) return true;
  const added = await filesChangedBy(
    git,
    change.commits.map(({ id }) => id),
    'A',
  );
  const kept = await changedAmong(git, change.from, change.commit, added);
  return kept.length < added.length;
}

/** One commit on the target with the task's change, and the messages of the commits that it stands for. */
async function copy(job: Job, { onto, change }: Merge, built: Built, dropped: string[]): Promise<string> {
  const own = change.commits.filter(({ id }) => !dropped.includes(id));
  const author = own.find((commit) => !isScaffold(commit))?.author;
  const message = joinMessages(own) || preview(job.task.description, 72);
  const worktree = await worktreeForHooks(job, built.commit);
  return required(job, await worktree.commit(onto, built.tree, message, author));
}

/** It begins as git's own does, which is how commitlint and its like know a merge. */
function mergeMessage({ task, work }: Job, { target }: Merge): string {
  const branch = work.branch ?? work.commit.slice(0, 12);
  return `Merge branch '${branch}' into ${target.name}\n\nTask ${task.id}: ${preview(task.description, 56)}\n`;
}

function required(job: Job, made: Committed): string {
  if ('commit' in made) return made.commit;
  const hint = `Nothing was changed. Mend that, then run: ${job.command('merge')}`;
  throw gitRefusal('git, or a hook of the repository, refused the merge', made.refusal, hint);
}
