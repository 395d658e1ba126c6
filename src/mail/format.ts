import type { Message } from '../store/record.js';
import { oneLine } from '../text/printable.js';

export const NO_MAIL = 'No unread messages';

/** The block that `receive` prints. The text is exact. */
export function messageBlock(message: Message): string {
  return `From: ${oneLine(message.from)}\nID: ${oneLine(message.id)}\n\n${message.message}`;
}
