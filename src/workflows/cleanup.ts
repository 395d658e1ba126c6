import type { Context } from '../agents/context.js';
import { gitIn } from '../git/git.js';
import { exclusively } from '../store/locks/lock.js';
import { type Journal, journalFile } from '../store/records/journal.js';
import { HOUR } from '../system/time.js';
import { summariseAll } from '../tasks/journal-reader.js';
import { loadTask } from '../tasks/ledger.js';
import { holdsCommitsBack } from '../tasks/stakes.js';
import type { TaskSummary } from '../tasks/summaries.js';
import { TASK_RULES } from '../tasks/summaries.js';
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
  const git = context.root === undefined ? undefined : gitIn(context.root, context.env);
  const tasks: TaskSummary[] = [];
  for (const summary of old) {
    const { task } = loadTask(summary.journal);
    if (!git || !task || !(await holdsCommitsBack(git, task))) tasks.push(summary);
  }
  const remove = (journal: Journal): Promise<void> =>
    exclusively(
      journal.store,
      `${journal.kind === 'runs' ? 'run' : 'task'}-${journal.id}`,
      async () => void journalFile(journal).remove(),
    );
  for (const { journal } of dryRun ? [] : [...runs, ...tasks]) await remove(journal);
  return { tasks: tasks.length, runs: runs.length };
}
