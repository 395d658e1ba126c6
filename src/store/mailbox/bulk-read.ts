import { closeSync, fstatSync, writeSync } from 'node:fs';
import { statIfPresent } from '../../system/files.js';
import { readAt } from '../../system/lines.js';
import { type Claim, tryClaim } from '../locks/claim.js';
import { isBeingReplaced } from '../locks/markers.js';
import { findHandover } from '../records/handovers.js';
import { type Entry, type Mailbox, markRead, messageKey } from './mailbox.js';
import { readPatch } from './message-line.js';
import { beginIndexedEdit } from './unread-index.js';

/** The message that the reader has. It has `markedAt` once it has been delivered. */
interface InHand {
  entry: Entry;
  claim: Claim;
  markedAt?: number;
}

/**
 * Reads a run of one mailbox's messages without taking its lock for each. A mark made without the lock is lost if a
 * rewrite has already copied that line. So each message stays claimed until its mark is known to be safe, and the next
 * is not handed out before then: a reader that is killed repeats one message at most.
 */
export class BulkRead {
  readonly mailbox: Mailbox;
  readonly #fd: number;
  readonly #inode: number;
  readonly #endEdit: () => void;
  #current: InHand | undefined;
  #count = 0;

  /** Undefined when the mailbox is gone. */
  static open(mailbox: Mailbox): BulkRead | undefined {
    const fd = mailbox.file.open('edit');
    return fd === undefined ? undefined : new BulkRead(mailbox, fd);
  }

  private constructor(mailbox: Mailbox, fd: number) {
    this.mailbox = mailbox;
    this.#fd = fd;
    this.#inode = fstatSync(fd).ino;
    this.#endEdit = beginIndexedEdit(mailbox.index, fd);
  }

  get size(): number {
    return this.#count;
  }

  /** A function that marks it read; undefined when this message needs the ordinary way. */
  async claim(entry: Entry, time: number): Promise<(() => void) | undefined> {
    const { mailbox, offset, line } = entry;
    const patch = readPatch(line, time);
    const claim = patch && tryClaim(mailbox.store, messageKey(entry), this.#current?.claim);
    // One look serves both the last message's mark and this one's claim.
    const isUndisturbed = this.#isUndisturbed();
    const last = this.#current;
    this.#current = claim && { entry, claim };
    this.#count++;
    if (isUndisturbed) last?.claim.release();
    else await this.#markAgain(last);
    const current = this.#current;
    if (!patch || !current) return undefined;
    if (!isUndisturbed || findHandover(entry) || !readAt(this.#fd, offset, line.length).equals(line)) {
      this.#current = undefined;
      current.claim.release();
      return undefined;
    }
    return () => {
      writeSync(this.#fd, patch.bytes, 0, patch.bytes.length, offset + patch.offset);
      current.markedAt = time;
    };
  }

  async finish(): Promise<void> {
    try {
      this.#endEdit();
    } finally {
      closeSync(this.#fd);
      await this.#markAgain(this.#current);
    }
  }

  /** Under the lock, which also cancels a rewrite that is under way. */
  async #markAgain(message: InHand | undefined): Promise<void> {
    try {
      if (message?.markedAt !== undefined) await markRead(message.entry, message.markedAt);
    } finally {
      message?.claim.release();
    }
  }

  /** In this order: a rewrite that has no marker any more has either replaced the file, or never will. */
  #isUndisturbed(): boolean {
    return !isBeingReplaced(this.mailbox.file) && statIfPresent(this.mailbox.path)?.ino === this.#inode;
  }
}
