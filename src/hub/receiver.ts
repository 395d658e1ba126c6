// Takes in one trusted host's entries: once each, in order, and confirmed only when they are on disk.
import { Arrivals, arrivalsFile } from '../store/records/arrivals.js';
import type { OutboxEntry } from '../store/records/outbox.js';
import { Deliverer } from './deliver.js';
import { type Batch, unpackEntries } from './entries.js';
import type { Link } from './link.js';
import type { Header } from './packets.js';

export interface Packet {
  header: Header;
  body: Buffer;
  /** Tells the hub that it need not keep it. */
  acknowledge(): void;
}

/** Of packets that wait for an earlier one, or for a fault to be mended. What is let go comes again from its sender. */
const MOST_WAITING = { packets: 2000, bytes: 64 * 1024 * 1024 };

export class Receiver {
  readonly #link: Link;
  readonly #host: string;
  readonly #deliverer: Deliverer;
  #loaded: Arrivals | undefined;
  #working: Promise<void> | undefined;
  #isStopped = false;
  /** By the packet's id, oldest first. `after` is set once it has been found to be early. */
  readonly #waiting = new Map<string, Packet & { after?: string | undefined }>();

  constructor(link: Link, host: string) {
    this.#link = link;
    this.#host = host;
    this.#deliverer = new Deliverer(link, host);
  }

  get #arrivals(): Arrivals {
    this.#loaded ??= new Arrivals(this.#link.context.store, this.#host);
    return this.#loaded;
  }

  hasArrived(nonce: string): boolean {
    return this.#arrivals.has(nonce);
  }

  add(packet: Packet): void {
    this.#waiting.set(packet.header.packet, packet);
    let bytes = [...this.#waiting.values()].reduce((sum, { body }) => sum + body.length, 0);
    for (const [id, { body }] of this.#waiting) {
      if (this.#waiting.size <= MOST_WAITING.packets && bytes <= MOST_WAITING.bytes) break;
      this.#waiting.delete(id);
      bytes -= body.length;
    }
    // After this turn of the event loop, so that all which came together need one sync.
    setImmediate(() => this.#work());
  }

  /** Each second. */
  tick(): void {
    this.#deliverer.reportFailures();
    this.#work();
  }

  /** Waits for a delivery that is under way, which the next bridge could otherwise repeat. */
  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.#working?.catch(() => {});
  }

  #work(): void {
    const { step, context } = this.#link;
    if (this.#isStopped) return;
    step(arrivalsFile(context.store, this.#host).path, () => {
      this.#working = this.#deliverAll();
      return this.#working;
    });
  }

  async #deliverAll(): Promise<void> {
    try {
      await this.#commit();
      await this.#deliverer.retryHeld((held) =>
        this.#arrivals.record(held.filter(({ nonce }) => !this.hasArrived(nonce))),
      );
    } catch (error) {
      this.#deliverer.doubt();
      throw error;
    }
  }

  /** If it throws, the packets stay. */
  async #commit(): Promise<void> {
    if (this.#waiting.size === 0) return;
    const arrivals = this.#arrivals;
    const taken = new Map<string, OutboxEntry>();
    const isKnown = (nonce: string): boolean => arrivals.has(nonce) || taken.has(nonce);
    const done = new Map<Packet, Batch>();
    let replays = 0;
    for (let count = -1; count < done.size; ) {
      count = done.size;
      for (const packet of this.#waiting.values()) {
        if (done.has(packet) || (packet.after !== undefined && !isKnown(packet.after))) continue;
        const batch = unpackEntries(packet.body, packet.header);
        if (typeof batch === 'string') {
          this.#link.drop(batch);
          this.#letGo(packet);
          continue;
        }
        packet.after = batch.after;
        if (batch.after !== undefined && !isKnown(batch.after)) continue;
        done.set(packet, batch);
        for (const entry of batch.entries) {
          if (isKnown(entry.nonce) || arrivals.isTooOld(entry)) replays++;
          else taken.set(entry.nonce, entry);
        }
      }
    }
    if (taken.size > 0) await this.#takeIn([...taken.values()]);
    for (; replays > 0; replays--) this.#link.drop('replayed');
    this.#answer(done);
    const oldest = [...done.values()].reduce((least, batch) => Math.min(least, batch.oldest), Infinity);
    // Its sender's clock may be ahead, and be put right later.
    if (taken.size > 0) await arrivals.forgetBefore(Math.min(oldest, this.#link.context.now()));
  }

  async #takeIn(entries: OutboxEntry[]): Promise<void> {
    this.#arrivals.redate();
    await this.#deliverer.deliver(entries);
    this.#arrivals.record(entries);
  }

  #answer(done: Map<Packet, Batch>): void {
    const [last] = [...done.keys()].slice(-1);
    const nonces = [...new Set([...done.values()].flatMap((batch) => batch.entries.map(({ nonce }) => nonce)))];
    for (const packet of done.keys()) this.#letGo(packet);
    if (!last) return;
    const address = { to: this.#host, to_key: last.header.key };
    this.#link.answer({ ...address, kind: 'confirmed', nonces: nonces.filter((nonce) => this.hasArrived(nonce)) });
    // Left unanswered, they would hold up all later mail. One that its sender still has was never taken.
    this.#link.answer({
      ...address,
      kind: 'refused',
      cause: 'too old',
      nonces: nonces.filter((nonce) => !this.hasArrived(nonce)),
    });
  }

  #letGo(packet: Packet): void {
    this.#waiting.delete(packet.header.packet);
    packet.acknowledge();
  }
}
