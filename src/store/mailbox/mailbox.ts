import { fstatSync, writeSync } from 'node:fs';
import type { Message } from '../../message.js';
import { bestEffort, fileIdentity } from '../../system/files.js';
import { type Line, readLines } from '../../system/lines.js';
import { digest } from '../../text/digest.js';
import { withFields } from '../../text/json-members.js';
import { createStore } from '../create.js';
import { fileIn, namesIn, type StoreFile } from '../fs/file.js';
import type { Store } from '../layout.js';
import { type Claim, tryClaim } from '../locks/claim.js';
import { appendLocked, withLock } from '../locks/lock.js';
import { rewriteFile } from '../locks/rewrite.js';
import { formatMessage, parseHeader, readPatch } from './message-line.js';
import { foldName } from './name.js';
import { beginIndexedEdit } from './unread-index.js';

/** One file of messages: all that were sent to one address, whichever pane had it at the time. */
export interface Mailbox {
  store: Store;
  name: string;
  foldedName: string;
  path: string;
  file: StoreFile;
  index: StoreFile;
}

/** A message and where it was found. */
export interface Entry {
  mailbox: Mailbox;
  offset: number;
  line: Buffer;
  message: Message;
}

/** Enough of an entry to find its message again. */
export type EntryRef = Pick<Entry, 'mailbox' | 'offset'> & { message: Pick<Message, 'id'> };

/** Names a message within its store, as a file can be named. */
export const messageKey = ({ mailbox, message }: EntryRef): string => digest(`${mailbox.foldedName}/${message.id}`);

export const MAILBOX_EXTENSION = '.jsonl';

export function mailboxIn(store: Store, name: string): Mailbox {
  const file = fileIn(store, 'mailboxes', name + MAILBOX_EXTENSION);
  return { store, name, foldedName: foldName(name), path: file.path, file, index: fileIn(store, 'index', name) };
}

/** Each file once, though a disk that ignores case has several names for it. */
export function distinctMailboxes(mailboxes: Mailbox[]): Mailbox[] {
  const alike = new Map<string, Mailbox[]>();
  for (const mailbox of mailboxes) {
    const key = `${mailbox.store.root}/${mailbox.foldedName}`;
    const others = alike.get(key) ?? [];
    const isSameFile = ({ path }: Mailbox): boolean =>
      path === mailbox.path || fileIdentity(path) === fileIdentity(mailbox.path);
    if (!others.some(isSameFile)) alike.set(key, [...others, mailbox]);
  }
  return [...alike.values()].flat();
}

export function listMailboxes(store: Store): Mailbox[] {
  const mailboxes = namesIn(store, 'mailboxes').map((name) =>
    mailboxIn(store, name.slice(0, -MAILBOX_EXTENSION.length)),
  );
  return mailboxes.filter(({ file }) => file.exists());
}

/** Returns once they are on disk. */
export function appendMessages({ file }: Mailbox, messages: Message[], timeLimit?: number): Promise<void> {
  return appendLocked(file, messages.map(formatMessage).join('\n'), timeLimit);
}

/**
 * Reserves a message for this reader without locking the mailbox, so that a slow reader holds up nobody.
 * Undefined when another reader has it, or has had it. `isFree` is asked under the claim, before the read mark is.
 */
export function claimMessage(entry: Entry, isFree: () => boolean): Claim | undefined {
  const { store, file } = entry.mailbox;
  createStore(store);
  const claim = tryClaim(store, messageKey(entry));
  let unread = false;
  try {
    // Opened for writing, so that a mailbox that cannot be marked fails before anything is shown.
    unread = claim !== undefined && isFree() && file.use('edit', (fd) => findUnread(fd, entry)) !== undefined;
  } finally {
    if (!unread) claim?.release();
  }
  return unread ? claim : undefined;
}

/** Not synced: after a power cut the message would come again, which is the safe side. */
export async function markRead(entry: EntryRef, time: number, timeLimit?: number): Promise<void> {
  const { mailbox } = entry;
  const markInPlace = (fd: number): boolean => {
    const line = findUnread(fd, entry);
    const patch = line && readPatch(line.bytes, time);
    if (!patch) return !line;
    const endEdit = beginIndexedEdit(mailbox.index, fd);
    writeSync(fd, patch.bytes, 0, patch.bytes.length, line.offset + patch.offset);
    endEdit();
    return true;
  };
  const done = await withLock(mailbox.file, 'edit', () => mailbox.file.use('edit', markInPlace), timeLimit);
  if (done !== false) return;
  await amendMessages(mailbox, ({ id }) => (id === entry.message.id ? { read_flag: true } : undefined));
}

/** At its old offset, unless the file has been rewritten since. */
function findUnread(fd: number, { offset, message: { id } }: EntryRef): Line | undefined {
  const { size } = fstatSync(fd);
  const [line] = readLines(fd, offset, size);
  const there = line && parseHeader(line.bytes);
  if (there?.id === id) return there.read_flag ? undefined : line;
  for (const candidate of readLines(fd, 0, size, { reuse: true })) {
    const message = parseHeader(candidate.bytes);
    if (message?.id === id && !message.read_flag) return candidate;
  }
  return undefined;
}

/** Rewrites the mailbox with the fields that `amend` gives for each message's header. */
export async function amendMessages(
  mailbox: Mailbox,
  amend: (message: Message) => Partial<Message> | undefined,
): Promise<void> {
  await rewriteFile(mailbox.file, {
    removeEmpty: true,
    *transform(lines) {
      for (const { bytes } of lines) {
        const message = parseHeader(bytes);
        const fields = message && amend(message);
        yield fields ? withFields(bytes, fields) : bytes;
      }
    },
  });
  dropIndex(mailbox);
}

export function dropIndex(mailbox: Mailbox): void {
  bestEffort(() => mailbox.index.remove());
}

export function isStillUnread(entry: EntryRef): boolean {
  return entry.mailbox.file.use('read', (fd) => findUnread(fd, entry)) !== undefined;
}
