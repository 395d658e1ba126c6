// A mailbox's unread mail without its texts, for a process that looks again and again.
import { fstatSync, type Stats, statSync } from 'node:fs';
import type { Message } from '../../message.js';
import { withFile } from '../../system/files.js';
import { readAt, readLines } from '../../system/lines.js';
import { SECOND } from '../../system/time.js';
import type { Mailbox } from './mailbox.js';
import { flagOffset, parseHeader, senderOf } from './message-line.js';
import { openUnread } from './unread.js';
import { type Envelope, envelopeOf, identify, queueKey } from './unread-index.js';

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
  const [first, last] = [passes(items[0]), passes(items.at(-1))];
  return first === last ? (first ? items : []) : items.filter(passes);
}

/** Up to this much is simply read again after a change. */
const SMALL = { items: 200, bytes: 1024 * 1024 };
/** Mail is mostly read in order, so in a large backlog only this often is every flag looked at. */
const FULL_CHECK_EVERY = 10 * SECOND;
const WINDOW_BYTES = 16 * 1024;
const UNREAD = 'f'.charCodeAt(0);

export class Backlog {
  readonly #mailbox: Mailbox;
  #groups = new Map<string, BacklogGroup>();
  #stat: Stats | undefined;
  /** Where the last line that was taken in ends. */
  #end = 0;
  #taken = { items: 0, bytes: 0 };
  #checked = { at: 0, modified: 0 };

  constructor(mailbox: Mailbox) {
    this.#mailbox = mailbox;
  }

  /** It costs one `stat` while the file has not changed. */
  groups(): BacklogGroup[] {
    const [before, stat] = [this.#stat, statSync(this.#mailbox.path, { throwIfNoEntry: false })];
    const isSameFile = before && stat && identify(before) === identify(stat) && stat.size >= before.size;
    const isUnchanged = isSameFile && stat.size === before.size && stat.mtimeMs === before.mtimeMs;
    const isSmall = this.#taken.items <= SMALL.items && this.#taken.bytes <= SMALL.bytes;
    const isCheckDue =
      this.#checked.modified !== stat?.mtimeMs && performance.now() - this.#checked.at > FULL_CHECK_EVERY;
    if (!isSameFile || (isSmall && !isUnchanged)) this.#rebuild();
    else if (!isUnchanged || isCheckDue) withFile(this.#mailbox.path, 'r', (fd) => this.#catchUp(fd, isCheckDue));
    return [...this.#groups.values()].filter(({ items }) => items.length > 0);
  }

  #rebuild(): void {
    [this.#groups, this.#taken, this.#stat] = [new Map(), { items: 0, bytes: 0 }, undefined];
    const view = openUnread(this.#mailbox);
    if (!view) return;
    try {
      this.#end = view.indexedBytes;
      for (const queue of view.queues) {
        for (const { message, line, offset } of queue.entries({ headersOnly: true })) this.#take(message, line, offset);
      }
      this.#stat = view.stat;
      this.#checked = { at: performance.now(), modified: view.stat.mtimeMs };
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
    this.#end = Math.max(this.#end, offset + line.length);
  }

  #catchUp(fd: number, checksAll: boolean): void {
    const stat = fstatSync(fd);
    let [window, start] = [Buffer.alloc(0) as Buffer, 0];
    const isUnread = ({ flagAt }: BacklogItem): boolean => {
      if (flagAt < start || flagAt >= start + window.length)
        [window, start] = [readAt(fd, flagAt, WINDOW_BYTES), flagAt];
      return window[flagAt - start] === UNREAD;
    };
    for (const group of this.#groups.values()) {
      const first = group.items.findIndex(isUnread);
      if (first !== 0) group.items.splice(0, first === -1 ? Infinity : first);
      if (checksAll) group.items = group.items.filter(isUnread);
    }
    if (checksAll) this.#checked = { at: performance.now(), modified: stat.mtimeMs };
    for (const { bytes, offset, ended } of readLines(fd, this.#end, stat.size, { reuse: true })) {
      const message = parseHeader(bytes);
      if (message && !message.read_flag) this.#take(message, bytes, offset);
      if (ended) this.#end = offset + bytes.length + 1;
    }
    if ([...this.#groups.values()].every(({ items }) => items.length === 0)) this.#taken = { items: 0, bytes: 0 };
    this.#stat = stat;
  }
}
