import { setTimeout as sleep } from 'node:timers/promises';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { test as base, expect } from 'vitest';
import { joinAll, NatsServer } from '../../scripts/lib/nats.mjs';
import { Relay } from '../../scripts/lib/relay.mjs';
import { BINARY, NODE_COMMAND } from '../../scripts/lib/sandbox.mjs';
import { errorOf, until, World } from './world.js';

export const BUILDS = { Node: NODE_COMMAND, binary: BINARY };

/** A machine of its own: HOME, tmux server and repository. */
class Host extends World {
  async status() {
    return JSON.parse((await this.run(this.outside, ['hub', 'status', '--json'])).stdout);
  }

  /** Resolves once `hub status` passes the test. */
  reaches(what, test) {
    return until(
      () => `${what}\n${this.log}`,
      // Each look starts a process, and others' links share the machine.
      async () => test(await this.status()) || sleep(250),
    );
  }

  isDrained() {
    return this.reaches('an empty outbox', ({ hosts }) => hosts.every(({ waiting }) => waiting === 0));
  }

  next(pane, ...flags) {
    return this.json(pane, 'receive', '--wait', ...(flags.includes('--timeout') ? [] : ['--timeout', '60']), ...flags);
  }
}

class Hub {
  server = new NatsServer();
  hosts = [];
  /** More servers, to be ended with it. */
  others = [];

  host(command) {
    this.hosts.push(new Host({ command }));
    return this.hosts.at(-1);
  }

  /** How many pieces the stream holds. */
  async stored() {
    const nats = await connect({ servers: this.server.url });
    const { state } = await (await jetstreamManager(nats)).streams.info('agentmail-default');
    await nats.close();
    return state.messages;
  }

  /** `laptop` with the window `lead`, and `devbox` with `reviewer`, which trust each other. */
  async pair(command?, settings?, { isRelayed = false } = {}) {
    await this.server.start(settings);
    const [laptop, devbox] = [this.host(command), this.host(command)];
    const [lead, reviewer] = [laptop.window('lead'), devbox.window('reviewer')];
    const relay = () => isRelayed && new Relay().start(this.server.port);
    const relays = { laptop: await relay(), devbox: await relay() };
    await joinAll({ laptop, devbox }, (name) => (relays[name] || this.server).url);
    return { laptop, devbox, lead, reviewer, relays };
  }
}

export const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's dependencies from this pattern
  hub: async ({}, use) => {
    const hub = new Hub();
    try {
      await use(hub);
    } finally {
      await Promise.all(hub.hosts.map((host) => host.dispose()));
      for (const server of [hub.server, ...hub.others]) await server.dispose();
    }
  },
});

export const joinError = (host, url, ...flags) =>
  errorOf(host, host.outside, 'hub', 'join', url, ...(flags.includes('--host') ? [] : ['--host', 'a']), ...flags);
export const joins = async (host, url, flags, options?) => {
  const { exitCode, stderr } = await host.run(host.outside, ['hub', 'join', url, '--host', 'a', ...flags], options);
  expect([exitCode, stderr, (await host.status()).connected]).toEqual([0, '', true]);
};
