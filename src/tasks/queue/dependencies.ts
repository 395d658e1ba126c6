// What a queued task waits for.

import type { LiveContext } from '../../agents/context.js';
import { gitIn, isAncestor } from '../../git/git.js';
import { relocator } from '../../store/project.js';
import type { Journal } from '../../store/records/journal.js';
import { someOf } from '../../text/printable.js';
import { commitForAssignee, hasMovedOn } from '../assignee-tree.js';
import { inspectWork } from '../inspect.js';
import { BY_AGENTMAIL, changeTask, loadTask, type Step } from '../ledger.js';
import type { TaskSummary } from '../summaries.js';
import type { Round, Task } from '../task.js';
import { acceptedTree, isLanded, mayBeMerged } from '../task-state.js';
import { keyNow } from './members.js';

export interface MetDependency {
  state: 'met';
  /** What a dependant must start from. */
  commit?: string | undefined;
  /** Where the work is that this commit lacks. */
  advice?: string;
}

export type Dependency = { state: 'waiting' } | { state: 'failed'; reason: string } | MetDependency;

const WAITING: Dependency = { state: 'waiting' };

export async function dependencyOf(context: LiveContext, journal: Journal): Promise<Dependency> {
  const { task } = loadTask(journal);
  if (!task) return { state: 'failed', reason: 'its record has been removed' };
  if (task.state === 'failed') return { state: 'failed', reason: task.reason ?? '' };
  if (task.state !== 'done') return WAITING;
  if (isLanded(task)) return { state: 'met', commit: task.merged?.result };
  const { commit, dirty } = acceptedTree(task) ?? {};
  if (!commit || !task.target || !context.root) return { state: 'met' };
  // Unchecked work is never merged by agentmail, so it is taken from where it is.
  if (!mayBeMerged(task)) return dirty ? commitLeftWork(context, journal, task, commit) : { state: 'met', commit };
  // It had no commit of its own, or the person has merged it by hand.
  const isOnTarget =
    !dirty && (await isAncestor(gitIn(context.root, context.env), commit, `refs/heads/${task.target}`));
  return isOnTarget ? { state: 'met', commit } : WAITING;
}

/** Nobody has asked its worker for a commit, and a sandbox may forbid one. */
async function commitLeftWork(
  context: LiveContext,
  journal: Journal,
  task: Task,
  commit: string,
): Promise<MetDependency> {
  const { report } = task.rounds.at(-1) as Round;
  const folder = relocator(journal.store)(report.folder);
  const { tree } = await inspectWork(context, journal, task, folder);
  const isCommitted =
    !hasMovedOn(journal, task, report, tree) && (await commitForAssignee(context, task, folder)) === undefined;
  const now = isCommitted ? (await inspectWork(context, journal, task, folder)).tree : undefined;
  if (!now?.commit || now.dirty)
    return {
      state: 'met',
      commit,
      advice: `Task ${task.id} left uncommitted work in ${folder}. Copy what you need from there.`,
    };
  const step: Step = ({ rounds }) =>
    rounds.length === task.rounds.length
      ? { type: 'reported', amends: 'verify', report: { ...report, ...now } }
      : undefined;
  await changeTask(context, journal, step, BY_AGENTMAIL);
  return { state: 'met', commit: now.commit };
}

/** Marks each task that waits for the failed one. Each assigner gets one message, which names them all. */
export async function tellOfFailure(
  context: LiveContext,
  failed: string,
  cause: string,
  queued: TaskSummary[],
): Promise<void> {
  const dependants = queued.filter(({ queue }) => queue?.after.includes(failed));
  const isMarked = ({ stalls }: Pick<Task, 'stalls'>): boolean =>
    stalls.some(({ kind, key }) => kind === 'dependency' && key === failed);
  const told = new Set(dependants.filter(isMarked).map(({ assigner }) => keyNow(context, assigner)));
  for (const { id, journal, assigner } of dependants.filter((task) => !isMarked(task))) {
    const key = keyNow(context, assigner);
    const others = dependants
      .filter((each) => each.id !== id && keyNow(context, each.assigner) === key)
      .map((each) => each.id);
    const also =
      others.length > 0 && !told.has(key) ? `; so ${others.length > 1 ? 'do' : 'does'} ${someOf(others)}` : '';
    const stall = {
      key: failed,
      kind: 'dependency',
      reason: `it waits for task ${failed}, which has failed (${cause})${also}`,
    } as const;
    await changeTask(
      context,
      journal,
      (task) => (isMarked(task) ? undefined : { type: 'stalled', stall, is_told: told.has(key) }),
      BY_AGENTMAIL,
    );
    told.add(key);
  }
}
