// What goes over NATS. A packet is cut into small pieces, and each piece is signed by itself:
// 64 bytes of signature, then a header of one line of JSON, then its part of the body.

import { type KeyObject, sign, verify } from 'node:crypto';
import { z } from 'zod';
import { isHostName } from '../store/records/hub.js';
import { newNonce } from '../store/records/outbox.js';
import { uptime } from '../system/time.js';
import { parseObject } from '../text/json.js';
import { keyWordOf, parseKeyWord } from './secrets.js';

const SIGNATURE_BYTES = 64;
const MOST_HEADER_BYTES = 4096;
/** Under a second at 20 KB/s, so that little is lost with a connection, and nothing waits long behind it. */
export const PIECE_BYTES = 16 * 1024;
/** A presence is never cut up, so it is the largest piece. */
export const MOST_PRESENCE_BYTES = 64 * 1024;
/** A message of 4 MiB can grow sixfold as JSON. */
export const MOST_PACKET_BYTES = 26 * 1024 * 1024;
export const MOST_ENTRIES = 100;

export const nonce = z.string().regex(/^\w{16,17}$/);

const header = z.object({
  format: z.literal('agentmail 1'),
  team: z.string(),
  from: z.string().refine(isHostName),
  key: z.string(),
  /** Presence has neither. The key keeps mail from a second host that takes the name. */
  to: z.string().optional(),
  to_key: z.string().optional(),
  kind: z.enum(['entries', 'confirmed', 'refused', 'presence']),
  /** Of a refusal, unless it is that the sender is not trusted. */
  cause: z.literal('too old').optional().catch(undefined),
  encoding: z.literal('deflate').optional(),
  /** Of the entries that it carries, confirms or refuses. Only the first piece needs them. */
  nonces: z.array(nonce).max(MOST_ENTRIES),
  packet: nonce,
  size: z.int().min(0),
  offset: z.int().min(0),
});

export type Header = z.infer<typeof header>;
export type Address = Pick<Header, 'kind' | 'to' | 'to_key' | 'nonces' | 'cause' | 'encoding'>;

export interface Identity {
  team: string;
  host: string;
  key: KeyObject;
  keyWord: string;
}

export interface Piece {
  header: Header;
  bytes: Buffer;
}

/** `hub status` counts what is dropped by these. */
export type DropCause = 'unsigned' | 'altered' | 'replayed' | 'oversized' | 'untrusted' | 'misaddressed' | 'malformed';

export const identityOf = ({ team, host }: Pick<Identity, 'team' | 'host'>, key: KeyObject): Identity => ({
  team,
  host,
  key,
  keyWord: keyWordOf(key),
});

export function* sealPacket(
  { team, host, key, keyWord }: Identity,
  address: Address,
  body: Buffer,
  room: number = PIECE_BYTES,
): Generator<Buffer> {
  const common = {
    format: 'agentmail 1',
    team,
    from: host,
    key: keyWord,
    ...address,
    packet: newNonce(),
    size: body.length,
  };
  for (let offset = 0; offset === 0 || offset < body.length; offset += room) {
    const signed = Buffer.concat([
      Buffer.from(`${JSON.stringify({ ...common, ...(offset > 0 && { nonces: [] }), offset })}\n`),
      body.subarray(offset, offset + room),
    ]);
    yield Buffer.concat([sign(null, signed, key), signed]);
  }
}

/** Checks the signature against the key that the piece itself names. Whether that key is trusted is the caller's to ask. */
export function openPiece(own: Identity, data: Uint8Array): Piece | DropCause {
  if (data.length > MOST_PRESENCE_BYTES + MOST_HEADER_BYTES + SIGNATURE_BYTES) return 'oversized';
  const signed = Buffer.from(data.subarray(SIGNATURE_BYTES));
  const end = signed.subarray(0, MOST_HEADER_BYTES).indexOf('\n');
  const { data: parsed } = header.safeParse(parseObject(signed.toString('utf8', 0, end)));
  const key = parsed && parseKeyWord(parsed.key);
  if (!parsed || !key) return 'unsigned';
  if (!verify(null, signed, key, data.subarray(0, SIGNATURE_BYTES))) return 'altered';
  const isForUs = parsed.kind === 'presence' || (parsed.to === own.host && parsed.to_key === own.keyWord);
  if (parsed.team !== own.team || !isForUs) return 'misaddressed';
  return parsed.size > MOST_PACKET_BYTES ? 'oversized' : { header: parsed, bytes: signed.subarray(end + 1) };
}

/** A sender that starts again makes a new packet, so only each host's latest few are worth completing. */
const MOST_UNFINISHED = 4;

/** Puts one host's packets together. */
export class Assembler {
  /** By the packet's id, the most recent last. Its pieces are by their offsets. */
  readonly #packets = new Map<string, { pieces: Map<number, Buffer>; bytes: number; at: number }>();

  /** The body, once it is whole. */
  add({ header: { packet, size, offset }, bytes }: Piece): Buffer | undefined {
    const known = this.#packets.get(packet) ?? { pieces: new Map<number, Buffer>(), bytes: 0, at: 0 };
    this.#packets.delete(packet);
    if (!known.pieces.has(offset)) known.bytes += bytes.length;
    known.pieces.set(offset, bytes);
    if (known.bytes >= size) {
      const ordered = [...known.pieces].sort(([a], [b]) => a - b);
      return Buffer.concat(
        ordered.map(([, piece]) => piece),
        size,
      );
    }
    this.#packets.set(packet, { ...known, at: uptime() });
    if (this.#packets.size > MOST_UNFINISHED) this.#packets.delete(this.#packets.keys().next().value ?? '');
    return undefined;
  }

  /** Whether a packet that is not whole has had a piece within this time. */
  isExpecting(milliseconds: number): boolean {
    return [...this.#packets.values()].some(({ at }) => uptime() - at < milliseconds);
  }
}
