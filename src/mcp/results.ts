import { startOf } from '../mail/format.js';
import type { Message } from '../message.js';

/** The most text that a tool takes, or gives in one piece. */
export const TEXT_LIMIT_BYTES = 65_536;
/** Longer texts go in pieces of this size, well inside Claude Code's 25,000 tokens a result. */
export const PIECE_BYTES = 32_768;

/** A plain message gives `from`, `id` and `message` alone. */
export function describeMessage(record: Message, { offset = 0, bytes = TEXT_LIMIT_BYTES } = {}): object {
  const { from, id, priority, via, reply_to, awaits_reply } = record;
  const rest = record.message.slice(offset);
  const fits = Buffer.byteLength(rest) <= (offset === 0 ? bytes : PIECE_BYTES);
  const message = fits ? rest : startOf(rest, Math.min(bytes, PIECE_BYTES));
  const next = offset + message.length;
  return {
    from,
    id,
    message,
    priority,
    via,
    reply_to,
    reply_awaited: awaits_reply ? `Answer by calling send with reply_to "${id}".` : undefined,
    note: fits
      ? undefined
      : `Cut at ${next} of ${record.message.length} characters. For more, call history with id "${id}" and offset ${next}, or run: agentmail show ${id}`,
  };
}

export function describeHistory(records: Message[]): object {
  const bytes = Math.floor(PIECE_BYTES / Math.max(1, records.length));
  const messages = records.map((record) => {
    const { to, created_at, read_flag } = record;
    return { ...describeMessage(record, { bytes }), reply_awaited: undefined, to, created_at, read_flag };
  });
  return { messages };
}

export function describeSent(sent: Message[]): object {
  return { count: sent.length, sent: sent.map(({ id, to }) => ({ message_id: id, to })) };
}
