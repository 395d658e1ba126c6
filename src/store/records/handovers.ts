import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { listFolder, PRIVATE_FILE, PRIVATE_FOLDER, readIfPresent, removeFile } from '../../system/files.js';
import { parseObject } from '../../text/json.js';
import type { Store } from '../layout.js';
import { type EntryRef, isStillUnread, mailboxIn, messageKey } from '../mailbox/mailbox.js';

/** The agent that has a message, and where to look for what it did next. */
export interface Holder {
  /** The pane's key. */
  pane: string;
  /** The agent's process, as `<pid>-<start>`. */
  process: string;
  client: string;
  transcript: string;
  /** The transcript's size before the message could be in it. */
  transcript_size: number;
  /** A digest of the hook event that it went with. */
  event?: string;
}

/**
 * A note that a message was given to an agent's client. The message stays unread beside it, so nobody has to act for
 * it to come again: the note only hides it while its holder lives, and afterwards marks it as a repeat.
 */
export interface Handover {
  entry: EntryRef;
  /** Undefined once it has been given back. */
  holder: Holder | undefined;
  /** Unix milliseconds. */
  at: number;
  isRepeat: boolean;
  /** It is of low priority, so nobody is woken for it. */
  isLow: boolean;
}

const pathOf = (entry: EntryRef): string => `${entry.mailbox.store.handovers}/${messageKey(entry)}`;

/** Not synced: without the note the message comes again, which is the safe side. */
export function saveHandover({ entry, holder, at, isRepeat, isLow }: Handover): void {
  const { mailbox, offset, message } = entry;
  const record = { mailbox: mailbox.name, offset, id: message.id, holder, at, repeat: isRepeat, low: isLow };
  mkdirSync(mailbox.store.handovers, { recursive: true, mode: PRIVATE_FOLDER });
  writeFileSync(pathOf(entry), JSON.stringify(record), { mode: PRIVATE_FILE });
}

export function removeHandover(entry: EntryRef): void {
  removeFile(pathOf(entry));
}

export const hasHandover = (store: Store, key: string): boolean => existsSync(`${store.handovers}/${key}`);

export function findHandover(entry: EntryRef): Handover | undefined {
  const [{ store }, key] = [entry.mailbox, messageKey(entry)];
  return hasHandover(store, key) ? readHandover(store, key) : undefined;
}

export function listHandovers(store: Store): Handover[] {
  if (!existsSync(store.handovers)) return [];
  return listFolder(store.handovers).flatMap((name) => readHandover(store, name) ?? []);
}

function readHandover(store: Store, name: string): Handover | undefined {
  const { mailbox, offset, id, holder, at, repeat, low } =
    parseObject(readIfPresent(`${store.handovers}/${name}`) ?? '') ?? {};
  if (typeof mailbox !== 'string' || typeof id !== 'string') return undefined;
  return {
    entry: { mailbox: mailboxIn(store, mailbox), offset: Number(offset), message: { id } },
    holder: holder as Holder | undefined,
    at: Number(at),
    isRepeat: repeat === true,
    isLow: low === true,
  };
}

/** Their messages were removed, or read by a release that knows no handovers. */
export function clearDeadHandovers(store: Store): void {
  for (const { entry } of listHandovers(store)) if (!isStillUnread(entry)) removeHandover(entry);
}
