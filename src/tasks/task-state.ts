// What a task's record says about it. Nothing here touches the world.

import type { Participant } from '../agents/participant.js';
import { keyOfName } from '../agents/party.js';
import type { Brief, Check, ReportedTree, Review, Task, Terms } from './task.js';

export const isOpen = ({ state }: Pick<Task, 'state'>): boolean => state !== 'done' && state !== 'failed';
export const awaitsReport = ({ state }: Task): boolean => state === 'assigned' || state === 'needs_work';

/** Only work that something has vouched for is merged. */
export const mayBeMerged = ({ checks, reviewers }: Pick<Brief, 'checks' | 'reviewers'>): boolean =>
  checks.length + reviewers.length > 0;
/** A merge has nothing more to do for it. */
export const isLanded = ({ merged, nothing_to_merge }: Task): boolean => merged !== null || nothing_to_merge === true;

export const awaitsMerge = (task: Task): boolean =>
  task.state === 'done' && task.target !== undefined && mayBeMerged(task) && !isLanded(task);

export const isDriven = ({ team }: Pick<Terms, 'team'>): boolean => team?.is_driven === true;

export const awaitsDriver = (task: Task): boolean =>
  isDriven(task) && (task.state === 'reported' || (task.state === 'done' && !isLanded(task)));

/** When its assignee got it. */
export const startedAtOf = ({ dispatched_at, created_at }: Task): string => dispatched_at ?? created_at;

/** It stands in for the assignee of a task that is queued. No party has its key. */
export const groupAsAssignee = (group: string): Participant => ({ address: group, key: keyOfName(group), pid: 0 });

/** Its sandbox is known to forbid a commit, or it has been asked for one in vain. */
export const isCommittedForAssignee = (task: Task): boolean =>
  task.cannot_commit === true || (task.tree !== undefined && wasAskedToCommit(task));

export const wasAskedToCommit = ({ team, rounds }: Task): boolean =>
  team !== undefined && rounds.some(({ returned }) => returned?.cause === 'uncommitted');

export const awaitsApproval = (task: Task): boolean =>
  task.needs_approval === true && task.approved?.commit !== acceptedTree(task)?.commit;

export function isAccepted({ min_score }: Terms, { approved, score }: Review): boolean {
  return approved && (min_score === null || (score ?? 0) >= min_score);
}

export function pendingReviewers({ reviewers, rounds }: Task): Participant[] {
  return reviewers.filter(
    (_, seat) => !rounds.at(-1)?.reviews.some((review) => review.seat === seat || review.is_final),
  );
}

/** What the checks ran on; with none, what was reported. */
export function acceptedTree({ rounds }: Task): ReportedTree | undefined {
  return rounds.at(-1)?.checked ?? rounds.at(-1)?.report;
}

export function describeCheck(check: Check): string {
  if ('file' in check)
    return check.contains === undefined ? `${check.file} exists` : `${check.file} contains /${check.contains}/`;
  const bounds = [
    check.min !== undefined && `at least ${check.min}`,
    check.max !== undefined && `at most ${check.max}`,
  ].filter(Boolean);
  return bounds.length > 0 ? `${check.command} (prints ${bounds.join(' and ')})` : check.command;
}
