import type { Context } from '../agents/context.js';
import { withoutHooks } from '../git/environment.js';
import { gitIn } from '../git/git.js';
import { refOfTask } from '../git/worktrees.js';
import { exclusively } from '../store/locks/lock.js';
import { type Journal, journalFile } from '../store/records/journal.js';
import { HOUR } from '../system/time.js';
import { summariseAll } from '../tasks/journal-reader.js';
import { loadTask } from '../tasks/ledger.js';
import { TASK_RULES } from '../tasks/summaries.js';
import type { Task } from '../tasks/task.js';
import { isFromEarlierRelease, isLanded } from '../tasks/task-state.js';
import { RUN_RULES } from './outlines.js';

/** Removes the tasks and runs that ended more than so many days ago. A run keeps its tasks for as long as it stays. */
export async function cleanUpWork(
  context: Context,
  days: number,
  dryRun: boolean,
): Promise<{ tasks: number; runs: number }> {
  const cutOff = context.now() - days * 24 * HOUR;
  const allRuns = summariseAll(context, RUN_RULES);
  const allTasks = summariseAll(context, TASK_RULES);
  const hasOpenTask = new Set(allTasks.flatMap(({ isOpen, run }) => (isOpen ? [run] : [])));
  const runs = allRuns.filter(
    ({ state, updatedAt, journal }) =>
      (state === 'done' || state === 'failed') && updatedAt <= cutOff && !hasOpenTask.has(journal.id),
  );
  const staying = new Set<string | null>(allRuns.filter((run) => !runs.includes(run)).map(({ journal }) => journal.id));
  const awaited = new Set(allTasks.flatMap(({ isOpen, queue }) => (isOpen && queue?.after) || []));
  const old = allTasks.filter(
    ({ id, isOpen, hasUnsent, awaitsDriver, updatedAt, run }) =>
      !isOpen && !hasUnsent && !awaitsDriver && !awaited.has(id) && updatedAt <= cutOff && !staying.has(run),
  );
  const tasks = old.flatMap(({ journal }) => loadTask(journal).task ?? []);
  const oldIds = new Set(tasks.map(({ id }) => id));
  const unsettled = allTasks.flatMap(({ isOpen, awaitsMerge, id, journal }) =>
    isOpen || (awaitsMerge && !oldIds.has(id)) ? (loadTask(journal).task ?? []) : [],
  );
  const removable = tasks.filter((task) => !unsettled.some((other) => mayHoldWorkOf(other, task)));
  const remove = (journal: Journal): Promise<void> =>
    exclusively(
      journal.store,
      `${journal.kind === 'runs' ? 'run' : 'task'}-${journal.id}`,
      async () => void journalFile(journal).remove(),
    );
  if (dryRun) return { tasks: removable.length, runs: runs.length };
  // The ref of a task that did not land may be all that keeps its work.
  const deletions = removable.filter(isLanded).map(({ id }) => `delete ${refOfTask(id)}\n`);
  if (context.root && deletions.length > 0)
    await gitIn(context.root, withoutHooks(context.env))
      .feed(deletions.join(''), 'update-ref', '--stdin')
      .catch(() => undefined);
  for (const { journal } of runs) await remove(journal);
  for (const { id } of removable) await remove({ store: context.store, kind: 'tasks', id });
  return { tasks: removable.length, runs: runs.length };
}

/** A merge of the first task needs the second's record, to know that it failed. */
function mayHoldWorkOf(task: Task, other: Task): boolean {
  if (other.state !== 'failed' || task.state === 'queued') return false;
  if (isFromEarlierRelease(task)) return task.assignee.address === other.assignee.address;
  return other.checkout !== undefined && other.checkout === (task.checkout ?? task.tree);
}
