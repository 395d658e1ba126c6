import type { Message } from '../../message.js';
import type { EntryRef, Mailbox } from './mailbox.js';
import { parseHeader, parseMessage } from './message-line.js';

export interface ScanOptions {
  /** Lines that lack this id are not even parsed. */
  mentioning?: string | undefined;
  /** Long texts are cut. */
  headersOnly?: boolean | undefined;
  start?: number;
}

export type Found = EntryRef & { message: Message };

/** Streams a mailbox's messages, read or not. */
export function* allMessages(mailbox: Mailbox, { mentioning, headersOnly, start }: ScanOptions = {}): Generator<Found> {
  const needle = mentioning === undefined ? undefined : Buffer.from(JSON.stringify(mentioning));
  const parse = headersOnly ? parseHeader : parseMessage;
  for (const { bytes, offset } of mailbox.file.lines({ reuse: true, start })) {
    const message = !needle || bytes.includes(needle) ? parse(bytes) : undefined;
    if (message) yield { mailbox, offset, message };
  }
}

/** With `offset`, it is looked for there first. */
export function findById(mailbox: Mailbox, id: string, offset = 0): Message | undefined {
  for (const { message } of allMessages(mailbox, { mentioning: id, start: offset }))
    if (message.id === id) return message;
  return offset > 0 ? findById(mailbox, id) : undefined;
}
