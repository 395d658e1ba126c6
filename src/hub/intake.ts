// Sorts what comes from the hub: checks each piece, and passes whole packets on.
import { readOrSkip } from '../store/fs/skip.js';
import { hasArrivals } from '../store/records/arrivals.js';
import { memoise } from '../system/caches.js';
import { SECOND, uptime } from '../system/time.js';
import type { Link } from './link.js';
import type { Delivery } from './nats/puller.js';
import { Assembler, openPiece, type Piece } from './packets.js';
import type { Receiver } from './receiver.js';
import { trustedKey } from './secrets.js';
import type { Sender } from './sender.js';

/** A piece that has come this often is let go. Its sender still has it. */
const MOST_ATTEMPTS = 5;
/** Longer than the hub takes to send again a piece that was lost on its way. */
const NEXT_PIECE_WITHIN = 15 * SECOND;

export class Intake {
  readonly #link: Link;
  readonly #senderTo: (host: string) => Sender;
  readonly #receiverOf: (host: string) => Receiver;
  readonly #assemblerOf = memoise((_: string) => new Assembler());
  #expectsMoreUntil = 0;

  constructor(link: Link, senderTo: (host: string) => Sender, receiverOf: (host: string) => Receiver) {
    this.#link = link;
    this.#senderTo = senderTo;
    this.#receiverOf = receiverOf;
  }

  /** Whether mail is still on its way from the hub, which its senders should not take for lost. */
  isReceiving(): boolean {
    return uptime() < this.#expectsMoreUntil;
  }

  /** Undefined for what has been dropped. `onUntrusted` is for a piece that is sound, but for its sender. */
  open(data: Uint8Array, onUntrusted?: (piece: Piece) => void): Piece | undefined {
    const { own, context } = this.#link;
    const piece = openPiece(own, data);
    if (typeof piece === 'string') return void this.#link.drop(piece);
    const { from, key } = piece.header;
    if (from === own.host && key === own.keyWord) return undefined;
    const isTrusted = readOrSkip(context.store, `the key of ${from}`, () => trustedKey(context, from) === key);
    if (isTrusted !== false) return isTrusted && piece;
    this.#link.drop('untrusted', from);
    onUntrusted?.(piece);
    return undefined;
  }

  /** Only the piece that completes some entries waits for their sync. The hub would send any other again meanwhile. */
  take(delivery: Delivery): void {
    const piece = this.open(delivery.data, (untrusted) => this.#refuse(untrusted));
    const assembler = piece && this.#assemblerOf(piece.header.from);
    const body = piece && assembler?.add(piece);
    if (piece)
      this.#expectsMoreUntil =
        delivery.hasMore || assembler?.isExpecting(NEXT_PIECE_WITHIN) ? uptime() + NEXT_PIECE_WITHIN : 0;
    if (!body || piece.header.kind !== 'entries' || delivery.attempt > MOST_ATTEMPTS) delivery.acknowledge();
    if (!body) return;
    const { header } = piece;
    if (header.kind === 'entries')
      this.#receiverOf(header.from).add({ header, body, acknowledge: delivery.acknowledge });
    else if (header.kind === 'presence') this.#link.drop('replayed');
    else this.#senderTo(header.from).onAnswer(header);
  }

  /** So that the mail goes back to its sender. What arrived while the host was trusted is confirmed instead. */
  #refuse({ header: { kind, from, key, nonces, offset } }: Piece): void {
    if (kind !== 'entries' || offset > 0) return;
    const { store } = this.#link.context;
    // Only a host that has been trusted gets a receiver, since anyone can make up names.
    const arrived = readOrSkip(store, `the arrivals from ${from}`, () =>
      hasArrivals(store, from) ? nonces.filter((nonce) => this.#receiverOf(from).hasArrived(nonce)) : [],
    );
    if (!arrived) return;
    this.#link.answer({ kind: 'confirmed', to: from, to_key: key, nonces: arrived });
    this.#link.answer({
      kind: 'refused',
      to: from,
      to_key: key,
      nonces: nonces.filter((nonce) => !arrived.includes(nonce)),
    });
  }
}
