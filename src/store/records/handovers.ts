import { isBoolean, isNumber, isString, objectOf, optional } from '../../text/shape.js';
import type { Store } from '../layout.js';
import { type EntryRef, isStillUnread, mailboxIn, messageKey } from '../mailbox/mailbox.js';
import { RecordFolder } from './record-folder.js';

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
  /** A command printed it, which may have been for a script and not for the model. */
  printed?: boolean;
  /** It went with a prompt, of which a second set of hooks may hear too. */
  with_prompt?: boolean;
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
  /** When the message was sent. A message may have no date, and older notes do not have it. */
  sentAt?: number | undefined;
  isRepeat: boolean;
  /** It is of low priority, so nobody is woken for it. */
  isLow: boolean;
}

interface StoredHandover extends Pick<Handover, 'holder' | 'at'> {
  mailbox: string;
  offset: number;
  id: string;
  sent_at?: number | undefined;
  repeat: boolean;
  low: boolean;
}

const holder = objectOf<Holder>({
  pane: isString,
  process: isString,
  client: isString,
  transcript: isString,
  transcript_size: isNumber,
  event: optional(isString),
  printed: optional(isBoolean),
  with_prompt: optional(isBoolean),
});
const handovers = new RecordFolder(
  'handovers',
  objectOf<StoredHandover>({
    mailbox: isString,
    offset: isNumber,
    id: isString,
    holder: optional(holder),
    at: isNumber,
    sent_at: optional(isNumber),
    repeat: isBoolean,
    low: isBoolean,
  }),
);

function fromStored(store: Store, { mailbox, offset, id, holder, at, sent_at, repeat, low }: StoredHandover): Handover {
  const entry = { mailbox: mailboxIn(store, mailbox), offset, message: { id } };
  return { entry, holder, at, sentAt: sent_at, isRepeat: repeat, isLow: low };
}

/** Not synced: without the note the message comes again, which is the safe side. */
export function saveHandover({ entry, holder, at, sentAt, isRepeat, isLow }: Handover): void {
  const { mailbox, offset, message } = entry;
  const record = {
    mailbox: mailbox.name,
    offset,
    id: message.id,
    holder,
    at,
    sent_at: sentAt,
    repeat: isRepeat,
    low: isLow,
  };
  handovers.write(mailbox.store, messageKey(entry), record);
}

export function removeHandover(entry: EntryRef): void {
  handovers.file(entry.mailbox.store, messageKey(entry)).remove();
}

export function findHandover(entry: EntryRef): Handover | undefined {
  const stored = handovers.read(entry.mailbox.store, messageKey(entry));
  return stored && fromStored(entry.mailbox.store, stored);
}

export const listHandovers = (store: Store): Handover[] => handovers.all(store).map((each) => fromStored(store, each));

/** Their messages were removed, or read by a program that knows no handovers. */
export function clearDeadHandovers(store: Store): void {
  for (const { entry } of listHandovers(store)) if (!isStillUnread(entry)) removeHandover(entry);
}
