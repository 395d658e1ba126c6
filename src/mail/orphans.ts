import type { LiveContext } from '../agents/context.js';
import { type Addressee, isFor, isGone } from '../agents/ownership.js';
import { localStores } from '../agents/stores.js';
import { listMailboxes, type Mailbox } from '../store/mailbox.js';
import { isPaneMailbox, mailboxName } from '../store/mailbox-name.js';
import { openUnread } from '../store/unread.js';
import type { Pane } from '../tmux/snapshot.js';

/** Returns a test for mail in this mailbox that no living pane would be given. */
export function orphanTest(context: LiveContext, { name }: Mailbox): (addressee: Addressee) => boolean {
  const atAddress: Pane[] = context.snapshot.panes.filter(({ address }) => mailboxName(address) === name);
  return (addressee) => {
    // Mail with no recorded pane waits while two panes share its address.
    if (!addressee.to_pane) return atAddress.length === 0;
    return isGone(context, addressee.to_pane) && !atAddress.some((pane) => isFor(context, pane, addressee, name));
  };
}

export interface OrphanedMail {
  address: string;
  unread: number;
}

export function listOrphanedMail(context: LiveContext): OrphanedMail[] {
  const counts = new Map<string, number>();
  for (const mailbox of localStores(context).flatMap(listMailboxes)) {
    const view = isPaneMailbox(mailbox.name) ? openUnread(mailbox) : undefined;
    try {
      const isOrphan = orphanTest(context, mailbox);
      for (const queue of view?.queues.filter(({ envelope }) => isOrphan(envelope)) ?? []) {
        for (const { message } of queue.entries()) counts.set(message.to, (counts.get(message.to) ?? 0) + 1);
      }
    } finally {
      view?.close();
    }
  }
  return [...counts].map(([address, unread]) => ({ address, unread }));
}
