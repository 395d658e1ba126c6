import type { LiveContext } from '../agents/context.js';
import { type Addressee, isFor, isGone, isSentTo } from '../agents/ownership.js';
import { localStores } from '../agents/stores.js';
import { listMailboxes, type Mailbox } from '../store/mailbox.js';
import { foldName, isPaneMailbox, mailboxName } from '../store/mailbox-name.js';
import { openUnread } from '../store/unread.js';
import { type Pane, spellingsOf } from '../tmux/snapshot.js';

export type OrphanTest = (addressee: Addressee, mailbox: Mailbox) => boolean;

/** Returns a test for mail that no living pane would be given. */
export function orphanTest(context: LiveContext): OrphanTest {
  const byName = new Map<string, [pane: Pane, address: string][]>();
  for (const pane of context.snapshot.panes) {
    for (const address of spellingsOf(pane)) {
      const name = foldName(mailboxName(address));
      byName.set(name, [...(byName.get(name) ?? []), [pane, address]]);
    }
  }
  return (addressee, { name, foldedName }) => {
    const candidates = byName.get(foldedName) ?? [];
    // Mail with no recorded pane waits while two panes share its address.
    if (!addressee.to_pane)
      return isPaneMailbox(name) && !candidates.some(([, address]) => isSentTo(address, addressee, name));
    return isGone(context, addressee.to_pane) && !candidates.some(([pane]) => isFor(context, pane, addressee, name));
  };
}

export interface OrphanedMail {
  address: string;
  unread: number;
}

export function listOrphanedMail(context: LiveContext): OrphanedMail[] {
  const counts = new Map<string, number>();
  const isOrphan = orphanTest(context);
  for (const mailbox of localStores(context).flatMap(listMailboxes)) {
    const view = openUnread(mailbox);
    try {
      for (const queue of view?.queues.filter(({ envelope }) =>
        isOrphan({ ...envelope, last_pane: Infinity }, mailbox),
      ) ?? []) {
        for (const { message } of queue.entries({ headersOnly: true })) {
          if (isOrphan(message, mailbox)) counts.set(message.to, (counts.get(message.to) ?? 0) + 1);
        }
      }
    } finally {
      view?.close();
    }
  }
  return [...counts].map(([address, unread]) => ({ address, unread }));
}
