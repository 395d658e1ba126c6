import { stateReader } from '../../agents/state.js';
import { journalFile } from '../../store/records/journal.js';
import { RecentlyUsed } from '../../system/caches.js';
import { steadyNow } from '../../system/clock.js';
import { changeTask } from '../../tasks/ledger.js';
import {
  deadlineOf,
  hasNewAgent,
  type Intervention,
  intervene,
  interventionFor,
  STALL_GRACE,
} from '../../tasks/stalls.js';
import type { TaskSummary } from '../../tasks/summaries.js';
import type { Job } from '../job.js';
import type { Readers } from '../readers.js';

/** Reminds, tells and hands over where an open task calls for it. */
export function stallsJob({ work }: Readers): Job {
  const firstSeen = new RecentlyUsed<number>();
  return {
    name: 'stalls',
    afterChange: 'soon',
    run({ live, step, runIn }) {
      const context = live();
      const open = work.tasks(context).filter(({ isOpen }) => isOpen);
      const stateOf = stateReader(context);
      const now = steadyNow();
      firstSeen.sweep();
      const whenDue = async (task: TaskSummary, intervention: Intervention | undefined): Promise<void> => {
        if (!intervention) return;
        const dueAt = intervention.dueAt ?? firstSeen.get(`${task.id} ${intervention.cause}`, () => now) + STALL_GRACE;
        if (dueAt > now) runIn(dueAt - steadyNow());
        else await intervene(context, task, intervention);
      };
      for (const task of open.filter(({ state }) => state !== 'queued')) {
        step(journalFile(task.journal).path, async () => {
          // First, so that a mailbox which cannot be read does not hold it back.
          await whenDue(task, deadlineOf(task));
          if (task.participants.some((each) => hasNewAgent(context, each))) await changeTask(context, task.journal);
          else for (const each of task.toAct) await whenDue(task, interventionFor(context, task, open, each, stateOf));
        });
      }
      return undefined;
    },
  };
}
