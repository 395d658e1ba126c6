import type { Message } from '../../message.js';
import { steadyTime } from '../../system/clock.js';
import { readLines } from '../../system/lines.js';
import { timeOf } from '../../text/json.js';
import { Tail } from '../fs/tail.js';
import type { Mailbox } from './mailbox.js';
import { parseHeader, parseMessage } from './message-line.js';

/** Enough to know again, in a rewritten file, every message that was written out of order. */
const REMEMBERED = 100;

/** In steady time. */
export const sentAt = (message: Pick<Message, 'created_at'>): number => steadyTime(timeOf(message.created_at) ?? 0);

/** Where the messages since a time begin, or a little before. It steps back from the end, so history costs nothing. */
function startOfRecent(fd: number, size: number, since: number): number {
  for (let length = 4096; length < size; length *= 2) {
    let isWhole = false;
    for (const { bytes, offset } of readLines(fd, size - length, size, { reuse: true })) {
      const message = isWhole ? parseHeader(bytes) : undefined;
      isWhole = true;
      if (!message) continue;
      if (sentAt(message) < since) return offset;
      break;
    }
  }
  return 0;
}

/** Gives each message that a mailbox has got since a steady time, read or not, once. */
export class Follower {
  readonly #tail: Tail;
  #since: number;
  /** When the latest messages were sent, by id. */
  readonly #latest = new Map<string, number>();

  constructor(mailbox: Mailbox, since: number) {
    this.#since = since;
    this.#tail = new Tail(mailbox.file, (fd, { size }) => {
      if (this.#latest.size >= REMEMBERED) this.#since = Math.max(this.#since, Math.min(...this.#latest.values()) + 1);
      return startOfRecent(fd, size, this.#since);
    });
  }

  *news({ headersOnly }: { headersOnly: boolean }): Generator<Message> {
    for (const { bytes } of this.#tail.lines()) {
      const message = (headersOnly ? parseHeader : parseMessage)(bytes);
      if (!message || sentAt(message) < this.#since || this.#latest.has(message.id)) continue;
      this.#latest.set(message.id, sentAt(message));
      if (this.#latest.size > REMEMBERED) this.#latest.delete(this.#latest.keys().next().value ?? '');
      yield message;
    }
  }
}
