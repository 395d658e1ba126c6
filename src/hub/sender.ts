// Sends one host's outbox, again and again until that host confirms it. The hub's own word counts for nothing.

import { withSnapshot } from '../agents/locate.js';
import { letter, postOnce } from '../mail/letters.js';
import { isUp, readPresence } from '../store/records/hub.js';
import { Outbox, type Waiting } from '../store/records/outbox.js';
import { backOff, HOUR, MINUTE, SECOND } from '../system/time.js';
import { oneLine, plural } from '../text/printable.js';
import { markReturned, returnText } from './deliver.js';
import type { Link } from './link.js';
import { MOST_ENTRIES } from './packets.js';
import { trustedKey } from './secrets.js';

/** How much may be on its way unconfirmed, which is also the most that the hub holds for a host that is away. */
const WINDOW = { entries: 1000, bytes: 8 * 1024 * 1024 };
const BATCH_BYTES = 200 * 1024;
const LATE_AFTER = 10 * MINUTE;
const COMPACT_AFTER = 2 * SECOND;

export class Sender {
  readonly #link: Link;
  readonly #host: string;
  readonly #outbox: Outbox;
  readonly #sent = new Set<string>();
  #isSending = false;
  /** When it last sent or heard of progress, and how often it has started again since. */
  #activeAt = performance.now();
  #retries = 0;
  #restUntil = 0;

  constructor(link: Link, host: string) {
    [this.#link, this.#host, this.#outbox] = [link, host, new Outbox(link.context.store, host)];
  }

  async pump(): Promise<void> {
    const { context } = this.#link;
    if (this.#isSending || performance.now() < this.#restUntil || this.#outbox.waiting.size === 0) return;
    this.#isSending = true;
    try {
      for (let to_key = trustedKey(context, this.#host); to_key && this.#link.isConnected(); ) {
        const { batch, after, oldest } = this.#nextBatch();
        if (batch.length === 0) break;
        const lines = [Buffer.from(JSON.stringify({ after, oldest })), ...this.#outbox.read(batch)];
        const [nonces, body] = [
          batch.map(({ nonce }) => nonce),
          Buffer.concat(lines.flatMap((line) => [line, Buffer.from('\n')])),
        ];
        const isFirst = this.#sent.size === 0;
        await this.#link.send({ kind: 'entries', to: this.#host, to_key, nonces }, body);
        for (const nonce of nonces) if (this.#outbox.waiting.has(nonce)) this.#sent.add(nonce);
        // A trickle of new mail must not put off the retry of the old.
        if (isFirst || body.length > BATCH_BYTES) this.#activeAt = performance.now();
      }
    } catch (error) {
      this.#restUntil = performance.now() + SECOND;
      throw error;
    } finally {
      this.#isSending = false;
    }
  }

  /** `after` is the entry that must have arrived first, which is what keeps the order. */
  #nextBatch(): { batch: Waiting[]; after: string | undefined; oldest: number } {
    const batch: Waiting[] = [];
    let [after, oldest, bytes, batchBytes] = [undefined as string | undefined, Infinity, 0, 0];
    for (const entry of this.#outbox.waiting.values()) {
      oldest = Math.min(oldest, entry.at);
      const isFull = batch.length === MOST_ENTRIES || (batch.length > 0 && batchBytes + entry.length > BATCH_BYTES);
      if (isFull || bytes >= WINDOW.bytes || this.#sent.size + batch.length >= WINDOW.entries) break;
      bytes += entry.length;
      if (batch.length === 0 && this.#sent.has(entry.nonce)) after = entry.nonce;
      else {
        batch.push(entry);
        batchBytes += entry.length;
      }
    }
    return { batch, after, oldest };
  }

  /** The host has come back, or connected anew. What it has not confirmed in a moment has been lost. */
  onAppeared(): void {
    [this.#retries, this.#activeAt] = [0, performance.now()];
  }

  /** False when none of them was waiting. */
  async onConfirmed(nonces: string[]): Promise<boolean> {
    const entries = this.#waitingAmong(nonces);
    if (entries.length === 0) return false;
    await this.#outbox.note('done', entries);
    for (const nonce of nonces) this.#sent.delete(nonce);
    [this.#retries, this.#activeAt] = [0, performance.now()];
    return true;
  }

  async onRefused(nonces: string[]): Promise<boolean> {
    const { own, context } = this.#link;
    const reason = `${this.#host} does not trust this host. Its user can run: agentmail hub trust ${own.host} ${own.keyWord}`;
    const mail = this.#waitingAmong(nonces).flatMap((entry) => (entry.mail && !entry.mail.returned ? entry.mail : []));
    const live = withSnapshot(context);
    for (const { id, from, to } of mail) {
      const notice = letter(from, returnText(id, `${to.address}@${this.#host}`, reason), { cause: `refused ${id}` });
      await postOnce(live, notice, { reply_to: id, thread: id, returned: true });
    }
    await markReturned(
      context.store,
      this.#host,
      mail.map(({ id }) => id),
    );
    return this.onConfirmed(nonces);
  }

  #waitingAmong(nonces: string[]): Waiting[] {
    const { waiting } = this.#outbox;
    return nonces.flatMap((nonce) => waiting.get(nonce) ?? []);
  }

  /** About once a second. */
  async tick(): Promise<void> {
    const idleFor = performance.now() - this.#activeAt;
    if (this.#isSending) return;
    if (this.#outbox.waiting.size === 0) return idleFor > COMPACT_AFTER ? this.#outbox.compact() : undefined;
    const { store, now } = this.#link.context;
    // For a host that is away, the copy on the hub will most likely do.
    const [first, longest] = isUp(readPresence(store, this.#host), now())
      ? [2 * SECOND, 30 * SECOND]
      : [10 * MINUTE, 6 * HOUR];
    if (this.#sent.size > 0 && idleFor > backOff(first, this.#retries + 1, longest)) {
      this.#sent.clear();
      this.#retries++;
    }
    await this.#reportLate();
  }

  /** One message to each sender, however many it has waiting. */
  async #reportLate(): Promise<void> {
    const { context } = this.#link;
    const unreported = [...this.#outbox.waiting.values()].filter(
      ({ mail, isReported }) => mail && !mail.returned && !isReported,
    );
    const late = unreported.flatMap(({ at, mail }) => (mail && context.now() - at > LATE_AFTER ? mail.from : []));
    if (late.length === 0) return;
    const live = withSnapshot(context);
    for (const from of new Map(late.map((each) => [each.key, each])).values()) {
      const entries = unreported.filter(({ mail }) => mail?.from.key === from.key);
      const { id, to } = entries[0]?.mail ?? {};
      const others = entries.length > 1 ? `, nor ${plural(entries.length - 1, 'later message')}` : '';
      const text = `After ${LATE_AFTER / MINUTE} minutes ${this.#host} has not confirmed your message #${id} to ${to?.address}@${this.#host}${others}. That mail stays in the outbox, and goes as soon as it can. To see why: agentmail hub status`;
      await postOnce(live, letter(from, oneLine(text), { cause: `late ${id}` }));
      await this.#outbox.note('reported', entries);
    }
  }
}
