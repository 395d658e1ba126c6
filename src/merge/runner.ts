// The one runner of a task's commands. `task verify`, `task merge`, `workflow run` and the team's driver are its hosts.

import type { Context } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import type { Journal } from '../store/records/journal.js';
import { followTask } from '../tasks/follow.js';
import { changeTask, findTask, requireTask } from '../tasks/ledger.js';
import { wrongState } from '../tasks/operations.js';
import { refuseAssignee, requireAssignerIfAny, requireRole } from '../tasks/roles.js';
import type { Task } from '../tasks/task.js';
import { awaitsReport, isDriven, nextStep } from '../tasks/task-state.js';
import { commitForAssignee } from './commit.js';
import { Job, type RunOptions } from './job.js';
import { land } from './land.js';
import { checkInFolder, checkOnTarget } from './verify.js';

/** Takes the step that the task is due for. Everything that it needs is in the journal, so a killed step can be taken again. */
export async function takeStep(context: Context, journal: Journal, task: Task, options: RunOptions): Promise<Task> {
  options.signal?.throwIfAborted();
  const job = new Job(context, journal, task, options);
  const step = nextStep(task);
  if (step === 'commit') await commitForAssignee(job);
  else if (step === 'check') await (isDriven(task) && job.report.commit ? checkOnTarget(job) : checkInFolder(job));
  else if (step === 'land') await land(job);
  return requireTask(journal);
}

/** Takes steps until the report has been judged. */
export async function checkReport(
  context: Context,
  journal: Journal,
  reported: Task,
  options: RunOptions,
): Promise<Task> {
  let task = reported;
  while (task.state === 'reported') task = await takeStep(context, journal, task, options);
  return task;
}

/** Afterwards the task is merged, has nothing to merge, is back with its assignee or waits for the person. */
export async function mergeAccepted(context: Context, journal: Journal, options: RunOptions): Promise<Task> {
  await land(new Job(context, journal, requireTask(journal), options));
  return requireTask(journal);
}

const lacksReport = (task: Task): boolean => task.state === 'queued' || awaitsReport(task);

/** With `waitSeconds` it first waits so long for a report. */
export async function verifyTask(
  base: Context,
  id: string,
  { waitSeconds, ...options }: RunOptions & { waitSeconds?: number | undefined },
): Promise<Task> {
  const context = locateCaller(base);
  const { journal } = findTask(context, context.caller, id);
  let task = await changeTask(context, journal);
  requireRole(context, task, 'the assigner', [task.assigner]);
  refuseAssignee(context, task, 'verify');
  if (lacksReport(task)) {
    if (waitSeconds === undefined) throw wrongState(task, 'there is no report to verify yet; --wait waits for one');
    task = await followTask(base, journal, (latest) => !lacksReport(latest), {
      seconds: waitSeconds,
      signal: options.signal,
    });
    // A queued task had no assignee yet.
    refuseAssignee(context, task, 'verify');
  }
  return checkReport(base, journal, task, options);
}

export async function mergeTask(base: Context, id: string, options: RunOptions): Promise<Task> {
  const context = locateCaller(base);
  const { journal, task } = findTask(context, context.caller, id);
  requireAssignerIfAny(context, task);
  refuseAssignee(context, task, 'merge');
  return mergeAccepted(context, journal, options);
}
