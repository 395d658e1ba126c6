// Tells other hosts when their mail has been read, and marks ours when they tell us.

import type { Context } from '../agents/context.js';
import { hostOfKey } from '../agents/party.js';
import { copiesFor } from '../mail/post-remote.js';
import { rootFile } from '../store/fs/file.js';
import type { Store } from '../store/layout.js';
import { listMailboxes, type Mailbox, markRead } from '../store/mailbox/mailbox.js';
import { allMessages } from '../store/mailbox/scan.js';
import { appendToOutbox, newNonce } from '../store/records/outbox.js';
import { identify } from '../system/files.js';
import { MINUTE } from '../system/time.js';
import { timeOf } from '../text/json.js';

export async function markCopiesRead(store: Store, host: string, times: Map<string, number>): Promise<void> {
  for (const found of times.size > 0 ? allMessages(copiesFor(store, host), { headersOnly: true }) : []) {
    const time = times.get(found.message.id);
    if (time !== undefined && !found.message.read_flag) await markRead(found, time);
  }
}

interface Progress {
  file: string;
  changedAt: number;
  /** Where the first unread message from another host is, or else the last message. */
  start: number;
  /** The ids from there on that have been reported. */
  reported: Set<string>;
}

/** Returns a check to run about once a second. It reads only mailboxes that have changed. A repeated receipt does no harm. */
export function receiptSender({ store, now }: Context): () => Promise<void> {
  const stamp = rootFile(store, 'bridge.receipts');
  const since = Number(stamp.read() ?? 0) - MINUTE;
  let known = new Map<string, Progress>();

  function readIn(mailbox: Mailbox, next: Map<string, Progress>): [host: string, id: string, at: number][] {
    const stat = mailbox.file.stat();
    if (!stat) return [];
    const earlier = known.get(mailbox.path);
    const isSameFile = earlier?.file === identify(stat);
    if (earlier && isSameFile && earlier.changedAt === stat.mtimeMs) {
      next.set(mailbox.path, earlier);
      return [];
    }
    const [receipts, reported] = [[] as [string, string, number][], new Set<string>()];
    let [firstUnread, last] = [undefined as number | undefined, (isSameFile && earlier?.start) || 0];
    for (const { offset, message } of allMessages(mailbox, { headersOnly: true, start: last })) {
      const [host, readAt] = [hostOfKey(message.from_pane), timeOf(message.read_at) ?? now()];
      last = offset;
      if (firstUnread === undefined) reported.clear();
      if (host === undefined || message.returned) continue;
      if (!message.read_flag) firstUnread ??= offset;
      else if (reported.add(message.id) && readAt >= since && !earlier?.reported.has(message.id))
        receipts.push([host, message.id, readAt]);
    }
    // A change within the clock's tick would leave the time as it is, so a file that has just changed is read once more.
    const changedAt = now() - stat.mtimeMs < 50 ? 0 : stat.mtimeMs;
    next.set(mailbox.path, { file: identify(stat), changedAt, start: firstUnread ?? last, reported });
    return receipts;
  }

  return async () => {
    const [next, lookedAt] = [new Map<string, Progress>(), now()];
    const receipts = listMailboxes(store).flatMap((mailbox) => readIn(mailbox, next));
    for (const host of new Set(receipts.map(([each]) => each))) {
      const read = receipts.flatMap(([each, id, at]): [string, number][] => (each === host ? [[id, at]] : []));
      await appendToOutbox(store, host, { nonce: newNonce(), at: now(), read });
    }
    known = next;
    if (receipts.length > 0) stamp.replace(String(lookedAt));
  };
}
