// Returns a task that cannot be merged to its assignee. In a worktree that agentmail made, the git work is done for it.

import { absenceOf } from '../agents/absence.js';
import { withSnapshot } from '../agents/locate.js';
import { partyOrSuccessor } from '../agents/ownership.js';
import { explain } from '../errors.js';
import { asOneCommit } from '../git/history.js';
import { backupBranchOf } from '../git/save-work.js';
import { cannotSendBack } from '../tasks/merge-wording.js';
import { dispatch } from '../tasks/queue/dispatch.js';
import { shellQuote } from '../text/shell.js';
import type { Merge, Obstacle } from './candidate.js';
import type { Job } from './job.js';

/** How often merges may send one task back. */
const MOST_RETURNS = 10;

/** The assignee can mend these only on top of the target. */
const NEEDS_TARGET: Obstacle['cause'][] = ['conflict', 'doubt', 'checks'];

/** It throws if there is nobody to return it to, or it has gone back too often. */
export async function sendBack(job: Job, merge: Merge, obstacle: Obstacle): Promise<void> {
  const { task, git } = job;
  const needsTarget = NEEDS_TARGET.includes(obstacle.cause);
  const remedy = needsTarget && !task.tree ? await remedyFor(job, merge, obstacle) : undefined;
  const refusal = { ...obstacle, into: merge.target.name, remedy, is_shared: !task.tree || undefined };

  const live = withSnapshot(job.context);
  const assignee = partyOrSuccessor(live, task.assignee);
  const count = task.rounds.filter((round) => round.returned).length;
  const refuse = async (because: string, next: string): Promise<never> => {
    const { change } = merge;
    const byHand =
      change.bringsOthers || change.gitsBase
        ? `git cherry-pick -n ${await asOneCommit(git, change)}`
        : `git merge ${change.commit}`;
    throw cannotSendBack(task, refusal, because, `${next}, or resolve it yourself: ${byHand}`);
  };
  if (task.merged) await refuse(`it is merged into ${task.merged.into} already`, 'Assign a new task');
  if (!assignee && !task.queue?.group && !absenceOf(live, task.assignee.key))
    await refuse('its assignee is gone', 'Start it again and merge again');
  if (count >= MOST_RETURNS) await refuse(`it has gone back ${count} times`, 'Assign a new task');

  await job.record({ type: 'returned', refusal, requeues: (needsTarget && task.tree !== undefined) || undefined });
  // If its worktree is busy, or this fails, the mailman does it later.
  if (job.task.state === 'queued' && assignee)
    await dispatch(live, job.journal, assignee).catch((error: unknown) => live.warn(explain(error).message));
}

/** A plain merge will not do if the branch has commits that must stay out, or git would merge it otherwise than its change. */
async function remedyFor({ git, work }: Job, { target, onto, change }: Merge, { cause }: Obstacle): Promise<string> {
  if (!change.bringsOthers && cause !== 'doubt') return `git merge ${shellQuote(target.name)}`;
  const backup = shellQuote(backupBranchOf(work.branch, work.commit));
  return `git branch -f ${backup} && git reset --keep ${onto} && git cherry-pick -n ${await asOneCommit(git, change)}`;
}
