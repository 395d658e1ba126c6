// A mailbox's unread mail without its texts, for a process that looks again and again.

import { fstatSync, type Stats } from 'node:fs';
import type { Message } from '../../message.js';
import { identify } from '../../system/files.js';
import { readAt, readOn } from '../../system/lines.js';
import { SECOND, uptime } from '../../system/time.js';
import type { Mailbox } from './mailbox.js';
import { flagOffset, parseHeader, senderOf } from './message-line.js';
import { openUnread } from './unread.js';
import { type Envelope, envelopeOf, queueKey } from './unread-index.js';

export interface BacklogItem extends Pick<Message, 'id' | 'created_at' | 'last_pane'> {
  /** Where in the file its read flag is. */
  flagAt: number;
}

/** One sender's unread mail with one envelope, oldest first. */
export interface BacklogGroup {
  envelope: Envelope;
  sender: string;
  items: BacklogItem[];
}

/** For a test of whose they are. Only mail that was sent both before and after a pane was created is partly that pane's. */
export function itemsWhere(
  { envelope, items }: BacklogGroup,
  test: (addressee: Envelope & Pick<Message, 'last_pane'>) => boolean,
): BacklogItem[] {
  const passes = (item: BacklogItem | undefined): boolean => test({ ...envelope, last_pane: item?.last_pane });
  const first = passes(items[0]);
  if (first !== passes(items.at(-1))) return items.filter(passes);
  return first ? items : [];
}

/** Up to this much is simply read again after a change. */
const SMALL = { items: 200, bytes: 1024 * 1024 };
/** Mail is mostly read in order, so in a large backlog only this often is every flag looked at. */
const FULL_CHECK_EVERY = 10 * SECOND;
const WINDOW_BYTES = 16 * 1024;
const UNREAD = 'f'.charCodeAt(0);

/** Returns a test of read flags, which is quickest when they are asked about in the file's order. */
export function unreadTest(fd: number): (item: Pick<BacklogItem, 'flagAt'>) => boolean {
  let window: { start: number; bytes: Buffer } = { start: 0, bytes: Buffer.alloc(0) };
  return ({ flagAt }) => {
    if (flagAt < window.start || flagAt >= window.start + window.bytes.length)
      window = { start: flagAt, bytes: readAt(fd, flagAt, WINDOW_BYTES) };
    return window.bytes[flagAt - window.start] === UNREAD;
  };
}

export class Backlog {
  readonly #mailbox: Mailbox;
  #groups = new Map<string, BacklogGroup>();
  #stat: Stats | undefined;
  /** Where the last line that was taken in ends. */
  #cursor = { scanned: 0 };
  #taken = { items: 0, bytes: 0 };
  #checked = { at: 0, modified: 0 };

  constructor(mailbox: Mailbox) {
    this.#mailbox = mailbox;
  }

  /** It costs one `stat` while the file has not changed. */
  groups(): BacklogGroup[] {
    const before = this.#stat;
    const stat = this.#mailbox.file.stat();
    const isSameFile = before && stat && identify(before) === identify(stat) && stat.size >= before.size;
    const isUnchanged = isSameFile && stat.size === before.size && stat.mtimeMs === before.mtimeMs;
    const isSmall = this.#taken.items <= SMALL.items && this.#taken.bytes <= SMALL.bytes;
    const isCheckDue = this.#checked.modified !== stat?.mtimeMs && uptime() - this.#checked.at > FULL_CHECK_EVERY;
    if (!isSameFile || (isSmall && !isUnchanged)) this.#rebuild();
    else if (!isUnchanged || isCheckDue) this.#mailbox.file.use('read', (fd) => this.#catchUp(fd, isCheckDue));
    return [...this.#groups.values()].filter(({ items }) => items.length > 0);
  }

  #rebuild(): void {
    this.#groups = new Map();
    this.#taken = { items: 0, bytes: 0 };
    this.#stat = undefined;
    const view = openUnread(this.#mailbox);
    if (!view) return;
    try {
      this.#cursor.scanned = view.indexedBytes;
      for (const queue of view.queues) {
        for (const { message, line, offset } of queue.entries({ headersOnly: true })) this.#take(message, line, offset);
      }
      this.#stat = view.stat;
      this.#checked = { at: uptime(), modified: view.stat.mtimeMs };
    } finally {
      view.close();
    }
  }

  #take(message: Message, line: Buffer, offset: number): void {
    const sender = senderOf(message);
    const key = `${queueKey(message)}|${sender}`;
    const group = this.#groups.get(key) ?? { envelope: envelopeOf(message), sender, items: [] };
    const { id, created_at, last_pane } = message;
    if (group.items.push({ id, created_at, last_pane, flagAt: offset + flagOffset(line) }) === 1)
      this.#groups.set(key, group);
    this.#taken.items++;
    this.#taken.bytes += line.length;
    this.#cursor.scanned = Math.max(this.#cursor.scanned, offset + line.length);
  }

  #catchUp(fd: number, checksAll: boolean): void {
    const stat = fstatSync(fd);
    const isUnread = unreadTest(fd);
    for (const group of this.#groups.values()) {
      const first = group.items.findIndex(isUnread);
      if (first !== 0) group.items.splice(0, first === -1 ? Infinity : first);
      if (checksAll) group.items = group.items.filter(isUnread);
    }
    if (checksAll) this.#checked = { at: uptime(), modified: stat.mtimeMs };
    for (const { bytes, offset } of readOn(fd, this.#cursor, stat.size)) {
      const message = parseHeader(bytes);
      if (message && !message.read_flag) this.#take(message, bytes, offset);
    }
    if ([...this.#groups.values()].every(({ items }) => items.length === 0)) this.#taken = { items: 0, bytes: 0 };
    this.#stat = stat;
  }
}
