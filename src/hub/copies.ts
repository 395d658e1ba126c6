// Our copies of what was sent to one host, which its receipts mark read.

import { copiesFor } from '../mail/post-remote.js';
import { Tail } from '../store/fs/tail.js';
import { type Mailbox, markRead } from '../store/mailbox/mailbox.js';
import { parseHeader } from '../store/mailbox/message-line.js';
import type { Link } from './link.js';

const MOST_OWED = 100_000;

export class SentCopies {
  readonly #link: Link;
  readonly #mailbox: Mailbox;
  readonly #tail: Tail;
  /** Where each unread copy is, by id, so that a receipt costs the same at any history. */
  readonly #offsets = new Map<string, number>();
  /** When each was read, for those that are not marked yet. */
  readonly #owed = new Map<string, number>();

  constructor(link: Link, host: string) {
    this.#link = link;
    this.#mailbox = copiesFor(link.context.store, host);
    this.#tail = new Tail(this.#mailbox.file, () => {
      this.#offsets.clear();
      return 0;
    });
  }

  /** Marks them at once if it can. If not, `work` tries again and says why, and no mail waits for that. */
  async noteRead(receipts: [id: string, at: number][]): Promise<void> {
    for (const [id, at] of receipts) if (this.#owed.size < MOST_OWED) this.#owed.set(id, at);
    if (this.#owed.size === receipts.length) await this.#markOwed().catch(() => {});
  }

  work(): void {
    if (this.#owed.size > 0) this.#link.step(this.#mailbox.path, () => this.#markOwed());
  }

  async #markOwed(): Promise<void> {
    for (const { bytes, offset } of this.#owed.size > 0 ? this.#tail.lines() : []) {
      const message = parseHeader(bytes);
      if (message && !message.read_flag) this.#offsets.set(message.id, offset);
    }
    for (const [id, at] of [...this.#owed]) {
      const offset = this.#offsets.get(id);
      if (offset !== undefined) await markRead({ mailbox: this.#mailbox, offset, message: { id } }, at);
      this.#offsets.delete(id);
      this.#owed.delete(id);
    }
  }
}
