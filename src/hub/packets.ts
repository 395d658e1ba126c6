// What goes over NATS. A packet is cut into pieces that fit the server, and each piece is signed by itself:
// 64 bytes of signature, then a header of one line of JSON, then its part of the body.
import { type KeyObject, sign, verify } from 'node:crypto';
import { z } from 'zod';
import { isHostName } from '../store/records/hub.js';
import { newNonce } from '../store/records/outbox.js';
import { parseObject } from '../text/json.js';
import { keyWordOf, parseKeyWord } from './secrets.js';

const SIGNATURE_BYTES = 64;
const MOST_HEADER_BYTES = 4096;
const MOST_PIECE_BYTES = 256 * 1024;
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
  /** Of the entries that it carries, confirms or refuses. */
  nonces: z.array(nonce).max(MOST_ENTRIES),
  packet: nonce,
  size: z.int().min(0),
  offset: z.int().min(0),
});

export type Header = z.infer<typeof header>;
export type Address = Pick<Header, 'kind' | 'to' | 'to_key' | 'nonces'>;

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
  maxPayload: number,
): Generator<Buffer> {
  const room = Math.min(MOST_PIECE_BYTES, maxPayload - MOST_HEADER_BYTES - SIGNATURE_BYTES);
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
      Buffer.from(`${JSON.stringify({ ...common, offset })}\n`),
      body.subarray(offset, offset + room),
    ]);
    yield Buffer.concat([sign(null, signed, key), signed]);
  }
}

/** Checks the signature against the key that the piece itself names. Whether that key is trusted is the caller's to ask. */
export function openPiece(own: Identity, data: Uint8Array): Piece | DropCause {
  if (data.length > MOST_PIECE_BYTES + MOST_HEADER_BYTES + SIGNATURE_BYTES) return 'oversized';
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
const MOST_UNFINISHED = 2;

/** Puts one host's packets together. Each piece comes with a token, and the whole gives them all back. */
export class Assembler<Token> {
  readonly #packets = new Map<string, Map<number, { bytes: Buffer; token: Token }>>();

  add({ header: { packet, size, offset }, bytes }: Piece, token: Token): { body: Buffer; tokens: Token[] } | undefined {
    const pieces = (this.#packets.get(packet) ?? new Map<number, { bytes: Buffer; token: Token }>()).set(offset, {
      bytes,
      token,
    });
    this.#packets.delete(packet);
    const ordered = [...pieces].sort(([a], [b]) => a - b).map(([, piece]) => piece);
    if (ordered.reduce((sum, piece) => sum + piece.bytes.length, 0) >= size)
      return {
        body: Buffer.concat(
          ordered.map((piece) => piece.bytes),
          size,
        ),
        tokens: ordered.map((piece) => piece.token),
      };
    this.#packets.set(packet, pieces);
    if (this.#packets.size > MOST_UNFINISHED) this.#packets.delete(this.#packets.keys().next().value ?? '');
    return undefined;
  }
}
