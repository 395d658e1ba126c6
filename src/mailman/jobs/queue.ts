import { humanOf } from '../../agents/party.js';
import { explain } from '../../errors.js';
import { letter, postLetter } from '../../mail/letters.js';
import { pathIn } from '../../store/fs/file.js';
import { backOff, countdown, SECOND } from '../../system/time.js';
import { type Dispatcher, serveQueue } from '../../tasks/queue/dispatch.js';
import { oneLine } from '../../text/printable.js';
import type { Job } from '../job.js';
import type { Readers } from '../readers.js';

/** An agent that reports no state becomes ready with no event, and so does a task that is merged by hand. */
const LOOK_EVERY = 5 * SECOND;

/** Gives queued tasks to the agents that are free. */
export function queueJob({ work }: Readers): Job {
  /** By subject. */
  const failures = new Map<string, { count: number; untilRetry(): number }>();
  return {
    name: 'queue',
    afterChange: 'soon',
    run({ context, live, step, log }) {
      if (!work.tasks(context).some(({ state }) => state === 'queued')) return void failures.clear();
      const attempt: Dispatcher['attempt'] = async (subject, action) => {
        const { count = 0, untilRetry } = failures.get(subject) ?? {};
        if (untilRetry?.()) return undefined;
        try {
          const result = await action();
          failures.delete(subject);
          return result;
        } catch (error) {
          failures.set(subject, { count: count + 1, untilRetry: countdown(backOff(LOOK_EVERY, count + 1)) });
          const text = oneLine(`The queue is held up at ${subject}: ${explain(error).message}. It is tried again.`);
          log(text);
          if (count === 2) await postLetter(live(), letter(humanOf(context.store), text));
          return undefined;
        }
      };
      step(pathIn(context.store, 'tasks'), () => serveQueue(live(), { tasks: () => work.tasks(context), attempt }));
      return LOOK_EVERY;
    },
  };
}
