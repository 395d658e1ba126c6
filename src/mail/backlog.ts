import type { LiveContext } from '../agents/context.js';
import { isFor } from '../agents/ownership.js';
import type { Party } from '../agents/party.js';
import { mailboxesOf } from '../agents/stores.js';
import type { Message } from '../message.js';
import type { Store } from '../store/layout.js';
import { Backlog, itemsWhere } from '../store/mailbox/backlog.js';
import { sentAt } from '../store/mailbox/follower.js';
import type { Mailbox } from '../store/mailbox/mailbox.js';
import { type Handover, listHandovers } from '../store/records/handovers.js';
import { memoise, RecentlyUsed } from '../system/caches.js';
import { isHeld } from './handover.js';
import { readOrWarn } from './inbox.js';

export interface Unread extends Pick<Message, 'id' | 'priority'> {
  /** In steady time. It is 0 for mail that its agent holds, and for mail with no date. */
  sentAt: number;
  sender: string;
  /** The id of the first that is unread of this sender's mail of this priority. It changes as soon as any is read. */
  first: string;
  /** When that one was sent. */
  firstAt: number | undefined;
}

/** What a pane has unread, less what its agent holds. */
export interface UnreadSummary {
  count: number;
  /** The newest of each sender's mail of each priority. */
  sample: Unread[];
}

const SAMPLE_SIZE = 100;

export type Backlogs = RecentlyUsed<Backlog>;

/** For one look at many panes. With the `backlogs` of the last look, it reads only what has changed. */
export function unreadReader(
  context: LiveContext,
  backlogs: Backlogs = new RecentlyUsed(),
  handoversIn: (store: Store) => Handover[] = handoverReader(),
): (party: Party, includes?: (mailbox: Mailbox) => boolean) => UnreadSummary {
  const heldIn = memoise(
    (store: Store) =>
      new Set(handoversIn(store).flatMap((each) => (isHeld(context, each) ? each.entry.message.id : []))),
    ({ root }) => root,
  );
  return (party, includes = () => true) => {
    const summary: UnreadSummary = { count: 0, sample: [] };
    for (const mailbox of mailboxesOf(context, party).filter(includes)) {
      const backlog = backlogs.get(mailbox.path, () => new Backlog(mailbox));
      for (const group of readOrWarn(context, mailbox, () => backlog.groups()) ?? []) {
        const [own, held] = [
          itemsWhere(group, (addressee) => isFor(context, party, addressee, mailbox.name)),
          heldIn(mailbox.store),
        ];
        const items = held.size > 0 ? own.filter(({ id }) => !held.has(id)) : own;
        const shared = {
          sender: group.sender,
          priority: group.envelope.priority,
          first: items[0]?.id ?? '',
          firstAt: (items[0] && sentAt(items[0])) || undefined,
        };
        summary.count += items.length;
        for (const item of items.slice(-SAMPLE_SIZE))
          summary.sample.push({ id: item.id, sentAt: sentAt(item), ...shared });
      }
    }
    return summary;
  };
}

/** Reads each store's handovers once. */
export const handoverReader = (): ((store: Store) => Handover[]) => memoise(listHandovers, ({ root }) => root);
