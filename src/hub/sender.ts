// Sends one host's outbox, again and again until that host confirms it. The hub's own word counts for nothing.

import { readOrSkip } from '../store/fs/skip.js';
import { isUp, readPresence } from '../store/records/hub.js';
import { Outbox, outboxFile, type Waiting } from '../store/records/outbox.js';
import { backOff, HOUR, MINUTE, SECOND, uptime } from '../system/time.js';
import { packEntries } from './entries.js';
import type { Link } from './link.js';
import { type Header, MOST_ENTRIES, PIECE_BYTES } from './packets.js';
import { trustedKey } from './secrets.js';
import { tellOfLateMail, tellOfRefusedMail } from './sender-notices.js';

/** How much may be on its way unconfirmed. */
const WINDOW = { entries: 1000, bytes: 8 * 1024 * 1024 };
const BATCH_BYTES = 200 * 1024;
const COMPACT_AFTER = 2 * SECOND;
/** In bytes a millisecond: half of the slowest link that is provided for. */
const SLOWEST_RATE = 10;

export interface HostNews {
  /** It has come back, so what it does not confirm in a moment has been lost. */
  wasAway: boolean;
  isNewConnection: boolean;
  isReceiving: boolean;
}

export class Sender {
  readonly #link: Link;
  readonly #host: string;
  readonly #outbox: Outbox;
  /** On the hub, and not confirmed. */
  readonly #sent = new Set<string>();
  readonly #confirmed = new Set<string>();
  readonly #refused = new Map<string, Header['cause']>();
  #isSending = false;
  /** When it last sent or heard of progress, and how often it has started again since. */
  #activeAt = uptime();
  #retries = 0;
  #checkedAt = 0;
  /** The connection over which the oldest of those that are unconfirmed went. */
  #sentOver: number | undefined;
  /** What the host last said. It is undefined until this mailman has heard from it. */
  #isHostReceiving: boolean | undefined;

  constructor(link: Link, host: string) {
    this.#link = link;
    this.#host = host;
    this.#outbox = new Outbox(outboxFile(link.context.store, host));
  }

  /** After each change to the outbox or answer from the host, and each second. */
  work(): void {
    this.#link.step(this.#outbox.file.path, async () => {
      await this.#noteConfirmed();
      if (uptime() - this.#checkedAt > SECOND / 2) await this.#check();
      this.#sendNext();
    });
  }

  onAnswer({ kind, nonces, cause }: Header): void {
    const { store } = this.#link.context;
    const news = readOrSkip(store, this.#outbox.file.path, () => this.#waitingAmong(nonces)) ?? [];
    if (news.length === 0) this.#link.drop('replayed');
    for (const { nonce } of news) {
      if (kind === 'confirmed') this.#confirmed.add(nonce);
      else this.#refused.set(nonce, cause);
    }
    if (kind === 'refused') this.#checkedAt = 0;
    this.work();
  }

  onPresence({ wasAway, isNewConnection, isReceiving }: HostNews): void {
    if (wasAway || isNewConnection) this.#retries = 0;
    if (wasAway || (this.#isHostReceiving && !isReceiving)) this.#activeAt = uptime();
    this.#isHostReceiving = isReceiving;
  }

  #waitingAmong(nonces: Iterable<string>): Waiting[] {
    const { waiting } = this.#outbox;
    return [...nonces].flatMap((nonce) => waiting.get(nonce) ?? []);
  }

  async #noteConfirmed(): Promise<void> {
    const nonces = [...this.#confirmed];
    if (nonces.length === 0) return;
    await this.#outbox.note('done', this.#waitingAmong(nonces));
    for (const nonce of nonces) for (const set of [this.#confirmed, this.#refused, this.#sent]) set.delete(nonce);
    this.#retries = 0;
    this.#activeAt = uptime();
  }

  async #check(): Promise<void> {
    this.#checkedAt = uptime();
    const idleFor = uptime() - this.#activeAt;
    await this.#outbox.compact({ isIdle: idleFor > COMPACT_AFTER });
    if (this.#outbox.waiting.size === 0) return;
    if (!this.#isSending && this.#sent.size > 0 && idleFor > this.#patience()) {
      this.#sent.clear();
      this.#retries++;
    }
    const refused = this.#waitingAmong(this.#refused.keys()).map((entry) => ({
      ...entry,
      cause: this.#refused.get(entry.nonce),
    }));
    tellOfRefusedMail(this.#link, this.#host, refused, (nonce) => {
      this.#confirmed.add(nonce);
      this.#refused.delete(nonce);
    });
    tellOfLateMail(this.#link, this.#host, this.#outbox);
  }

  /** How long it waits for a confirmation. */
  #patience(): number {
    const { store, now } = this.#link.context;
    // For a host that is away, the copy on the hub will most likely do. A hub that lost it has also ended the connection.
    if (!isUp(readPresence(store, this.#host), now()))
      return this.#sentOver === this.#link.connectionNumber()
        ? 6 * 24 * HOUR
        : backOff(10 * MINUTE, this.#retries + 1, 24 * HOUR);
    const usual = backOff(4 * SECOND, this.#retries + 1, 30 * SECOND);
    if (this.#isHostReceiving === false) return usual;
    // The host's own link may be slow, and may be carrying others' mail.
    const bytes = this.#waitingAmong(this.#sent).reduce((sum, { length }) => sum + length, 0);
    return usual + bytes / SLOWEST_RATE + (this.#isHostReceiving ? MINUTE : 0);
  }

  #sendNext(): void {
    const { context } = this.#link;
    if (this.#isSending || this.#link.connectionNumber() === undefined) return;
    const { batch, after, oldest } = this.#nextBatch();
    const to_key = batch.length > 0 && trustedKey(context, this.#host);
    if (!to_key) return;
    const nonces = batch.map(({ nonce }) => nonce);
    const { body, encoding } = packEntries({ after, oldest }, this.#outbox.read(batch));
    const isFirst = this.#sent.size === 0;
    const startedAt = uptime();
    if (isFirst) this.#sentOver = this.#link.connectionNumber();
    this.#isSending = true;
    for (const nonce of nonces) this.#sent.add(nonce);
    void this.#link.send({ kind: 'entries', to: this.#host, to_key, nonces, encoding }, body).then(() => {
      this.#isSending = false;
      // A trickle of new mail must not put off the retry of the old.
      if (isFirst || body.length > PIECE_BYTES) this.#activeAt = uptime();
      else this.#activeAt = Math.min(uptime(), this.#activeAt + uptime() - startedAt);
      this.work();
    });
  }

  #nextBatch(): { batch: Waiting[]; after: string | undefined; oldest: number } {
    const batch: Waiting[] = [];
    let after: string | undefined;
    let oldest = Infinity;
    let bytes = 0;
    let batchBytes = 0;
    for (const entry of this.#outbox.waiting.values()) {
      oldest = Math.min(oldest, entry.at);
      const isFull = batch.length === MOST_ENTRIES || (batch.length > 0 && batchBytes + entry.length > BATCH_BYTES);
      if (isFull || bytes >= WINDOW.bytes || this.#sent.size + batch.length >= WINDOW.entries) break;
      // Its sender is being told, and nothing must wait for it.
      if (this.#refused.has(entry.nonce)) continue;
      bytes += entry.length;
      if (batch.length === 0 && this.#sent.has(entry.nonce)) after = entry.nonce;
      else {
        batch.push(entry);
        batchBytes += entry.length;
      }
    }
    return { batch, after, oldest };
  }
}
