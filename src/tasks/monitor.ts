import type { Context } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { explain } from '../errors.js';
import { isRunning } from '../system/processes.js';
import { MINUTE } from '../system/time.js';
import { currentTask } from './overview.js';
import type { TaskSummary } from './summaries.js';

/**
 * For the mailman to run each second: notices that a pane which a task waits for has closed, so that its assigner is told.
 * It asks tmux only when that pane's program has ended, and once a minute in case the program outlived its pane.
 */
export function taskMonitor(context: Context, readTasks: (context: Context) => TaskSummary[]): () => Promise<void> {
  let sweptAt = context.now();
  return async (): Promise<void> => {
    const isSweep = context.now() - sweptAt > MINUTE;
    if (isSweep) sweptAt = context.now();
    const due = readTasks(context).filter(
      ({ hasUnsent, awaited }) => hasUnsent || awaited.some(({ pid }) => isSweep || (pid > 0 && !isRunning(pid))),
    );
    const live = due.length > 0 ? withSnapshot(context) : undefined;
    for (const { journal } of due)
      await currentTask(live, journal).catch((error: unknown) => context.warn(explain(error).message));
  };
}
