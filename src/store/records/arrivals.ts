// Which of another host's entries have been taken in, so that none is taken twice.

import { HOUR, MINUTE } from '../../system/time.js';
import { arrayOf, isNumber, isString, objectOf, optional, parseAs } from '../../text/shape.js';
import { fileIn, type StoreFile } from '../fs/file.js';
import type { Store } from '../layout.js';
import { pruneFile } from '../locks/prune.js';
import type { OutboxEntry } from './outbox.js';

/** Times are by the other host's clock. */
interface ArrivalsLine {
  newest?: number;
  nonces?: string[];
  /** Every entry up to this time counts as taken. */
  horizon?: number;
}

const arrivalsLine = objectOf<ArrivalsLine>({
  newest: optional(isNumber),
  nonces: optional(arrayOf(isString)),
  horizon: optional(isNumber),
});

const KEPT_FOR = 24 * HOUR;
const WORTH_PRUNING = 20_000;

export const arrivalsFile = (store: Store, host: string): StoreFile => fileIn(store, 'hub', `${host}.arrivals`);
export const hasArrivals = (store: Store, host: string): boolean => arrivalsFile(store, host).exists();

export class Arrivals {
  readonly #file: StoreFile;
  #nonces = new Set<string>();
  #horizon = 0;
  #pruneAt = WORTH_PRUNING;

  constructor(store: Store, host: string) {
    this.#file = arrivalsFile(store, host);
    this.#load();
  }

  #load(): void {
    this.#nonces = new Set();
    for (const { bytes } of this.#file.lines({ reuse: true })) {
      const { nonces = [], horizon = 0 } = parseAs(arrivalsLine, bytes) ?? {};
      for (const nonce of nonces) this.#nonces.add(nonce);
      this.#horizon = Math.max(this.#horizon, horizon);
    }
  }

  /** Before a delivery. After a crash, the file's date says from when mail may be unrecorded, so it must not lie ahead. */
  redate(): void {
    if ((this.#file.stat()?.mtimeMs ?? 0) > Date.now() + MINUTE / 2) this.#append({});
  }

  has = (nonce: string): boolean => this.#nonces.has(nonce);

  /** It may have been taken and forgotten since, so it is not taken. */
  isTooOld = ({ at }: Pick<OutboxEntry, 'at'>): boolean => at <= this.#horizon;

  /** Returns once that is on disk. */
  record(entries: Pick<OutboxEntry, 'nonce' | 'at'>[]): void {
    if (entries.length === 0) return;
    const nonces = entries.map(({ nonce }) => nonce);
    this.#append({ newest: entries.reduce((newest, { at }) => Math.max(newest, at), 0), nonces });
    for (const nonce of nonces) this.#nonces.add(nonce);
  }

  /** `oldest` is the time of the oldest entry that the host still has waiting. */
  async forgetBefore(oldest: number): Promise<void> {
    if (this.#nonces.size < this.#pruneAt) return;
    const horizon = Math.max(this.#horizon, oldest - KEPT_FOR);
    this.#append({ horizon });
    const judge = (bytes: Buffer): 'old' | undefined => {
      const line = parseAs(arrivalsLine, bytes) ?? {};
      return (line.newest ?? 0) > horizon || line.horizon === horizon ? undefined : 'old';
    };
    await pruneFile(this.#file, { judge, removeEmpty: false, dryRun: false });
    this.#load();
    this.#pruneAt = Math.max(WORTH_PRUNING, 2 * this.#nonces.size);
  }

  #append(line: ArrivalsLine): void {
    this.#file.append(JSON.stringify(line));
  }
}
