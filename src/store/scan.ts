import { fstatSync } from 'node:fs';
import type { Message } from '../message.js';
import { ifPresent, withFile } from '../system/files.js';
import { timeOf } from '../text/json.js';
import { readLines } from './lines.js';
import type { Mailbox } from './mailbox.js';
import { parseMessage } from './record.js';
import { linesOf } from './rewrite.js';

/** Streams a mailbox's messages, read or not. With `mentioning`, lines that lack that id are not even parsed. */
export function* allMessages(mailbox: Mailbox, mentioning?: string): Generator<Message> {
  const needle = mentioning === undefined ? undefined : Buffer.from(JSON.stringify(mentioning));
  for (const { bytes } of linesOf(mailbox.path)) {
    const message = !needle || bytes.includes(needle) ? parseMessage(bytes) : undefined;
    if (message) yield message;
  }
}

/** The messages created since a time, oldest first. It reads back from the end, so history costs nothing. */
export function recentMessages(mailbox: Mailbox, since: number): Message[] {
  const isRecent = (message: Message): boolean => (timeOf(message.created_at) ?? 0) >= since;
  const readBack = (fd: number): Message[] => {
    const { size } = fstatSync(fd);
    for (let length = 4096; ; length *= 4) {
      const start = Math.max(0, size - length);
      const lines = [...readLines(fd, start, size)].slice(start === 0 ? 0 : 1);
      const messages = lines.flatMap(({ bytes }) => parseMessage(bytes) ?? []);
      if (start === 0 || (messages[0] && !isRecent(messages[0]))) return messages.filter(isRecent);
    }
  };
  return ifPresent(() => withFile(mailbox.path, 'r', readBack)) ?? [];
}
