import type { LiveContext } from '../agents/context.js';
import { isFor } from '../agents/ownership.js';
import { mailboxesOf } from '../agents/stores.js';
import type { Message } from '../message.js';
import { Backlog, type BacklogGroup, type BacklogItem } from '../store/backlog.js';
import { type Handover, listHandovers } from '../store/handovers.js';
import type { Store } from '../store/layout.js';
import type { Mailbox } from '../store/mailbox.js';
import { memoise, RecentlyUsed } from '../system/caches.js';
import type { Pane } from '../tmux/snapshot.js';
import { isHeld } from './handover.js';
import { readOrWarn } from './inbox.js';

export interface Unread extends Pick<Message, 'id' | 'created_at' | 'priority'> {
  sender: string;
  /** The id of the first that is unread of this sender's mail of this priority. It changes as soon as any is read. */
  first: string;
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
): (pane: Pane, includes?: (mailbox: Mailbox) => boolean) => UnreadSummary {
  const heldIn = memoise(
    (store: Store) =>
      new Set(handoversIn(store).flatMap((each) => (isHeld(context, each) ? each.entry.message.id : []))),
    ({ root }) => root,
  );
  return (pane, includes = () => true) => {
    const summary: UnreadSummary = { count: 0, sample: [] };
    for (const mailbox of mailboxesOf(context, pane).filter(includes)) {
      const backlog = backlogs.get(mailbox.path, () => new Backlog(mailbox));
      for (const group of readOrWarn(context, mailbox, () => backlog.groups()) ?? []) {
        const [own, held] = [itemsFor(context, pane, group, mailbox), heldIn(mailbox.store)];
        const items = held.size > 0 ? own.filter(({ id }) => !held.has(id)) : own;
        const shared = { sender: group.sender, priority: group.envelope.priority, first: items[0]?.id ?? '' };
        summary.count += items.length;
        for (const { id, created_at } of items.slice(-SAMPLE_SIZE)) summary.sample.push({ id, created_at, ...shared });
      }
    }
    return summary;
  };
}

/** Reads each store's handovers once. */
export const handoverReader = (): ((store: Store) => Handover[]) => memoise(listHandovers, ({ root }) => root);

function itemsFor(
  context: LiveContext,
  pane: Pane,
  { envelope, items }: BacklogGroup,
  { name }: Mailbox,
): BacklogItem[] {
  const isItsOwn = (item: BacklogItem | undefined): boolean =>
    isFor(context, pane, { ...envelope, last_pane: item?.last_pane }, name);
  // Only mail that was sent both before and after a pane was created is partly that pane's.
  const [first, last] = [isItsOwn(items[0]), isItsOwn(items.at(-1))];
  return first !== last ? items.filter(isItsOwn) : first ? items : [];
}
