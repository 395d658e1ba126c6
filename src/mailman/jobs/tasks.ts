import { journalFile } from '../../store/records/journal.js';
import { isRunning } from '../../system/processes.js';
import { countdown, MINUTE, SECOND } from '../../system/time.js';
import { currentTask } from '../../tasks/overview.js';
import type { Job } from '../job.js';
import type { Readers } from '../readers.js';

/**
 * Sends a task's leftover mail, and notices that a pane which it waits for has closed. It asks tmux only when that
 * pane's program has ended, and once a minute in case the program outlived its pane.
 */
export function tasksJob({ work }: Readers): Job {
  let untilSweep = countdown(MINUTE);
  return {
    name: 'tasks',
    run({ context, live, step }) {
      const isSweep = untilSweep() === 0;
      if (isSweep) untilSweep = countdown(MINUTE);
      for (const { journal, hasUnsent, awaited } of work.tasks(context)) {
        if (hasUnsent || awaited.some(({ pid }) => isSweep || (pid > 0 && !isRunning(pid))))
          step(journalFile(journal).path, () => currentTask(live(), journal));
      }
      return SECOND;
    },
  };
}
