// What a task's assignee is told, and what is done for it, when its work cannot be merged.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { absenceOf } from '../agents/absence.js';
import type { LiveContext } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { partyOrSuccessor } from '../agents/ownership.js';
import { reapplyWork } from '../git/for-agent.js';
import type { Git } from '../git/git.js';
import { baseOf } from '../git/history.js';
import { isAgentWorktree } from '../git/worktrees.js';
import { relocator } from '../store/project.js';
import { findWorkingTree } from '../store/repository.js';
import { cannotSendBack } from '../tasks/merge-wording.js';
import type { Range } from '../tasks/range.js';
import { clearingCommand, startAfreshCommand } from '../tasks/remedies.js';
import { tasksIn } from '../tasks/stakes.js';
import type { Round, Task, TaskEvent } from '../tasks/task.js';
import { awaitsReport, isCommittedForAssignee } from '../tasks/task-state.js';
import { shellQuote } from '../text/shell.js';
import { type Obstacle, plainCommits } from './build.js';

/** How often merges may send one task back. */
const MOST_RETURNS = 10;

/** The assignee can mend these only on top of the target. */
const NEEDS_TARGET: Obstacle['cause'][] = ['conflict', 'checks', 'not_linear'];

export interface FailedMerge {
  context: LiveContext;
  git: Git;
  task: Task;
  /** The one that was accepted. */
  commit: string;
  into: string;
  onto: string;
  range: Range;
}

/** Gives the event that returns the task. It throws if there is nobody to return it to, or it has gone back too often. */
export async function sendBack(merge: FailedMerge, obstacle: Obstacle): Promise<TaskEvent> {
  const { context, task, commit, into, onto, range } = merge;
  const { folder, branch } = (task.rounds.at(-1) as Round).report;
  const isWhole = range.leftOut.length === 0;
  const shortIds = plainCommits(range.merging).map((id) => id.slice(0, 12));
  const cherryPick = `git cherry-pick ${shortIds.join(' ')}`;
  const catchUp = `git ${obstacle.cause === 'not_linear' ? 'rebase --autostash' : 'merge'} ${shellQuote(into)}`;
  const clearing = await clearingCommand(folder, context.env, commit, onto);
  const remedy = clearing + (isWhole ? catchUp : `${startAfreshCommand(branch, commit, into)} && ${cherryPick}`);
  const sharing = obstacle.cause === 'uncommitted' && { is_shared: await isSharedTree(folder, context.env) };
  const refusal = { ...obstacle, into, remedy, ...sharing };

  const byHand = `or resolve it yourself: ${isWhole ? `git merge ${commit}` : cherryPick}`;
  const count = task.rounds.filter((round) => round.returned).length;
  const live = withSnapshot(context);
  if (!task.queue?.group && !partyOrSuccessor(live, task.assignee) && !absenceOf(live, task.assignee.key))
    throw cannotSendBack(task, refusal, 'its assignee is gone', `Start it again and merge again, ${byHand}`);
  if (count >= MOST_RETURNS)
    throw cannotSendBack(task, refusal, `it has gone back ${count} times`, `Assign a new task, ${byHand}`);
  const isReapplied = NEEDS_TARGET.includes(obstacle.cause) && (await reapplyForAssignee(merge));
  return { type: 'returned', refusal: isReapplied ? { ...refusal, is_reapplied: true } : refusal };
}

async function isSharedTree(folder: string, env: NodeJS.ProcessEnv): Promise<boolean> {
  const tree = existsSync(folder) ? findWorkingTree(folder) : undefined;
  return tree !== undefined && !(await isAgentWorktree(tree, env));
}

/** An assignee that cannot commit cannot merge the target either. */
async function reapplyForAssignee({ context, git, task, commit, onto, range }: FailedMerge): Promise<boolean> {
  const { env, store } = context;
  const tree = task.tree && relocator(store)(task.tree);
  if (!tree || !existsSync(join(tree, '.git')) || !isCommittedForAssignee(task) || !(await isAgentWorktree(tree, env)))
    return false;
  if (tasksIn(store).some((other) => awaitsReport(other) && other.branch === task.branch)) return false;
  const base = await baseOf(git, range.merging);
  return base !== undefined && reapplyWork(tree, env, task.found_files, { base, commit, onto });
}
