import type { LiveContext } from '../agents/context.js';
import { isFor } from '../agents/ownership.js';
import { mailboxesOf } from '../agents/stores.js';
import { explain } from '../errors.js';
import { listHandovers } from '../store/handovers.js';
import { distinctStores } from '../store/layout.js';
import type { Entry, EntryRef, Mailbox } from '../store/mailbox.js';
import { openUnread, type UnreadView } from '../store/unread.js';
import { timeOf } from '../text/json.js';
import { plural } from '../text/printable.js';
import type { Pane } from '../tmux/snapshot.js';
import { isHeld } from './handover.js';
import { mergeSorted } from './merge.js';

/** The pane's unread mail in the order of delivery, read lazily. What its agent holds is left out. */
export function* unreadMail(context: LiveContext, pane: Pane): Generator<Entry> {
  const views: UnreadView[] = [];
  try {
    yield* openEntries(context, pane, views);
  } finally {
    for (const view of views) view.close();
  }
}

/**
 * The same, for a reader that claims each entry. It reports damaged lines, and starts again if a mailbox is rewritten
 * under it, since every claim would otherwise have to search the new file.
 */
export function* mailToRead(context: LiveContext, pane: Pane): Generator<Entry> {
  const offered = new Set<string>();
  for (let isDone = false; !isDone; ) {
    const views: UnreadView[] = [];
    const offeredEarlier = new Set(offered);
    try {
      const entries = openEntries(context, pane, views);
      for (const view of views) {
        const damaged = view.takeDamage();
        if (damaged > 0) context.warn(damageWarning(damaged, view.mailbox.path));
      }
      isDone = true;
      for (const entry of entries) {
        isDone = !views.some((view) => view.isReplaced());
        if (!isDone) break;
        offered.add(entry.message.id);
        if (!offeredEarlier.has(entry.message.id)) yield entry;
      }
    } finally {
      for (const view of views) view.close();
    }
  }
}

/** Adds the views that it opens to `views`, for the caller to close. */
function openEntries(context: LiveContext, pane: Pane, views: UnreadView[]): Iterable<Entry> {
  for (const mailbox of mailboxesOf(context, pane)) {
    const view = openOrWarn(context, mailbox);
    if (view) views.push(view);
  }
  const queues = views.flatMap(({ queues, mailbox }) =>
    queues.filter(({ envelope }) => isFor(context, pane, envelope, mailbox.name)),
  );
  const stores = queues.length > 0 ? distinctStores(views.map(({ mailbox }) => mailbox.store)) : [];
  const handovers = new Map(stores.flatMap(listHandovers).map((each) => [locate(each.entry), each]));
  function* unheld(entries: Iterable<Entry>): Generator<Entry> {
    for (const entry of entries) {
      const handover = handovers.size > 0 ? handovers.get(locate(entry)) : undefined;
      if (handover && isHeld(context, handover)) continue;
      if (handover) entry.message.repeat = true;
      yield entry;
    }
  }
  return mergeSorted(
    queues.map((queue) => unheld(queue.entries())),
    comesFirst,
  );
}

const locate = ({ mailbox, message }: EntryRef): string => `${mailbox.path}/${message.id}`;

export function countUnread(context: LiveContext, pane: Pane): number {
  let count = 0;
  for (const _ of unreadMail(context, pane)) count++;
  return count;
}

/** The first unread message that passes the test. */
export function findUnread(context: LiveContext, pane: Pane, test: (entry: Entry) => boolean): Entry | undefined {
  for (const entry of unreadMail(context, pane)) if (test(entry)) return entry;
  return undefined;
}

/** Trouble in another repository's store must not hide the mail in this one. */
function openOrWarn(context: LiveContext, mailbox: Mailbox): UnreadView | undefined {
  try {
    return openUnread(mailbox);
  } catch (error) {
    const failure = explain(error, `read ${mailbox.path}`);
    if (mailbox.store.root === context.store.root) throw failure;
    context.warn(failure.message);
    return undefined;
  }
}

const rankOf = ({ message: { priority } }: Entry): number => (priority === 'urgent' ? 2 : priority === 'low' ? 0 : 1);

function comesFirst(a: Entry, b: Entry): boolean {
  if (rankOf(a) !== rankOf(b)) return rankOf(a) > rankOf(b);
  if (a.mailbox.path === b.mailbox.path) return a.offset < b.offset;
  return (timeOf(a.message.created_at) ?? 0) < (timeOf(b.message.created_at) ?? 0);
}

export function damageWarning(count: number, path: string): string {
  return `Skipped ${plural(count, 'damaged line')} in ${path}; mend or delete ${count === 1 ? 'it' : 'them'} by hand`;
}
