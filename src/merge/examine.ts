// Everything that is asked of a report before its checks run on the target, in the order in which it must be asked.

import { treeOf } from '../git/git.js';
import { type Built, buildCandidate, type Merge, type Obstacle } from './candidate.js';
import { droppedCommits, findFlaws, hasLeftovers, isAllowed } from './guards.js';
import type { Job } from './job.js';

export interface Examined {
  /** Undefined if it may not even be built until the person has answered. */
  built: Built | undefined;
  /** The reasons for which it needs the person's approval, and lacks it. */
  questions: string[];
  /** Its commits that the target has dropped. They must not join the target's history again. */
  dropped: string[];
  isEmpty: boolean;
}

export async function examine(job: Job, merge: Merge): Promise<Examined | Obstacle> {
  const { git, task } = job;
  const { from, commit } = merge.change;
  const unanswered = (reasons: (string | false | undefined)[]): string[] =>
    reasons.flatMap((reason) => (reason && !isAllowed(task, reason) ? reason : []));
  const isEmpty = from === commit || (await treeOf(git, from)) === (await treeOf(git, commit));
  const isUncommitted = isEmpty && hasLeftovers(task);
  // In a checkout that it shares, what it leaves after being asked may be somebody else's.
  if ((hasLeftovers(task) && !task.was_asked_to_commit) || (isUncommitted && task.tree))
    return { cause: 'uncommitted' };

  // First, since going back for a conflict would make what was dropped look like the task's own work.
  const dropped = await droppedCommits(job, merge);
  const questions = unanswered([dropped.reason]);
  if (questions.length > 0) return { built: undefined, questions, dropped: dropped.commits, isEmpty };
  const built = await buildCandidate(job, merge);
  if ('cause' in built) return built;
  const flaws = await findFlaws(job, merge, built.tree);
  const neverCommitted = isUncommitted && 'nothing of it is committed, and its folder has uncommitted changes';
  return (
    flaws.obstacle ?? {
      built,
      questions: unanswered([neverCommitted, ...flaws.questions]),
      dropped: dropped.commits,
      isEmpty,
    }
  );
}
