// What a task's record says about it. Nothing here touches the world.

import type { Participant } from '../agents/participant.js';
import { HUMAN_KEY, keyOfName } from '../agents/party.js';
import type { Brief, Check, ReportedTree, Review, Task, Terms } from './task.js';

export const isOpen = ({ state }: Pick<Task, 'state'>): boolean => state !== 'done' && state !== 'failed';
export const awaitsReport = ({ state }: Task): boolean => state === 'assigned' || state === 'needs_work';

/** Only work that something has vouched for is merged. */
export const mayBeMerged = ({ checks, reviewers }: Pick<Brief, 'checks' | 'reviewers'>): boolean =>
  checks.length + reviewers.length > 0;
/** A merge has nothing more to do for it. */
export const isLanded = ({ merged, nothing_to_merge }: Task): boolean => merged !== null || nothing_to_merge === true;

/** The commit with which the target got the task: reverting it takes back no other task. */
export const landedCommit = ({ commit, onto, result }: NonNullable<Task['merged']>): string =>
  result && result !== onto ? result : commit;

export const awaitsMerge = (task: Task): boolean =>
  task.state === 'done' && task.target !== undefined && mayBeMerged(task) && !isLanded(task);

export const isDriven = ({ team }: Pick<Terms, 'team'>): boolean => team?.is_driven === true;

/** What has to happen to the task next, whoever does it. `wait` is for an agent or the person, and for a task that is over. */
export function nextStep(task: Task): 'commit' | 'check' | 'land' | 'wait' {
  if (task.state === 'reported') return task.rounds.at(-1)?.report.needs_commit ? 'commit' : 'check';
  return task.state === 'done' && mayBeMerged(task) && !isLanded(task) ? 'land' : 'wait';
}

export const awaitsDriver = (task: Task): boolean => isDriven(task) && nextStep(task) !== 'wait';

/** It may go back to its assignee at any moment. One that is held up or waits for the person alone may wait all night. */
export function keepsAssigneeBusy(task: Task): boolean {
  const waitsForPerson =
    task.state === 'under_review' &&
    task.needs_person !== undefined &&
    pendingReviewers(task).every(({ key }) => key === HUMAN_KEY);
  return !task.hold && !waitsForPerson && ((isOpen(task) && task.state !== 'queued') || awaitsDriver(task));
}

/** Such a task may have begun on top of other tasks' commits, or beside them. */
export const isFromEarlierRelease = ({ shares }: Task): boolean => shares === undefined;

/** An agent was lost with it, and what that left has not been looked for yet. */
export const needsSalvage = ({ losses = [] }: Task): boolean => losses.some(({ note }) => note === undefined);

/** When its assignee got it. */
export const startedAtOf = ({ dispatched_at, created_at }: Task): string => dispatched_at ?? created_at;

/** It stands in for the assignee of a task that is queued. No party has its key. */
export const groupAsAssignee = (group: string): Participant => ({ address: group, key: keyOfName(group), pid: 0 });

/** Whether the person has approved its latest report. */
export const isApprovedByPerson = ({ rounds, reviewers }: Task): boolean =>
  rounds.at(-1)?.reviews.some((review) => review.approved && isPersons(review, reviewers)) === true;

export const isPersons = ({ seat, is_final }: Review, reviewers: Participant[]): boolean =>
  is_final === true || reviewers[seat]?.key === HUMAN_KEY;

export const awaitsApproval = (task: Task): boolean =>
  task.needs_approval === true && task.approved?.commit !== acceptedTree(task)?.commit;

export function isAccepted({ min_score }: Terms, { approved, score }: Review): boolean {
  return approved && (min_score === null || (score ?? 0) >= min_score);
}

export function pendingReviewers({ reviewers, rounds }: Pick<Task, 'reviewers' | 'rounds'>): Participant[] {
  const { reviews = [], awaits_person } = rounds.at(-1) ?? {};
  const hasAnswered = (seat: number): boolean => reviews.some((review) => review.seat === seat || review.is_final);
  return reviewers.filter(({ key }, seat) => !hasAnswered(seat) || (awaits_person && key === HUMAN_KEY));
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
