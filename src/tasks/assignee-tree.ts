// The assignee's folder after its report: whether it still holds that work, and committing it.

import type { Context } from '../agents/context.js';
import { AgentmailError } from '../errors.js';
import { commitWork } from '../git/for-agent.js';
import { isAgentWorktree } from '../git/worktrees.js';
import { preview } from '../mail/format.js';
import { checkEnvOf, failedCheck } from '../merge/clean-check.js';
import type { Journal } from '../store/records/journal.js';
import { findWorkingTree } from '../store/repository.js';
import { oneLine } from '../text/printable.js';
import { tasksIn } from './stakes.js';
import type { CheckResult, Report, ReportedTree, Task } from './task.js';
import { isOpen, startedAtOf } from './task-state.js';

/** The assignee's folder is gone, or what it holds now is other work than this task's. */
export function hasMovedOn({ store }: Journal, task: Task, report: Report, now: ReportedTree): boolean {
  if (!now.commit || (report.branch !== undefined && now.branch !== report.branch)) return true;
  if (now.commit === report.commit && !now.dirty) return false;
  // To merge a task is no work in its folder.
  const lastWorkedAt = ({ state, rounds, updated_at }: Task): string =>
    (state === 'done' && rounds.at(-1)?.report.at) || updated_at;
  const isRival = (other: Task): boolean =>
    other.id !== task.id &&
    other.state !== 'queued' &&
    !(other.queue && !other.dispatched_at) &&
    (other.assignee.key === task.assignee.key || (Boolean(other.branch) && other.branch === report.branch)) &&
    (isOpen(other) || lastWorkedAt(other) > startedAtOf(task));
  return tasksIn(store).some(isRival);
}

/** Not done in its report, since git's hooks may run the assignee's code. Gives the failure, if there is one. */
export async function commitForAssignee(
  context: Context,
  task: Task,
  folder: string,
): Promise<CheckResult | undefined> {
  const { env } = checkEnvOf(context, task, folder, {});
  const tree = findWorkingTree(folder);
  if (!tree || !(await isAgentWorktree(tree, env))) return undefined;
  const subject = preview(task.rounds.at(-1)?.report.summary.trim().split('\n')[0] ?? '', 72);
  const output = await commitWork(tree, env, task.found_files, `${subject}\n\nTask ${task.id}`);
  return output === undefined
    ? undefined
    : failedCheck("the work can be committed, with the summary's first line as its message", 'it cannot', output);
}

export const mixedWork = ({ id }: Task, folder: string): AgentmailError =>
  new AgentmailError(
    'git_failed',
    oneLine(`task ${id} cannot be committed for its assignee, since ${folder} may have another task's changes too`),
    "Commit this task's files there yourself, and it can be verified.",
  );
