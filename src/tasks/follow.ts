import type { Context } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { AgentmailError } from '../errors.js';
import type { WaitOptions } from '../mail/wait.js';
import { awaitChanges } from '../store/changes.js';
import type { Journal } from '../store/records/journal.js';
import { countdown, SECOND } from '../system/time.js';
import { currentTask } from './overview.js';
import type { Task } from './task.js';

/** Waits on file events until the task passes the test. */
export async function followTask(
  context: Context,
  journal: Journal,
  test: (task: Task) => boolean,
  { seconds, signal }: WaitOptions,
): Promise<Task> {
  const changes = awaitChanges(journal.store);
  try {
    for (const timeLeft = countdown(seconds * SECOND); ; ) {
      signal?.throwIfAborted();
      const task = await currentTask(withSnapshot(context), journal);
      if (!task) throw new AgentmailError('task_not_found', `task ${journal.id} has been removed`);
      if (test(task)) return task;
      if (timeLeft() === 0) throw new AgentmailError('timeout', `task ${task.id} was not reported within ${seconds} s`);
      // A journal's change rings the bell; other agents' mail is of no interest. A closed pane raises no event.
      await changes.nextBell(Math.min(SECOND, timeLeft()), signal);
    }
  } finally {
    changes.close();
  }
}
