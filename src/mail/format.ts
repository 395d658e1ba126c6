import type { Message } from '../message.js';
import { oneLine, quote } from '../text/printable.js';

export const NO_MAIL = 'No unread messages';

export const REPEAT_NOTE = 'delivered before, to a turn or an agent that did not go on with it';

export function headerLines(message: Message, withDetails: boolean): string {
  const { from, id, priority, via, reply_to, awaits_reply } = message;
  const headers = [`From: ${from}`, `ID: ${id}`];
  if (withDetails) headers.push(`To: ${message.to}`, `Date: ${message.created_at}`);
  if (message.repeat) headers.push(`Repeat: ${REPEAT_NOTE}`);
  if (priority) headers.push(`Priority: ${priority}`);
  if (via) headers.push(`Via: ${via}`);
  if (reply_to) headers.push(`In-Reply-To: ${reply_to}`);
  if (awaits_reply) headers.push(`Reply-Awaited: answer with: agentmail reply ${id} "<your answer>"`);
  return headers.map(oneLine).join('\n');
}

/** The block that `receive` prints. The text is exact. */
export function messageBlock(message: Message): string {
  return `${headerLines(message, false)}\n\n${message.message}`;
}

/** For a run of messages: every line of the text is quoted, so that none can pass for a header. */
export function quotedBlock(message: Message, withDetails = false): string {
  return `${headerLines(message, withDetails)}\n\n${quote(message.message)}\n`;
}

/** The start of a text, on one line. */
export function preview(text: string, length: number): string {
  const letters = [
    ...text
      .slice(0, 4 * length)
      .replace(/\s+/g, ' ')
      .trim(),
  ];
  const isCut = letters.length > length || text.length > 4 * length;
  return oneLine(isCut ? `${letters.slice(0, length - 1).join('')}…` : letters.join(''));
}

/** The longest start that fits in this many bytes of UTF-8, with no character split. */
export function startOf(text: string, bytes: number): string {
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(bytes)).read);
}
