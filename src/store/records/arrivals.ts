// Which of another host's entries have been taken in, so that none is taken twice.
import { mkdirSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { PRIVATE_FOLDER } from '../../system/files.js';
import { linesOf } from '../../system/lines.js';
import { HOUR } from '../../system/time.js';
import { parseObject } from '../../text/json.js';
import { appendKept } from '../fs/spares.js';
import type { Store } from '../layout.js';
import { pruneFile } from '../locks/prune.js';
import { hubPath } from './hub.js';
import type { OutboxEntry } from './outbox.js';

/** Times are by the other host's clock. */
interface Line {
  newest?: number;
  nonces?: string[];
  /** Every entry up to this time counts as taken. */
  horizon?: number;
}

const KEPT_FOR = 24 * HOUR;
const WORTH_PRUNING = 20_000;

export class Arrivals {
  readonly #store: Store;
  readonly #path: string;
  #nonces = new Set<string>();
  #horizon = 0;
  #pruneAt = WORTH_PRUNING;

  constructor(store: Store, host: string) {
    [this.#store, this.#path] = [store, hubPath(store, `${host}.arrivals`)];
    this.#load();
  }

  #load(): void {
    this.#nonces = new Set();
    for (const { bytes } of linesOf(this.#path, { reuse: true })) {
      const { nonces = [], horizon = 0 } = (parseObject(bytes.toString()) ?? {}) as Line;
      for (const nonce of nonces) this.#nonces.add(nonce);
      this.#horizon = Math.max(this.#horizon, horizon);
    }
  }

  /** By our own clock. */
  get recordedAt(): number {
    return statSync(this.#path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  }

  has = (nonce: string): boolean => this.#nonces.has(nonce);

  /** It may have been taken and forgotten since, so it is neither taken nor confirmed. */
  isTooOld = ({ at }: Pick<OutboxEntry, 'at'>): boolean => at <= this.#horizon;

  /** Returns once that is on disk. */
  record(entries: Pick<OutboxEntry, 'nonce' | 'at'>[]): void {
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
      const line = (parseObject(bytes.toString()) ?? {}) as Line;
      return (line.newest ?? 0) > horizon || line.horizon === horizon ? undefined : 'old';
    };
    await pruneFile(this.#store, this.#path, { judge, removeEmpty: false, dryRun: false });
    this.#load();
    this.#pruneAt = Math.max(WORTH_PRUNING, 2 * this.#nonces.size);
  }

  #append(line: Line): void {
    mkdirSync(dirname(this.#path), { recursive: true, mode: PRIVATE_FOLDER });
    appendKept(this.#store, this.#path, JSON.stringify(line));
  }
}
