// What a bridge that died, or a write that failed, may have delivered without recording it.

import { fsyncSync } from 'node:fs';
import { hostOfKey } from '../agents/party.js';
import { readOrSkip } from '../store/fs/skip.js';
import { Follower } from '../store/mailbox/follower.js';
import type { Mailbox } from '../store/mailbox/mailbox.js';
import { MINUTE } from '../system/time.js';

export class Delivered {
  readonly #host: string;
  /** A message's id; for a group's, with the key of each member that has it. */
  readonly #keys = new Set<string>();

  constructor(host: string) {
    this.#host = host;
  }

  /** Takes in the host's mail that has come since about this steady time, and sees that it is on disk. */
  search(mailboxes: Mailbox[], since: number): void {
    for (const mailbox of mailboxes) {
      readOrSkip(mailbox.store, mailbox.path, () => {
        const before = this.#keys.size;
        for (const { id, via, from_pane, to_pane } of new Follower(mailbox, since - MINUTE).news({ headersOnly: true }))
          if (hostOfKey(from_pane) === this.#host) this.#keys.add(via ? `${id} ${to_pane}` : id);
        if (this.#keys.size > before) mailbox.file.use('read', fsyncSync);
      });
    }
  }

  has(id: string, member?: string): boolean {
    return this.#keys.has(id) || this.#keys.has(`${id} ${member}`);
  }
}
