// Slow and broken links. How long a message takes over them is in the benchmark.
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { BUILDS, test } from '../support/hub.js';
import { until } from '../support/world.js';

const KB = 1000;
/** Text that deflates as little as text can. */
const noise = (bytes) =>
  Buffer.from(randomBytes(bytes).map((byte) => 1 + (byte % 127)))
    .toString()
    .replace(/^\s|\s$/g, 'x');

/** Sends the texts, and returns how many bytes each link carried for each of theirs. */
async function cross({ laptop, devbox, lead, reviewer, relays }, texts) {
  const before = [relays.laptop.bytes.up, relays.devbox.bytes.down];
  for (const input of texts) expect((await laptop.run(lead, ['send', 'reviewer@devbox'], { input })).exitCode).toBe(0);
  for (const text of texts) expect((await devbox.next(reviewer, '--timeout', '200')).message === text).toBe(true);
  await laptop.isDrained();
  expect(await devbox.drain(reviewer)).toEqual([]);
  return [relays.laptop.bytes.up, relays.devbox.bytes.down].map(
    (bytes, at) => (bytes - before[at]) / texts.join('').length,
  );
}

describe.concurrent('links', () => {
  test.for([
    ["the sender's", { laptop: { up: 20 * KB } }, 0, BUILDS.Node],
    ["the recipient's", { devbox: { down: 20 * KB } }, 0, BUILDS.binary],
    [
      'each, with a delay,',
      { laptop: { up: 20 * KB, down: 20 * KB }, devbox: { up: 20 * KB, down: 20 * KB } },
      300,
      BUILDS.Node,
    ],
  ])(
    'when %s carries 20 KB/s, mail crosses once, in order, and no host is taken for down',
    async ([, rates, delay, command], { hub }) => {
      const pair = await hub.pair(command, '', { isRelayed: true });
      const { laptop, devbox, relays } = pair;
      for (const [name, rate] of Object.entries(rates))
        Object.assign(relays[name], { rate: { ...relays[name].rate, ...rate }, delay });
      const connections = () => [relays.laptop.connections, relays.devbox.connections];
      const before = connections();
      let longestSilence = 0;
      const watching = setInterval(() => {
        for (const [host, other] of [
          [laptop, 'devbox'],
          [devbox, 'laptop'],
        ]) {
          const seenAt = /"seen_at":(\d+)/.exec(host.read(join(host.store, 'hosts', other)))?.[1];
          longestSilence = Math.max(longestSilence, Date.now() - Number(seenAt ?? Date.now()));
        }
      }, 500);
      // Longer on the wire than a host may be silent.
      const ratios = await cross(pair, [noise(800 * KB), 'short']).finally(() => clearInterval(watching));
      expect(Math.max(...ratios)).toBeLessThan(1.5);
      expect(longestSilence).toBeLessThan(35_000);
      expect(connections(), laptop.log + devbox.log).toEqual(before);
    },
  );

  test.for([
    ['laptop', 'up', BUILDS.binary],
    ['devbox', 'down', BUILDS.Node],
  ])(
    'a message that is longer than any connection of %s lasts goes on where it was',
    async ([name, direction, command], { hub }) => {
      const pair = await hub.pair(command, '', { isRelayed: true });
      const relay = pair.relays[name];
      relay.rate[direction] = 40 * KB;
      const dropping = setInterval(() => relay.drop(), 4000);
      const ratios = await cross(pair, [noise(600 * KB), 'short']).finally(() => clearInterval(dropping));
      expect(relay.connections).toBeGreaterThan(4);
      expect(ratios[name === 'laptop' ? 0 : 1]).toBeLessThan(3);
    },
  );

  test.for(Object.entries(BUILDS))(
    '%s: a link that goes silent is given up, with no socket left open',
    async ([, command], { hub }) => {
      const { laptop, devbox, lead, reviewer, relays } = await hub.pair(command, '', { isRelayed: true });
      const relay = relays.laptop;
      relay.isSilent = true;
      await laptop.run(lead, ['send', 'reviewer@devbox', 'meanwhile']);
      await laptop.logs(/nothing has come for 10 s/);
      const before = relay.connections;
      await laptop.reaches('the cause', ({ problem }) => /has said nothing/.test(problem));
      await until('more tries', () => relay.connections >= before + 4);
      // One try has two sockets: the second is for a server that wants TLS first.
      await until('the earlier sockets to be closed', () => relay.openConnections <= 2);
      relay.isSilent = false;
      expect((await devbox.next(reviewer)).message).toBe('meanwhile');
    },
  );
});
