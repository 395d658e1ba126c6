import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { test as base } from 'vitest';
import { joinAll, NatsServer } from '../../scripts/lib/nats.mjs';
import { BINARY, NODE_COMMAND } from '../../scripts/lib/sandbox.mjs';
import { until, World } from './world.js';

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
      async () => test(await this.status()),
      40_000,
    );
  }

  isDrained() {
    return this.reaches('an empty outbox', ({ hosts }) => hosts.every(({ waiting }) => waiting === 0));
  }

  next(pane, ...flags) {
    return this.json(pane, 'receive', '--wait', '--timeout', '40', ...flags);
  }
}

class Hub {
  server = new NatsServer();
  hosts = [];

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
  async pair(command, settings) {
    await this.server.start(settings);
    const [laptop, devbox] = [this.host(command), this.host(command)];
    const [lead, reviewer] = [laptop.window('lead'), devbox.window('reviewer')];
    await joinAll({ laptop, devbox }, () => this.server.url);
    return { laptop, devbox, lead, reviewer };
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
      await hub.server.dispose();
    }
  },
});
