// A loopback port that leads to a server's, as an ssh tunnel does, over a link that can be slow, late, silent or cut.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const SLICE = 2048;

export class Relay {
  /** In bytes a second. `up` is towards the server. */
  rate = { up: Infinity, down: Infinity };
  /** In milliseconds, each way. */
  delay = 0;
  /** It takes connections, and passes nothing on. Those that were open then never recover. */
  isSilent = false;
  isCut = false;
  bytes = { up: 0, down: 0 };
  connections = 0;
  #open = new Set();
  #freeAt = { up: 0, down: 0 };

  async start(port) {
    const server = createServer((near) => this.#accept(near, port)).listen(0, '127.0.0.1');
    await once(server.unref(), 'listening');
    this.url = `nats://127.0.0.1:${server.address().port}`;
    return this;
  }

  /** Those that the client has not closed. */
  get openConnections() {
    return this.#open.size;
  }

  /** Ends the open connections, and loses what they were carrying. */
  drop() {
    for (const socket of this.#open) socket.destroy();
  }

  cut() {
    this.isCut = true;
    this.drop();
  }

  #accept(near, port) {
    if (this.isCut) return near.destroy();
    const far = connect(port, '127.0.0.1');
    const link = { isDead: false };
    this.connections++;
    this.#open.add(near);
    for (const socket of [near, far]) socket.setNoDelay().on('error', () => {});
    near.on('close', () => this.#open.delete(near) && far.destroy());
    this.#carry(near, far, 'up', link).then(() => near.destroy());
    this.#carry(far, near, 'down', link).then(() => link.isDead || near.end());
  }

  async #carry(from, to, direction, link) {
    let written;
    try {
      for await (const chunk of from) {
        for (let at = 0; at < chunk.length && !to.destroyed; ) {
          const rate = this.rate[direction];
          const slice = chunk.subarray(at, rate === Infinity ? undefined : at + SLICE);
          at += slice.length;
          // A timer that fires a little late must not slow the link.
          this.#freeAt[direction] =
            Math.max(this.#freeAt[direction], performance.now() - 20) + (slice.length * 1000) / rate;
          if (rate < Infinity) await sleep(this.#freeAt[direction] - performance.now());
          link.isDead ||= this.isSilent;
          if (link.isDead) break;
          this.bytes[direction] += slice.length;
          written = Promise.all([written, this.delay && sleep(this.delay)]).then(() => to.destroyed || to.write(slice));
        }
      }
    } catch {
      // It was cut.
    }
    await written;
  }
}
