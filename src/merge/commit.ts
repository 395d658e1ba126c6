// Commits for an assignee whose sandbox cannot. That is not done in its report, since git's hooks may run its code.

import { withoutHooks } from '../git/environment.js';
import { gitIn, headOf } from '../git/git.js';
import { preview } from '../mail/format.js';
import { keepUnderRef } from '../tasks/inspect.js';
import { hasLostWorktree, worktreeOfTask } from '../tasks/worktree-of-task.js';
import { failedCheck, worktreeForHooks } from './clean-check.js';
import type { Job } from './job.js';

export async function commitForAssignee(job: Job): Promise<void> {
  const { task, report, work } = job;
  const { snapshot } = report;
  if (!snapshot) {
    await job.record({ type: 'returned', refusal: { cause: 'uncommitted', into: task.target ?? 'its target' } });
    return;
  }
  const message = `${preview(report.summary.trim().split('\n')[0] ?? '', 72)}\n\nTask ${task.id}`;
  await job.inMergeQueue(async () => {
    if (!(await job.isCurrent())) return;
    const made = await (await worktreeForHooks(job, snapshot)).commit(work.commit, snapshot, message);
    if ('refusal' in made) {
      const check = "the work can be committed, with the summary's first line as its message";
      await job.record({ type: 'checked', results: [failedCheck(check, 'it cannot', made.refusal)] });
      return;
    }
    const { commit } = made;
    await moveBranch(job, snapshot, commit);
    const committed = {
      ...report,
      commit,
      dirty: false,
      leftovers: undefined,
      snapshot: undefined,
      needs_commit: undefined,
    };
    if (await job.record({ type: 'reported', amends: 'verify', report: committed }))
      await keepUnderRef(job.context, job.tree, task, commit);
  });
}

/** Puts the assignee's branch at the commit. Its files change only where a hook has changed them, and it has not. */
async function moveBranch({ task, journal, context, work }: Job, snapshot: string, commit: string): Promise<void> {
  const tree = worktreeOfTask(journal.store, task);
  if (!tree || hasLostWorktree(journal.store, task)) return;
  const git = gitIn(tree, withoutHooks(context.env));
  if ((await headOf(git)) !== work.commit) return;
  await git.run('reset', '-q', snapshot);
  if ((await git.ask('reset', '-q', '--keep', commit)) === undefined) await git.run('reset', '-q', commit);
}
