import { absenceOf } from '../agents/absence.js';
import type { LiveContext } from '../agents/context.js';
import { type Addressee, isFor, isGone, isSentTo, returnedAs } from '../agents/ownership.js';
import { readOrSkip } from '../store/fs/skip.js';
import type { Store } from '../store/layout.js';
import { Backlog, type BacklogItem, itemsWhere } from '../store/mailbox/backlog.js';
import { listMailboxes, type Mailbox } from '../store/mailbox/mailbox.js';
import { foldName, isPaneMailbox, mailboxName } from '../store/mailbox/name.js';
import { memoise, RecentlyUsed } from '../system/caches.js';
import type { Pane } from '../tmux/snapshot.js';
import { spellingsOf } from '../upgrade/records.js';
import type { Backlogs } from './backlog.js';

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
  const isParked = memoise((key: string) => absenceOf(context, key) === 'parked');
  return (addressee, { name, foldedName }) => {
    if (context.outside?.problem && !addressee.to_pane) return false;
    const candidates = byName.get(foldedName) ?? [];
    // Mail with no recorded pane waits while two panes share its address.
    if (!addressee.to_pane)
      return isPaneMailbox(name) && !candidates.some(([, address]) => isSentTo(address, addressee, name));
    if (returnedAs(context, addressee.to_pane) || isParked(addressee.to_pane)) return false;
    return isGone(context, addressee.to_pane) && !candidates.some(([pane]) => isFor(context, pane, addressee, name));
  };
}

export interface OrphanedMail {
  address: string;
  /** Of the pane that the oldest was for, if it recorded one. */
  key: string | undefined;
  unread: number;
  oldest: BacklogItem;
}

/** With the `backlogs` of the last look, it reads only what has changed. */
export function listOrphanedMail(context: LiveContext, backlogs: Backlogs = new RecentlyUsed()): OrphanedMail[] {
  const found = new Map<string, OrphanedMail>();
  const isOrphan = orphanTest(context);
  for (const mailbox of listMailboxes(context.store)) {
    const backlog = backlogs.get(mailbox.path, () => new Backlog(mailbox));
    for (const group of readOrSkip(mailbox.store, mailbox.path, () => backlog.groups()) ?? []) {
      const items = itemsWhere(group, (addressee) => isOrphan(addressee, mailbox));
      const [oldest] = items;
      if (!oldest) continue;
      const { to: address, to_pane: key } = group.envelope;
      const entry = found.get(address) ?? { address, key, unread: 0, oldest };
      found.set(address, {
        ...entry,
        ...(oldest.created_at < entry.oldest.created_at && { key, oldest }),
        unread: entry.unread + items.length,
      });
    }
  }
  return [...found.values()];
}

/** The names of the store's mailboxes that hold unread mail for any of these panes. */
export function mailboxesWithMailFor(store: Store, keys: string[]): string[] {
  const holdsSome = (mailbox: Mailbox): boolean | undefined =>
    readOrSkip(store, mailbox.path, () =>
      new Backlog(mailbox).groups().some(({ envelope }) => keys.includes(envelope.to_pane ?? '')),
    );
  return keys.length > 0
    ? listMailboxes(store)
        .filter(holdsSome)
        .map(({ name }) => name)
    : [];
}
