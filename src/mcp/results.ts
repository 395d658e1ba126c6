import { REPEAT_NOTE, startOf } from '../mail/format.js';
import type { Message } from '../message.js';

/** The most text that a tool takes, or gives in one piece. */
export const TEXT_LIMIT_BYTES = 65_536;
/** Longer texts go in pieces of at most this size. */
const PIECE_BYTES = 32_768;
/** Room for a result's other fields. */
const FIELDS_BYTES = 900;

const sizeAsJson = (value: unknown): number => Buffer.byteLength(JSON.stringify(value));

/**
 * As much of a text as goes in one result. `resultBytes` is what the client shows whole, and counts the text as JSON,
 * in which a character can take six bytes.
 */
export function pieceOf(text: string, resultBytes: number, { whole = PIECE_BYTES, piece = PIECE_BYTES } = {}): string {
  const room = resultBytes - FIELDS_BYTES;
  if (Buffer.byteLength(text) <= whole && sizeAsJson(text) <= room) return text;
  let start = startOf(text, Math.min(piece, room));
  while (sizeAsJson(start) > room)
    start = startOf(start, Math.floor((Buffer.byteLength(start) * room) / sizeAsJson(start)) - 1);
  return start;
}

/** A plain message gives `from`, `id` and `message` alone. */
export function describeMessage(
  record: Message,
  resultBytes: number,
  { offset = 0, bytes = TEXT_LIMIT_BYTES, length = record.message.length } = {},
): object {
  const { from, id, priority, via, reply_to, awaits_reply, repeat } = record;
  const rest = record.message.slice(offset);
  const message = pieceOf(rest, resultBytes, {
    whole: offset === 0 ? bytes : PIECE_BYTES,
    piece: Math.min(bytes, PIECE_BYTES),
  });
  const next = offset + message.length;
  return {
    from,
    id,
    repeat: repeat ? REPEAT_NOTE : undefined,
    message,
    priority,
    via,
    reply_to,
    reply_awaited: awaits_reply ? `Answer by calling send with reply_to "${id}".` : undefined,
    note:
      message === rest
        ? undefined
        : `Cut at ${next} of ${length} characters. For more, call history with id "${id}" and offset ${next}, or run: agentmail show ${id}`,
  };
}

export function describeHistory(found: Iterable<Message>, resultBytes: number): object {
  // Copied, since a slice would keep the whole text in memory.
  const records = Array.from(found, (record) => ({
    ...record,
    length: record.message.length,
    message: Buffer.from(record.message.slice(0, PIECE_BYTES + 1), 'utf16le').toString('utf16le'),
  }));
  const bytes = Math.floor(Math.min(PIECE_BYTES, resultBytes / 2) / Math.max(1, records.length));
  const messages = records.map((record) => {
    const { to, created_at, read_flag, length } = record;
    return {
      ...describeMessage(record, resultBytes, { bytes, length }),
      reply_awaited: undefined,
      to,
      created_at,
      read_flag,
    };
  });
  while (messages.length > 1 && sizeAsJson(messages) > resultBytes - FIELDS_BYTES) messages.shift();
  const omitted = records.length - messages.length;
  return { messages, note: omitted > 0 ? `The oldest ${omitted} did not fit. Narrow the search.` : undefined };
}

export function describeSent(sent: Message[]): object {
  return { count: sent.length, sent: sent.map(({ id, to }) => ({ message_id: id, to })) };
}
