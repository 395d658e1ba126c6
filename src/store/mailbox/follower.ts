import { closeSync, fstatSync, statSync } from 'node:fs';
import type { Message } from '../../message.js';
import { openIfPresent, readLines } from '../../system/lines.js';
import { timeOf } from '../../text/json.js';
import type { Mailbox } from './mailbox.js';
import { parseHeader, parseMessage } from './message-line.js';
import { identify } from './unread-index.js';

/** Enough to know again, in a rewritten file, every message that was written out of order. */
const REMEMBERED = 100;

export const createdAt = (message: Pick<Message, 'created_at'>): number => timeOf(message.created_at) ?? 0;

/** Where the messages since a time begin, or a little before. It steps back from the end, so history costs nothing. */
function startOfRecent(fd: number, size: number, since: number): number {
  for (let length = 4096; length < size; length *= 2) {
    let isWhole = false;
    for (const { bytes, offset } of readLines(fd, size - length, size, { reuse: true })) {
      const message = isWhole ? parseHeader(bytes) : undefined;
      isWhole = true;
      if (!message) continue;
      if (createdAt(message) < since) return offset;
      break;
    }
  }
  return 0;
}

/** Gives each message that a mailbox has got since a time, read or not, once. */
export class Follower {
  readonly #mailbox: Mailbox;
  #since: number;
  #file: string | undefined;
  #offset = 0;
  readonly #latest = new Map<string, number>();

  constructor(mailbox: Mailbox, since: number) {
    this.#mailbox = mailbox;
    this.#since = since;
  }

  *news({ headersOnly }: { headersOnly: boolean }): Generator<Message> {
    const seen = statSync(this.#mailbox.path, { throwIfNoEntry: false });
    if (!seen || (identify(seen) === this.#file && seen.size === this.#offset)) return;
    const fd = openIfPresent(this.#mailbox.path);
    if (fd === undefined) return;
    try {
      const stat = fstatSync(fd);
      if (identify(stat) !== this.#file || stat.size < this.#offset) {
        if (this.#latest.size >= REMEMBERED)
          this.#since = Math.max(this.#since, Math.min(...this.#latest.values()) + 1);
        [this.#file, this.#offset] = [identify(stat), startOfRecent(fd, stat.size, this.#since)];
      }
      for (const { bytes, offset, ended } of readLines(fd, this.#offset, stat.size, { reuse: true })) {
        if (ended) this.#offset = offset + bytes.length + 1;
        const message = (headersOnly ? parseHeader : parseMessage)(bytes);
        if (!message || createdAt(message) < this.#since || this.#latest.has(message.id)) continue;
        this.#latest.set(message.id, createdAt(message));
        if (this.#latest.size > REMEMBERED) this.#latest.delete(this.#latest.keys().next().value ?? '');
        yield message;
      }
    } finally {
      closeSync(fd);
    }
  }
}
