// The body of a packet of entries: an opening line, then an entry a line.
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { z } from 'zod';
import { MESSAGE_LIMIT_BYTES } from '../mail/send.js';
import { PRIORITIES } from '../message.js';
import type { OutboxEntry } from '../store/records/outbox.js';
import { bestEffort } from '../system/files.js';
import { parseObject } from '../text/json.js';
import { oneLine } from '../text/printable.js';
import { type DropCause, type Header, MOST_ENTRIES, MOST_PACKET_BYTES, nonce } from './packets.js';

const id = z.string().regex(/^[A-Za-z0-9]{1,32}$/);
/** A read mark has room for a year of four digits. */
const time = z.number().min(0).max(Date.UTC(9999, 0));
const key = z.string().regex(/^(\d{1,20}-\d{1,20}%\d{1,10}|@[^/\s\p{Cc}]{1,128})$/u);
const end = z.object({ address: z.string().max(20_000), key: key.optional(), last_pane: z.int().optional() });

const opening = z.object({
  /** The entry that must have arrived first, which is what keeps the order. */
  after: nonce.optional(),
  /** The date of the oldest entry that its sender still has. */
  oldest: time,
});
const entry = z.object({
  nonce,
  at: time,
  read: z.array(z.tuple([id, time])).optional(),
  mail: z
    .object({
      id,
      from: end.extend({ key, address: end.shape.address.transform(oneLine) }),
      to: end,
      priority: z.enum(PRIORITIES).optional(),
      reply_to: id.optional(),
      thread: id.optional(),
      awaits_reply: z.boolean().optional(),
      returned: z.boolean().optional(),
      is_from_model: z.boolean().optional(),
      is_new_topic: z.boolean().optional(),
      text: z.string().min(1),
    })
    .optional(),
});

export type Opening = z.infer<typeof opening>;
export type Batch = Opening & { entries: OutboxEntry[] };

const WORTH_DEFLATING = 2048;

/** JSON can swell a text sixfold, which deflating undoes. */
export function packEntries(start: Opening, lines: Buffer[]): { body: Buffer } & Pick<Header, 'encoding'> {
  const body = Buffer.concat(
    [Buffer.from(JSON.stringify(start)), ...lines].flatMap((line) => [line, Buffer.from('\n')]),
  );
  return body.length > WORTH_DEFLATING ? { body: deflateRawSync(body, { level: 3 }), encoding: 'deflate' } : { body };
}

export function unpackEntries(body: Buffer, { encoding }: Header): Batch | DropCause {
  const plain = encoding ? bestEffort(() => inflateRawSync(body, { maxOutputLength: MOST_PACKET_BYTES })) : body;
  const [first, ...lines] = (plain?.toString() ?? '')
    .trimEnd()
    .split('\n', MOST_ENTRIES + 1)
    .map(parseObject);
  const start = opening.safeParse(first).data;
  const entries = z.array(entry).safeParse(lines).data;
  if (!start || !entries) return 'malformed';
  const isTooLarge = entries.some(({ mail }) => mail && Buffer.byteLength(mail.text) > MESSAGE_LIMIT_BYTES);
  return isTooLarge ? 'oversized' : { ...start, entries };
}
