// Sorts what comes from the hub: checks each piece, and passes whole packets on.
import { memoise } from '../system/caches.js';
import type { Delivery } from './connection.js';
import type { Link } from './link.js';
import { Assembler, MOST_ENTRIES, openPiece, type Piece } from './packets.js';
import { Receiver } from './receiver.js';
import { trustedKey } from './secrets.js';
import type { Sender } from './sender.js';

/** A piece that has waited this often for others is let go. Its sender still has it. */
const MOST_ATTEMPTS = 5;

export class Intake {
  readonly #link: Link;
  readonly #senderTo: (host: string) => Sender;
  readonly #receiverOf: (host: string) => Receiver;
  readonly #assemblerOf = memoise((_: string) => new Assembler<Delivery>());

  constructor(link: Link, senderTo: (host: string) => Sender) {
    [this.#link, this.#senderTo] = [link, senderTo];
    this.#receiverOf = memoise((host: string) => new Receiver(link, host));
  }

  /** Undefined for what has been dropped. `onUntrusted` is for a piece that is sound, but for its sender. */
  open(data: Uint8Array, onUntrusted?: (piece: Piece) => void): Piece | undefined {
    const { own, context } = this.#link;
    const piece = openPiece(own, data);
    if (typeof piece === 'string') return void this.#link.drop(piece);
    const { from, key } = piece.header;
    if (from === own.host && key === own.keyWord) return undefined;
    if (trustedKey(context, from) === key) return piece;
    this.#link.drop('untrusted', from);
    onUntrusted?.(piece);
    return undefined;
  }

  /** Several at once, so that a backlog needs few syncs. */
  async handle(deliveries: Delivery[]): Promise<void> {
    const taken = new Map<string, { key: string; deliveries: Delivery[] }>();
    for (const delivery of deliveries) {
      const piece = this.open(delivery.data, (untrusted) => this.#refuse(untrusted));
      if (!piece || delivery.attempt > MOST_ATTEMPTS) delivery.acknowledge();
      const whole = piece && this.#assemblerOf(piece.header.from).add(piece, delivery);
      if (!piece || !whole) continue;
      const { from, key, kind, nonces } = piece.header;
      if (kind === 'entries') {
        if (!this.#receiverOf(from).take(whole.body)) continue;
        taken.set(from, { key, deliveries: [...(taken.get(from)?.deliveries ?? []), ...whole.tokens] });
        continue;
      }
      const sender = this.#senderTo(from);
      const isNews =
        kind !== 'presence' && (await (kind === 'confirmed' ? sender.onConfirmed(nonces) : sender.onRefused(nonces)));
      if (!isNews) this.#link.drop('replayed');
      for (const each of whole.tokens) each.acknowledge();
    }
    const outcomes = await Promise.allSettled(
      [...taken].map(async ([host, { key, deliveries: done }]) => {
        const nonces = await this.#receiverOf(host).commit();
        for (const each of done) each.acknowledge();
        this.#answer('confirmed', host, key, nonces);
      }),
    );
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }

  /** So that the mail goes back to its sender. What arrived while the host was trusted is confirmed instead. */
  #refuse({ header: { kind, from, key, nonces, offset } }: Piece): void {
    if (kind !== 'entries' || offset > 0) return;
    const { hasArrived } = new Receiver(this.#link, from);
    this.#answer('confirmed', from, key, nonces.filter(hasArrived));
    this.#answer(
      'refused',
      from,
      key,
      nonces.filter((nonce) => !hasArrived(nonce)),
    );
  }

  /** If it is lost, the entries come again, and are answered again. */
  #answer(kind: 'confirmed' | 'refused', to: string, to_key: string, nonces: string[]): void {
    for (let at = 0; at < nonces.length; at += MOST_ENTRIES)
      this.#link.send({ kind, to, to_key, nonces: nonces.slice(at, at + MOST_ENTRIES) }).catch(() => {});
  }
}
