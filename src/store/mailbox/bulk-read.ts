import { closeSync, fstatSync, openSync, writeSync } from 'node:fs';
import { fileIdentity } from '../../system/files.js';
import { readAt } from '../../system/lines.js';
import { type Claim, tryClaim } from '../locks/claim.js';
import { withLock } from '../locks/lock.js';
import { findHandover } from '../records/handovers.js';
import { type Entry, type EntryRef, type Mailbox, markRead, messageKey } from './mailbox.js';
import { readPatch } from './message-line.js';
import { beginIndexedEdit } from './unread-index.js';

/**
 * Reads a run of one mailbox's messages with one turn at its lock. Each is marked at once, without the lock, and stays
 * claimed. Such a mark can only be lost, to a rewrite, and `finish` then makes it again before the claims go.
 */
export class BulkRead {
  readonly mailbox: Mailbox;
  readonly #fd: number;
  readonly #file: string;
  readonly #links: number;
  readonly #endEdit: () => void;
  readonly #claims: Claim[] = [];
  readonly #marked: { entry: EntryRef; time: number }[] = [];

  constructor(mailbox: Mailbox) {
    this.mailbox = mailbox;
    this.#fd = openSync(mailbox.file.writablePath(), 'r+');
    const { dev, ino, nlink } = fstatSync(this.#fd);
    this.#file = `${dev}-${ino}`;
    this.#links = this.#isReplaced() ? -1 : nlink;
    this.#endEdit = beginIndexedEdit(mailbox.index, this.#fd);
  }

  get size(): number {
    return this.#claims.length;
  }

  /** A function that marks it read; undefined when this message needs the ordinary way. */
  claim(entry: Entry, time: number): (() => void) | undefined {
    const { mailbox, offset, line, message } = entry;
    const patch = readPatch(line, time);
    const key = messageKey(entry);
    const claim = patch && tryClaim(mailbox.store, key, this.#claims[0]);
    if (!patch || !claim) return undefined;
    this.#claims.push(claim);
    if (findHandover(entry) || this.#hasLostLink() || !readAt(this.#fd, offset, line.length).equals(line)) {
      this.#claims.pop()?.release();
      return undefined;
    }
    return () => {
      writeSync(this.#fd, patch.bytes, 0, patch.bytes.length, offset + patch.offset);
      this.#marked.push({ entry: { mailbox, offset, message: { id: message.id } }, time });
    };
  }

  async finish(): Promise<void> {
    try {
      this.#endEdit();
      // Taking the lock cancels a rewrite that is under way.
      const isLost = await withLock(this.mailbox.file, 'edit', () => this.#isReplaced());
      for (const { entry, time } of isLost ? this.#marked : []) await markRead(entry, time);
    } finally {
      closeSync(this.#fd);
      for (const claim of this.#claims) claim.release();
    }
  }

  /** A rewrite takes the file's name away. This is quicker than looking the name up. */
  #hasLostLink(): boolean {
    return fstatSync(this.#fd).nlink !== this.#links;
  }

  #isReplaced(): boolean {
    return fileIdentity(this.mailbox.path) !== this.#file;
  }
}
