// What a queued task waits for.

import type { LiveContext } from '../../agents/context.js';
import { gitIn, isAncestor } from '../../git/git.js';
import type { Journal } from '../../store/records/journal.js';
import { someOf } from '../../text/printable.js';
import { BY_AGENTMAIL, changeTask, loadTask } from '../ledger.js';
import type { TaskSummary } from '../summaries.js';
import type { Task } from '../task.js';
import { acceptedTree, isLanded, mayBeMerged } from '../task-state.js';
import { keyNow } from './members.js';

export type Dependency = { state: 'waiting' | 'met' } | { state: 'failed'; reason: string };

export async function dependencyOf(context: LiveContext, journal: Journal): Promise<Dependency> {
  const { task } = loadTask(journal);
  if (!task) return { state: 'failed', reason: 'its record has been removed' };
  if (task.state === 'failed') return { state: 'failed', reason: task.reason ?? '' };
  if (task.state !== 'done') return { state: 'waiting' };
  const { commit, dirty } = acceptedTree(task) ?? {};
  // agentmail never merges unchecked work, so the dependant starts on top of it.
  if (isLanded(task) || !mayBeMerged(task) || !commit || !task.target || !context.root) return { state: 'met' };
  // It had no commit of its own, or the person has merged it by hand.
  const isOnTarget =
    !dirty && (await isAncestor(gitIn(context.root, context.env), commit, `refs/heads/${task.target}`));
  return { state: isOnTarget ? 'met' : 'waiting' };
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
