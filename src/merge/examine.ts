// Everything that is asked of a report before its checks run on the target, in the order in which it must be asked.

import { treeOf } from '../git/git.js';
import { type Built, buildCandidate, type Merge, type Obstacle } from './candidate.js';
import { droppedCommits, findFlaws, firstQuestion, hadChange, hasLeftovers, type Question } from './guards.js';
import type { Job } from './job.js';

export interface Examined {
  built: Built;
  /** Its commits that the target has dropped. They must not join the target's history again. */
  dropped: string[];
  isEmpty: boolean;
}

export async function examine(job: Job, merge: Merge): Promise<Examined | Obstacle | Question> {
  const { git, task } = job;
  const { from, commit } = merge.change;
  const isEmpty = from === commit || (await treeOf(git, from)) === (await treeOf(git, commit));
  const isUncommitted = isEmpty && hasLeftovers(task);
  // In a checkout that it shares, what it leaves after being asked may be somebody else's.
  if ((hasLeftovers(task) && !task.was_asked_to_commit) || (isUncommitted && task.tree))
    return { cause: 'uncommitted', files: job.work.leftovers };

  const dropped = await droppedCommits(job, merge);
  const built = firstQuestion(task, [dropped.reason]) ?? (await buildCandidate(job, merge));
  if (!('tree' in built)) return built;
  const flaws = await findFlaws(job, merge, built.tree);
  const wasGivenUp = isEmpty && hadChange(task) && 'it went back to be mended, and now has no change at all';
  const neverCommitted = isUncommitted && 'nothing of it is committed, and its folder has uncommitted changes';
  return (
    flaws.obstacle ??
    firstQuestion(task, [neverCommitted, wasGivenUp, ...flaws.questions]) ?? {
      built,
      dropped: dropped.commits,
      isEmpty,
    }
  );
}
