import { absenceOf } from '../../agents/absence.js';
import { journalFile } from '../../store/records/journal.js';
import { steadyNow } from '../../system/clock.js';
import { isRunning } from '../../system/processes.js';
import { countdown, MINUTE, SECOND } from '../../system/time.js';
import { currentTask } from '../../tasks/overview.js';
import { startOfServer } from '../../tmux/snapshot.js';
import type { Job } from '../job.js';
import type { Readers } from '../readers.js';

/**
 * Sends a task's leftover mail, and notices that a pane which it waits for has closed. It asks tmux only when that
 * pane's program has ended, and once a minute in case the program outlived its pane.
 */
export function tasksJob({ work }: Readers): Job {
  let untilSweep = countdown(MINUTE);
  // The keys of those that wait for `up`, which hands their tasks over itself.
  const away = new Set<string>();
  return {
    name: 'tasks',
    run({ context, live, step }) {
      const isSweep = untilSweep() === 0;
      if (isSweep) {
        untilSweep = countdown(MINUTE);
        away.clear();
      }
      for (const { journal, hasUnsent, awaited } of work.tasks(context)) {
        if (!hasUnsent && !awaited.some(({ key, pid }) => isSweep || (pid > 0 && !away.has(key) && !isRunning(pid))))
          continue;
        step(journalFile(journal).path, async () => {
          await currentTask(live(), journal);
          for (const { key } of awaited)
            if (absenceOf(live(), key) && steadyNow() - startOfServer(live().snapshot.server) > MINUTE) away.add(key);
        });
      }
      return SECOND;
    },
  };
}
