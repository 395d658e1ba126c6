import type { LiveContext } from '../agents/context.js';
import { isFor } from '../agents/ownership.js';
import type { Party } from '../agents/party.js';
import { mailboxesOf } from '../agents/stores.js';
import { explain } from '../errors.js';
import { distinctStores } from '../store/layout.js';
import type { Entry, EntryRef, Mailbox } from '../store/mailbox/mailbox.js';
import { type EntryOptions, openUnread, type UnreadView } from '../store/mailbox/unread.js';
import { listHandovers } from '../store/records/handovers.js';
import { timeOf } from '../text/json.js';
import { plural } from '../text/printable.js';
import { isHeld } from './handover.js';
import { mergeSorted } from './merge.js';

const CHECK_EVERY = 32;

/**
 * The pane's unread mail in the order of delivery, less what its agent holds, for a reader that claims each entry.
 * It reports damaged lines, and starts again if a mailbox is rewritten
 * under it, since every claim would otherwise have to search the new file.
 */
export function* mailToRead(context: LiveContext, party: Party): Generator<Entry> {
  const offered = new Set<string>();
  for (let isDone = false; !isDone; ) {
    const views: UnreadView[] = [];
    const offeredEarlier = new Set(offered);
    try {
      const entries = openEntries(context, party, views);
      for (const view of views) {
        const damaged = view.takeDamage();
        if (damaged > 0) context.warn(damageWarning(damaged, view.mailbox.path));
      }
      isDone = true;
      for (const entry of entries) {
        isDone = offered.size % CHECK_EVERY !== 0 || !views.some((view) => view.isReplaced());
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
function openEntries(context: LiveContext, party: Party, views: UnreadView[], options?: EntryOptions): Iterable<Entry> {
  for (const mailbox of mailboxesOf(context, party)) {
    const view = readOrWarn(context, mailbox, () => openUnread(mailbox));
    if (view) views.push(view);
  }
  const queues = views.flatMap(({ queues, mailbox }) =>
    queues.filter(({ envelope, leastLastPane }) =>
      isFor(context, party, { ...envelope, last_pane: leastLastPane }, mailbox.name),
    ),
  );
  const stores = queues.length > 0 ? distinctStores(views.map(({ mailbox }) => mailbox.store)) : [];
  const handovers = new Map(stores.flatMap(listHandovers).map((each) => [locate(each.entry), each]));
  function* unheld(entries: Iterable<Entry>): Generator<Entry> {
    for (const entry of entries) {
      if (entry.message.to_pane && !isFor(context, party, entry.message, entry.mailbox.name)) continue;
      const handover = handovers.size > 0 ? handovers.get(locate(entry)) : undefined;
      if (handover && isHeld(context, handover)) continue;
      if (handover) entry.message.repeat = true;
      yield entry;
    }
  }
  return mergeSorted(
    queues.map((queue) => unheld(queue.entries(options))),
    comesFirst,
  );
}

const locate = ({ mailbox, message }: EntryRef): string => `${mailbox.store.root}/${mailbox.foldedName}/${message.id}`;

/** Whether any unread message that its agent does not hold passes the test, which is shown only the start of a long text. */
export function hasUnread(context: LiveContext, party: Party, test: (entry: Entry) => boolean = () => true): boolean {
  const views: UnreadView[] = [];
  try {
    for (const entry of openEntries(context, party, views, { headersOnly: true })) if (test(entry)) return true;
    return false;
  } finally {
    for (const view of views) view.close();
  }
}

/** Trouble in another repository's store must not hide the mail in this one. */
export function readOrWarn<T>(context: LiveContext, mailbox: Mailbox, read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    const failure = explain(error, `read ${mailbox.path}`);
    if (mailbox.store.root === context.store.root) throw failure;
    (context.store.warn ?? context.warn)(failure.message);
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
