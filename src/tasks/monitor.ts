import { type Context, withSnapshot } from '../agents/context.js';
import { localStores } from '../agents/stores.js';
import { explain } from '../errors.js';
import { type Journal, journalSize, listJournals } from '../store/journal.js';
import { isRunning } from '../system/processes.js';
import { MINUTE } from '../system/time.js';
import { loadTask, partiesToAct } from './ledger.js';
import { currentTask } from './overview.js';
import { isOpen } from './task.js';

interface Watched {
  size: number;
  /** The programs of the panes whose turn it is. */
  pids: number[];
  hasUnsent: boolean;
  isOver: boolean;
  lookedAt: number;
}

/**
 * For the mailman to run each second: notices that a pane which a task waits for has closed, so that its assigner is told.
 * It asks tmux only when that pane's program has ended, and once a minute in case the program outlived its pane.
 */
export function taskMonitor(context: Context): () => Promise<void> {
  const watched = new Map<string, Watched>();
  const check = async (journal: Journal): Promise<void> => {
    let seen = watched.get(journal.id);
    if (seen?.isOver) return;
    const size = journalSize(journal);
    if (seen?.size !== size) {
      const { task, unsent } = loadTask(journal);
      seen = {
        size,
        pids: task ? partiesToAct(task).map(({ pid }) => pid) : [],
        hasUnsent: unsent.length > 0,
        isOver: task !== undefined && !isOpen(task) && unsent.length === 0,
        lookedAt: context.now(),
      };
      watched.set(journal.id, seen);
    }
    const isOverdue = seen.pids.length > 0 && context.now() - seen.lookedAt > MINUTE;
    if (!seen.hasUnsent && !isOverdue && seen.pids.every(isRunning)) return;
    seen.lookedAt = context.now();
    await currentTask(withSnapshot(context), journal);
  };
  const warn = (error: unknown): void => context.warn(explain(error).message);
  return async (): Promise<void> => {
    for (const journal of localStores(context).flatMap((store) => listJournals(store, 'tasks')))
      await check(journal).catch(warn);
  };
}
