import { explain } from '../errors.js';
import type { Entry, Mailbox } from '../store/mailbox.js';
import { openUnread, type UnreadView } from '../store/unread.js';
import { timeOf } from '../text/json.js';
import { plural } from '../text/printable.js';
import type { Pane } from '../tmux/snapshot.js';
import type { Scene } from './context.js';
import { mergeSorted } from './merge.js';
import { isFor } from './ownership.js';
import { mailboxesOf } from './whereabouts.js';

/** The pane's unread mail in the order of delivery, read lazily. Each damaged line is reported once, if asked. */
export function* unreadMail(scene: Scene, pane: Pane, { reportDamage = false } = {}): Generator<Entry> {
  const views: UnreadView[] = [];
  try {
    for (const mailbox of mailboxesOf(scene, pane)) {
      const view = openOrWarn(scene, mailbox);
      if (!view) continue;
      views.push(view);
      const damaged = reportDamage ? view.takeDamage() : 0;
      if (damaged > 0) scene.warn(damageWarning(damaged, mailbox.path));
    }
    const queues = views.flatMap(({ queues, mailbox }) =>
      queues.filter(({ envelope }) => isFor(scene, pane, envelope, mailbox.name)),
    );
    yield* mergeSorted(
      queues.map((queue) => queue.entries()),
      comesFirst,
    );
  } finally {
    for (const view of views) view.close();
  }
}

export function countUnread(scene: Scene, pane: Pane): number {
  let count = 0;
  for (const _ of unreadMail(scene, pane)) count++;
  return count;
}

/** The first unread message that passes the test. */
export function findUnread(scene: Scene, pane: Pane, test: (entry: Entry) => boolean): Entry | undefined {
  for (const entry of unreadMail(scene, pane)) if (test(entry)) return entry;
  return undefined;
}

/** Trouble in another repository's store must not hide the mail in this one. */
function openOrWarn(scene: Scene, mailbox: Mailbox): UnreadView | undefined {
  try {
    return openUnread(mailbox);
  } catch (error) {
    const failure = explain(error, `read ${mailbox.path}`);
    if (mailbox.store.root === scene.store.root) throw failure;
    scene.warn(failure.message);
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
