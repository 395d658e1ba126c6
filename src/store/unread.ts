import { closeSync, existsSync, fstatSync, openSync } from 'node:fs';
import { ifPresent } from '../system/files.js';
import { readLines } from './lines.js';
import { lockPath } from './lock.js';
import type { Entry, Mailbox } from './mailbox.js';
import { parseMessage } from './record.js';
import { catchUp, type Envelope, emptyIndex, loadIndex, queueKey, saveIndex } from './unread-index.js';

/** A mailbox's unread mail as of one moment. It takes no lock. */
export interface UnreadView {
  mailbox: Mailbox;
  /** Each queue's messages come oldest first, and are only read when asked for. */
  queues: { envelope: Envelope; entries: () => Generator<Entry> }[];
  /** How many damaged lines are new since this was last called, in any process. */
  takeDamage(): number;
  /** True once the file has been rewritten, after which these entries' offsets mean nothing. */
  isReplaced(): boolean;
  close(): void;
}

/** Undefined when there is no such file. */
export function openUnread(mailbox: Mailbox): UnreadView | undefined {
  const fd = existsSync(mailbox.path) ? ifPresent(() => openSync(mailbox.path, 'r')) : undefined;
  if (fd === undefined) return undefined;
  try {
    return viewOf(mailbox, fd);
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

function viewOf(mailbox: Mailbox, fd: number): UnreadView {
  const stat = fstatSync(fd);
  const index = loadIndex(mailbox.indexPath, fd, stat) ?? emptyIndex(stat);
  let saved = JSON.stringify(index);
  const tornLine = catchUp(index, fd, stat);

  function save(): void {
    const current = JSON.stringify(index);
    // If the file changed meanwhile, its writer may have saved a newer index.
    if (current !== saved && fstatSync(fd).mtimeMs === stat.mtimeMs) saveIndex(mailbox.indexPath, index);
    saved = current;
  }

  function* entriesOf(key: string): Generator<Entry> {
    const queue = index.queues[key];
    if (!queue) return;
    let found = false;
    for (const { bytes, offset } of readLines(fd, queue.first, stat.size)) {
      if (offset > queue.last) break;
      const message = parseMessage(bytes);
      if (!message || message.read_flag || queueKey(message) !== key) continue;
      if (!found) {
        found = true;
        queue.first = offset;
        // Now, because the caller may be about to change the file.
        save();
      }
      yield { mailbox, offset, message };
    }
    if (!found) delete index.queues[key];
  }

  return {
    mailbox,
    queues: Object.entries(index.queues).map(([key, { envelope }]) => ({ envelope, entries: () => entriesOf(key) })),
    isReplaced: () => fstatSync(fd).nlink === 0,
    takeDamage() {
      // A line that is being appended right now looks torn too.
      const torn = tornLine && !existsSync(lockPath(mailbox.store, mailbox.path)) && fstatSync(fd).size === stat.size;
      const count = index.unreported + (torn ? 1 : 0);
      index.unreported = 0;
      return count;
    },
    close() {
      save();
      closeSync(fd);
    },
  };
}
