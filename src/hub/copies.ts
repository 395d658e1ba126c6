// Our copies of what was sent to one host, which its receipts mark read.

import { copiesFor } from '../mail/post-remote.js';
import { Tail } from '../store/fs/tail.js';
import type { Store } from '../store/layout.js';
import { type Mailbox, markRead } from '../store/mailbox/mailbox.js';
import { parseHeader } from '../store/mailbox/message-line.js';

export class SentCopies {
  readonly mailbox: Mailbox;
  readonly #tail: Tail;
  /** Where each unread copy is, by id, so that a receipt costs the same at any history. */
  readonly #offsets = new Map<string, number>();

  constructor(store: Store, host: string) {
    this.mailbox = copiesFor(store, host);
    this.#tail = new Tail(this.mailbox.file, () => {
      this.#offsets.clear();
      return 0;
    });
  }

  async markRead(receipts: [id: string, at: number][], timeLimit: number): Promise<void> {
    for (const { bytes, offset } of this.#tail.lines()) {
      const message = parseHeader(bytes);
      if (message && !message.read_flag) this.#offsets.set(message.id, offset);
    }
    for (const [id, at] of receipts) {
      const offset = this.#offsets.get(id);
      if (offset !== undefined) await markRead({ mailbox: this.mailbox, offset, message: { id } }, at, timeLimit);
      this.#offsets.delete(id);
    }
  }
}
