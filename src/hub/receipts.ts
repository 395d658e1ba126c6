// Tells other hosts when their mail has been read.

import { fstatSync } from 'node:fs';
import { hostOfKey } from '../agents/party.js';
import { pathIn, rootFile } from '../store/fs/file.js';
import { readOrSkip } from '../store/fs/skip.js';
import { Tail } from '../store/fs/tail.js';
import { unreadTest } from '../store/mailbox/backlog.js';
import { listMailboxes, MAILBOX_EXTENSION, type Mailbox, mailboxIn } from '../store/mailbox/mailbox.js';
import { flagOffset, parseHeader } from '../store/mailbox/message-line.js';
import { isCopyFile } from '../store/mailbox/name.js';
import { appendToOutbox, newNonce, outboxFile } from '../store/records/outbox.js';
import { dateOf, steadyNow, steadyTime } from '../system/clock.js';
import { readLines } from '../system/lines.js';
import { countdown, HOUR, MINUTE } from '../system/time.js';
import { timeOf } from '../text/json.js';
import type { Link } from './link.js';

interface Receipt {
  host: string;
  id: string;
  at: number;
}

/** Follows the mail from other hosts in one mailbox. */
class RemoteMailReader {
  readonly #mailbox: Mailbox;
  readonly #tail: Tail;
  #unread: { offset: number; flagAt: number }[] = [];
  /** In steady time. What was read before then has been reported. */
  #since: number;

  constructor(mailbox: Mailbox, since: number) {
    this.#mailbox = mailbox;
    this.#since = since;
    this.#tail = new Tail(mailbox.file, () => {
      this.#unread = [];
      return 0;
    });
  }

  /** What has been read since the last call. */
  news(): Receipt[] {
    const receipts: Receipt[] = [];
    const take = (bytes: Buffer, offset: number, since: number): void => {
      const message = parseHeader(bytes);
      const host = hostOfKey(message?.from_pane);
      if (!message || host === undefined || message.returned) return;
      const at = timeOf(message.read_at) ?? Date.now();
      if (!message.read_flag) this.#unread.push({ offset, flagAt: offset + flagOffset(bytes) });
      else if (steadyTime(at) >= since) receipts.push({ host, id: message.id, at });
    };
    for (const { bytes, offset, ended } of this.#tail.lines()) if (ended) take(bytes, offset, this.#since);
    if (this.#unread.length > 0) {
      this.#mailbox.file.use('read', (fd) => {
        const isUnread = unreadTest(fd);
        const read = new Set(this.#unread.filter((each) => !isUnread(each)));
        this.#unread = this.#unread.filter((each) => !read.has(each));
        for (const { offset } of read) {
          const [line] = readLines(fd, offset, fstatSync(fd).size);
          if (line) take(line.bytes, offset, 0);
        }
      });
    }
    this.#since = steadyNow() - MINUTE;
    return receipts;
  }
}

/** It reads only the mailboxes that have changed. A repeated receipt does no harm. */
export class ReceiptSender {
  readonly #link: Link;
  /** In steady time: a little before the last mailman last sent any. */
  readonly #since: number;
  /** By the mailbox's name. */
  readonly #readers = new Map<string, RemoteMailReader>();
  readonly #changed = new Set<string>();
  readonly #changeTimes = new Map<string, number>();
  readonly #unsent = new Map<string, Receipt[]>();
  #untilSweep = countdown(0);

  constructor(link: Link) {
    const { store, now } = link.context;
    const stamp = rootFile(store, 'bridge.receipts');
    const sentAt = Number(readOrSkip(store, stamp.path, () => stamp.read())) || 0;
    this.#link = link;
    // If the clock has been put back since, dates cannot tell what was read later.
    this.#since = sentAt > now() ? steadyNow() - 24 * HOUR : steadyTime(sentAt) - MINUTE;
  }

  noteChange(file: string): void {
    if (!isCopyFile(file)) this.#changed.add(file.slice(0, -MAILBOX_EXTENSION.length));
  }

  /** For when a change may have been missed. */
  sweepSoon(): void {
    this.#untilSweep = countdown(0);
  }

  /** About once a second. */
  tick(): void {
    const { step, context } = this.#link;
    const { store } = context;
    if (this.#untilSweep() === 0) step(pathIn(store, 'mailboxes'), () => this.#sweep());
    for (const name of this.#changed) {
      const mailbox = mailboxIn(store, name);
      step(mailbox.path, () => this.#read(mailbox));
    }
    for (const host of this.#unsent.keys())
      step(`the receipts for ${outboxFile(store, host).path}`, () => this.#send(host));
  }

  /** For the changes that no watcher has told of. */
  #sweep(): void {
    const earlier = new Map(this.#changeTimes);
    this.#changeTimes.clear();
    for (const { name, file } of listMailboxes(this.#link.context.store)) {
      const changedAt = file.stat()?.mtimeMs ?? 0;
      this.#changeTimes.set(name, changedAt);
      const isNews = earlier.has(name) ? earlier.get(name) !== changedAt : changedAt >= dateOf(this.#since);
      if (isNews) this.noteChange(file.name);
    }
    for (const name of this.#readers.keys()) if (!this.#changeTimes.has(name)) this.#readers.delete(name);
    this.#untilSweep = countdown(MINUTE);
  }

  #read(mailbox: Mailbox): void {
    const reader = this.#readers.get(mailbox.name) ?? new RemoteMailReader(mailbox, this.#since);
    this.#readers.set(mailbox.name, reader);
    for (const receipt of reader.news()) {
      const receipts = this.#unsent.get(receipt.host) ?? [];
      this.#unsent.set(receipt.host, receipts);
      receipts.push(receipt);
    }
    this.#changed.delete(mailbox.name);
  }

  async #send(host: string): Promise<void> {
    const { store, now } = this.#link.context;
    const receipts = this.#unsent.get(host) ?? [];
    const read = receipts.map(({ id, at }): [string, number] => [id, at]);
    await appendToOutbox(store, host, { nonce: newNonce(), at: now(), read });
    receipts.splice(0, read.length);
    if (receipts.length === 0) this.#unsent.delete(host);
    if (this.#unsent.size + this.#changed.size === 0) rootFile(store, 'bridge.receipts').replace(String(now()));
  }
}
