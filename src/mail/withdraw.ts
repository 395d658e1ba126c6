import type { LiveContext } from '../agents/context.js';
import type { PartyRef } from '../agents/ownership.js';
import type { EntryRef } from '../store/mailbox/mailbox.js';
import { openUnread } from '../store/mailbox/unread.js';
import { confirmSeen } from './handover.js';
import { mailboxFor } from './post.js';

/** Marks read what a task sent to a worker that has left, so that nobody is woken for it later. */
export async function withdrawTaskMail(context: LiveContext, worker: PartyRef, task: string): Promise<void> {
  const view = openUnread(mailboxFor(context, worker));
  const found: EntryRef[] = [];
  try {
    for (const queue of view?.queues ?? []) {
      for (const entry of queue.entries({ headersOnly: true }))
        if (entry.message.task === task && entry.message.task_agent !== undefined) found.push(entry);
    }
  } finally {
    view?.close();
  }
  for (const entry of found) await confirmSeen({ entry }, context.now());
}
