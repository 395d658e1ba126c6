import { SECOND, uptime } from '../system/time.js';
import { PIECE_BYTES } from './packets.js';

/** What is on its way takes about this long, so nothing that comes after it waits longer. */
const QUEUE_TIME = 3 * SECOND;
const LEAST_BYTES = 2.5 * PIECE_BYTES;
/** A link that suddenly slows to 20 KB/s clears this in under a minute. */
const MOST_BYTES = 1024 * 1024;

/** How much a link has lately carried in one direction. */
export class Throughput {
  #recent: { at: number; bytes: number }[] = [];
  #total = 0;

  add(bytes: number): void {
    this.#recent.push({ at: uptime(), bytes });
    this.#total += bytes;
  }

  /** How many bytes may be on their way at once. */
  get window(): number {
    const first = this.#recent.findIndex(({ at }) => uptime() - at < QUEUE_TIME);
    for (const { bytes } of this.#recent.splice(0, first === -1 ? Infinity : first)) this.#total -= bytes;
    return Math.min(MOST_BYTES, Math.max(LEAST_BYTES, this.#total));
  }
}
