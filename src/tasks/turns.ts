// Whom a task is waiting for. Nothing here touches the world.

import type { Participant } from '../agents/participant.js';
import type { Task } from './task.js';
import { awaitsReport, isDriven, pendingReviewers } from './task-state.js';

/** The assignee or reviewers that the task is waiting for. */
export function partiesToAct(task: Task): Participant[] {
  if (awaitsReport(task)) return [task.assignee];
  return task.state === 'under_review' ? pendingReviewers(task) : [];
}

/** Besides those who are to act, the assignee of a task that is queued only until that agent is free. */
export function partiesNeeded(task: Task): Participant[] {
  const isNextInLine =
    task.state === 'queued' && !task.queue?.group && (task.is_returning || !task.queue?.after.length);
  return isNextInLine ? [task.assignee] : partiesToAct(task);
}

export const isToldOfExit = ({ stalls }: Task, who: Participant): boolean =>
  stalls.some(({ key, kind }) => key === who.key && kind === 'exited');

/** Such work must not fail only because its reviewer has left since. */
export const wasAcceptedOnce = ({ rounds }: Task): boolean => rounds.some(({ returned }) => returned);

/** It is the assigner's turn, and nobody has been told that it is away. A workflow's driver is looked after by its run. */
export const awaitsAssigner = (task: Task): boolean =>
  task.state === 'reported' && !task.run && !isDriven(task) && !isToldOfExit(task, task.assigner);

/** The participants whose pane must not close without somebody being told. */
export function partiesAwaited(task: Task): Participant[] {
  if (awaitsAssigner(task)) return [task.assigner];
  const mayStall = task.state === 'under_review' && wasAcceptedOnce(task);
  return partiesNeeded(task).filter((who) => !mayStall || !isToldOfExit(task, who));
}
