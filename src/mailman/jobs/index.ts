import type { Context } from '../../agents/context.js';
import { readMailmanState } from '../../store/records/mailman.js';
import type { Job } from '../job.js';
import { openReaders } from '../readers.js';
import type { MailmanSettings } from '../settings.js';
import { alertsJob } from './alerts.js';
import { endingsJob } from './endings.js';
import { exitsJob } from './exits.js';
import { noticesJob } from './notices/job.js';
import { queueJob } from './queue.js';
import { reservationsJob } from './reservations.js';
import { stallsJob } from './stalls.js';
import { tasksJob } from './tasks.js';
import { tidyingJob } from './tidying.js';
import { transcriptsJob } from './transcripts.js';
import { wakingJob } from './waking/job.js';
import { loadWakingMemory } from './waking/memory.js';

/** Those that are due together run in this order. */
export function mailmanJobs(context: Context, settings: MailmanSettings): Job[] {
  const saved = readMailmanState(context.store);
  const readers = openReaders(saved);
  const memory = loadWakingMemory(saved, settings.rateLimit);
  return [
    wakingJob(memory, readers),
    alertsJob(context, settings.notify, saved),
    noticesJob(memory, readers, saved),
    exitsJob(readers),
    stallsJob(readers),
    reservationsJob(),
    tasksJob(readers),
    queueJob(readers),
    endingsJob(readers),
    transcriptsJob(),
    tidyingJob(),
  ];
}
