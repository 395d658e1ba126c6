import { closeSync, fstatSync, type Stats } from 'node:fs';
import { readLines } from '../../system/lines.js';
import { isLocked } from '../locks/lock.js';
import type { Entry, Mailbox } from './mailbox.js';
import { parseHeader, parseMessage } from './message-line.js';
import { catchUp, emptyIndex, loadIndex, type Queue, queueKey, saveIndex } from './unread-index.js';

export interface EntryOptions {
  /** Long texts are cut, and an entry's `line` lasts only until the next is asked for. */
  headersOnly?: boolean | undefined;
}

/** A mailbox's unread mail as of one moment. It takes no lock. */
export interface UnreadView {
  mailbox: Mailbox;
  /** Each queue's messages come oldest first, and are only read when asked for. */
  queues: (Pick<Queue, 'envelope' | 'leastLastPane'> & { entries(options?: EntryOptions): Generator<Entry> })[];
  stat: Stats;
  /** Where the last whole line ends. */
  indexedBytes: number;
  /** How many damaged lines are new since this was last called, in any process. */
  takeDamage(): number;
  /** True once the file has been rewritten, after which these entries' offsets mean nothing. */
  isReplaced(): boolean;
  close(): void;
}

/** Undefined when there is no such file. */
export function openUnread(mailbox: Mailbox): UnreadView | undefined {
  const fd = mailbox.file.open();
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
  const index = loadIndex(mailbox.index, fd, stat) ?? emptyIndex(stat);
  let saved = JSON.stringify(index);
  const tornLine = catchUp(index, fd, stat);

  function save(): void {
    const current = JSON.stringify(index);
    // If the file changed meanwhile, its writer may have saved a newer index.
    if (current !== saved && fstatSync(fd).mtimeMs === stat.mtimeMs) saveIndex(mailbox.index, index);
    saved = current;
  }

  function* entriesOf(key: string, { headersOnly = false }: EntryOptions = {}): Generator<Entry> {
    const queue = index.queues[key];
    if (!queue) return;
    let found = false;
    for (const { bytes, offset } of readLines(fd, queue.first, stat.size, { reuse: headersOnly })) {
      if (offset > queue.last) break;
      const message = (headersOnly ? parseHeader : parseMessage)(bytes);
      if (!message || message.read_flag || queueKey(message) !== key) continue;
      if (!found) {
        found = true;
        queue.first = offset;
        // Now, because the caller may be about to change the file.
        save();
      }
      yield { mailbox, offset, line: bytes, message };
    }
    if (!found) delete index.queues[key];
  }

  return {
    mailbox,
    queues: Object.entries(index.queues).map(([key, queue]) => ({
      ...queue,
      entries: (options) => entriesOf(key, options),
    })),
    stat,
    indexedBytes: index.scanned,
    isReplaced: () => mailbox.file.stat()?.ino !== stat.ino,
    takeDamage() {
      // A line that is being appended right now looks torn too.
      const torn = tornLine && !isLocked(mailbox.file) && fstatSync(fd).size === stat.size;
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
