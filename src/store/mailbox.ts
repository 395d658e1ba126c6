import { fstatSync, writeSync } from 'node:fs';
import { explain } from '../errors.js';
import type { Message } from '../message.js';
import { bestEffort, ifPresent, listFolder, removeFile, withFile } from '../system/files.js';
import { digest } from '../text/digest.js';
import { appendLine } from './append.js';
import { type Claim, tryClaim } from './claim.js';
import { createStore, type Store } from './layout.js';
import { type Line, readLines } from './lines.js';
import { withLock } from './lock.js';
import { withFields } from './members.js';
import { formatMessage, parseMessage, readPatch } from './record.js';
import { rewriteFile } from './rewrite.js';
import { keepingIndex } from './unread-index.js';

/** One file of messages: all that were sent to one address, whichever pane had it at the time. */
export interface Mailbox {
  store: Store;
  name: string;
  path: string;
  indexPath: string;
}

/** A message and where it was found. */
export interface Entry {
  mailbox: Mailbox;
  offset: number;
  message: Message;
}

/** Enough of an entry to find its message again. */
export type EntryRef = Omit<Entry, 'message'> & { message: Pick<Message, 'id'> };

/** Names a message within its store, as a file can be named. */
export const messageKey = ({ mailbox, message }: EntryRef): string => digest(`${mailbox.name}/${message.id}`);

export const MAILBOX_EXTENSION = '.jsonl';

export function mailboxIn(store: Store, name: string): Mailbox {
  return { store, name, path: `${store.mailboxes}/${name}${MAILBOX_EXTENSION}`, indexPath: `${store.indexes}/${name}` };
}

export function distinctMailboxes(mailboxes: Mailbox[]): Mailbox[] {
  return [...new Map(mailboxes.map((mailbox) => [mailbox.path, mailbox])).values()];
}

export function listMailboxes(store: Store): Mailbox[] {
  return listFolder(store.mailboxes)
    .filter((file) => file.endsWith(MAILBOX_EXTENSION))
    .map((file) => mailboxIn(store, file.slice(0, -MAILBOX_EXTENSION.length)));
}

/** Returns once the message is on disk. */
export async function appendMessage(mailbox: Mailbox, message: Message): Promise<void> {
  try {
    await withLock(mailbox.store, mailbox.path, 'edit', () => appendLine(mailbox.path, formatMessage(message)));
  } catch (error) {
    throw explain(error, `write to ${mailbox.path}`);
  }
}

/**
 * Reserves a message for this reader without locking the mailbox, so that a slow reader holds up nobody.
 * Undefined when another reader has it, or has had it. `isFree` is asked under the claim, before the read mark is.
 */
export function claimMessage(entry: Entry, isFree: () => boolean): Claim | undefined {
  const { store, path } = entry.mailbox;
  createStore(store);
  const claim = tryClaim(store, messageKey(entry));
  let unread = false;
  try {
    // Opened for writing, so that a mailbox that cannot be marked fails before anything is shown.
    unread =
      claim !== undefined &&
      isFree() &&
      ifPresent(() => withFile(path, 'r+', (fd) => findUnread(fd, entry))) !== undefined;
  } finally {
    if (!unread) claim?.release();
  }
  return unread ? claim : undefined;
}

/** Not synced: after a power cut the message would come again, which is the safe side. */
export async function markRead(entry: EntryRef, time: number): Promise<void> {
  const { mailbox } = entry;
  const markInPlace = (fd: number): boolean => {
    const line = findUnread(fd, entry);
    const patch = line && readPatch(line.bytes, time);
    if (!patch) return !line;
    keepingIndex(mailbox.indexPath, fd, () =>
      writeSync(fd, patch.bytes, 0, patch.bytes.length, line.offset + patch.offset),
    );
    return true;
  };
  const done = await withLock(mailbox.store, mailbox.path, 'edit', () =>
    ifPresent(() => withFile(mailbox.path, 'r+', markInPlace)),
  );
  if (done !== false) return;
  await amendMessages(mailbox, ({ id }) => (id === entry.message.id ? { read_flag: true } : undefined));
}

/** At its old offset, unless the file has been rewritten since. */
function findUnread(fd: number, { offset, message: { id } }: EntryRef): Line | undefined {
  const { size } = fstatSync(fd);
  const [line] = readLines(fd, offset, size);
  const there = line && parseMessage(line.bytes);
  if (there?.id === id) return there.read_flag ? undefined : line;
  for (const candidate of readLines(fd, 0, size)) {
    const message = parseMessage(candidate.bytes);
    if (message?.id === id && !message.read_flag) return candidate;
  }
  return undefined;
}

/** Rewrites the mailbox with the fields that `amend` gives for each message. */
export async function amendMessages(
  mailbox: Mailbox,
  amend: (message: Message) => Partial<Message> | undefined,
): Promise<void> {
  await rewriteFile(mailbox.store, mailbox.path, {
    removeEmpty: true,
    *transform(lines) {
      for (const { bytes } of lines) {
        const message = parseMessage(bytes);
        const fields = message && amend(message);
        yield fields ? withFields(bytes, fields) : bytes;
      }
    },
  });
  dropIndex(mailbox);
}

export function dropIndex(mailbox: Mailbox): void {
  bestEffort(() => removeFile(mailbox.indexPath));
}

export function isStillUnread(entry: EntryRef): boolean {
  return ifPresent(() => withFile(entry.mailbox.path, 'r', (fd) => findUnread(fd, entry))) !== undefined;
}
