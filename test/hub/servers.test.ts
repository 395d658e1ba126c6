// The kinds of server that people have. Each works, or join fails with its true cause.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { describe, expect } from 'vitest';
import { freePort, joinAll, NatsServer, startCluster } from '../../scripts/lib/nats.mjs';
import { Relay } from '../../scripts/lib/relay.mjs';
import { certify } from '../support/certificates.js';
import { joinError, joins, test } from '../support/hub.js';
import { until } from '../support/world.js';

const account = (limits) =>
  `accounts { team { jetstream { ${limits} }, users: [{ user: u, password: p }] } }\nno_auth_user: u`;

async function exchanges({ laptop, devbox, lead, reviewer }, input = 'hello') {
  await laptop.run(lead, ['send', 'reviewer@devbox'], { input });
  expect((await devbox.next(reviewer)).message === input).toBe(true);
}

test.concurrent('a port that is closed, hangs up, says nothing or is no NATS is named for that', async ({ hub }) => {
  const host = hub.host();
  const relay = await new Relay().start((await hub.server.start()).port);
  const other = createServer((socket) => socket.on('error', () => {}).end('SSH-2.0-OpenSSH\r\n')).listen(
    0,
    '127.0.0.1',
  );
  await once(other.unref(), 'listening');
  const causeAt = async (url) => (await joinError(host, url)).message;
  expect(await causeAt(`nats://127.0.0.1:${await freePort()}`)).toContain('connection refused');
  expect(await causeAt(`nats://127.0.0.1:${other.address().port}`)).toContain('is no NATS server');
  relay.isSilent = true;
  expect(await joinError(host, relay.url)).toMatchObject({
    message: /has said nothing in 5 s/,
    hint: expect.stringContaining('tunnel'),
  });
  relay.cut();
  expect(await causeAt(relay.url)).toContain('hung up without a greeting');
  await joins(host, `${relay.url},${hub.server.url}`, []);
});

test.concurrent.for(['', 'handshake_first: true'])(
  'a server that wants a client certificate gets it (%s)',
  async (order, { hub, skip }) => {
    const host = hub.host();
    const [right, other] = [await certify(host, 'right', 'IP:127.0.0.1'), await certify(host, 'other', 'IP:127.0.0.1')];
    skip(order !== '' && NatsServer.version.startsWith('2.9.'), 'TLS first needs nats-server 2.10');
    const { url } = await hub.server.start(right.settings(`verify: true\n${order}`));
    const trust = ['--ca', right.ca];
    expect((await joinError(host, url, ...right.client)).hint).toContain('--ca');
    expect(await joinError(host, url, ...trust)).toMatchObject({
      message: expect.stringContaining('wants a client certificate'),
      hint: expect.stringContaining('--cert'),
    });
    expect((await joinError(host, url, ...trust, ...other.client)).message).toContain('refused the client certificate');
    expect((await joinError(host, url, ...trust, ...right.client.slice(0, 2))).message).toContain('go together');
    expect(
      (await joinError(host, url, ...trust, ...right.client.slice(0, 2), ...other.client.slice(2))).message,
    ).toContain("not the certificate's");
    await joins(host, url, [...trust, ...right.client]);
    expect((await host.shell(host.outside, `grep -rl 'PRIVATE KEY' ${host.repo}`)).stdout).toBe('');
  },
);

describe.concurrent('servers', () => {
  test("an account that wants a stream's size gets one that fits, and a larger message still passes", async ({
    hub,
  }) => {
    const pair = await hub.pair(undefined, account('max_file: 2MB, max_bytes_required: true'));
    await exchanges(pair, randomBytes(1_500_000).toString('base64'));
  });

  test('an account with no room, or too few consumers, says so', async ({ hub }) => {
    const host = hub.host();
    const { url } = await hub.server.start(account('max_file: 100KB, max_bytes_required: true'));
    expect((await joinError(host, url)).message).toContain('its storage is full');
    await hub.server.kill();
    await hub.server.start(account('max_consumers: 1'));
    await joins(host, url, []);
    expect((await joinError(host, url, '--host', 'b')).hint).toContain("Raise the account's limit");
  });

  test('a full hub is named by status, doctor and send, and mail goes on once there is room', async ({ hub }) => {
    const { laptop, devbox, lead, reviewer } = await hub.pair(
      undefined,
      account('max_file: 1MB, max_bytes_required: true'),
    );
    const input = randomBytes(1_500_000).toString('base64');
    await devbox.ok(reviewer, 'mailman', 'stop');
    await laptop.run(lead, ['send', 'reviewer@devbox'], { input });
    await laptop.reaches('the cause', ({ faults }) => /its storage is full/.test(faults.join()));
    for (const args of [['hub', 'status'], ['doctor']])
      expect(await laptop.run(lead, args)).toMatchObject({
        exitCode: 1,
        stdout: expect.stringContaining('its storage is full'),
      });
    expect((await laptop.run(lead, ['send', 'reviewer@devbox', 'next'])).stderr).toContain('its storage is full');
    await devbox.startMailman(reviewer);
    expect([(await devbox.next(reviewer)).message === input, (await devbox.next(reviewer)).message]).toEqual([
      true,
      'next',
    ]);
    await laptop.reaches('no fault', ({ faults }) => faults.length === 0);
  });

  test('a leaf node gets one replica, and is not warned of it', async ({ hub }) => {
    const port = await freePort();
    const main = await new NatsServer().start(`leafnodes { listen: 127.0.0.1:${port} }`);
    hub.others.push(main);
    const pair = await hub.pair(
      undefined,
      `server_name: leaf\nleafnodes { remotes: [{ url: "nats://127.0.0.1:${port}" }] }`,
    );
    await exchanges(pair);
    await pair.laptop.reaches('one replica', ({ replicas }) => replicas?.wanted === 1);
    const refused = await joinError(pair.laptop, hub.server.url, '--host', 'laptop', '--replicas', '3');
    expect(refused.hint).toContain('It is no cluster');
    expect((await joinError(pair.laptop, hub.server.url, '--replicas', '6')).message).toContain(
      'invalid number of replicas',
    );
  });

  test('a cluster with a server down works, says what its stream lacks, and is given that later', async ({
    hub,
    expect,
  }) => {
    const servers = await startCluster();
    hub.others.push(...servers);
    const urls = servers.map(({ url }) => url).join();
    const [laptop, devbox] = [hub.host(), hub.host()];
    const pair = { laptop, devbox, lead: laptop.window('lead'), reviewer: devbox.window('reviewer') };
    const joinsWith = (...flags) =>
      until(
        'the join',
        async () => (await laptop.run(pair.lead, ['hub', 'join', urls, '--host', 'laptop', ...flags])).exitCode === 0,
      );
    await joinsWith('--team', 'whole');
    await laptop.reaches('three replicas', ({ replicas }) => replicas?.up === 3);
    await servers[0].kill();
    await expect
      .poll(async () => (await laptop.run(pair.lead, ['hub', 'status'])).stdout)
      .toMatch(/has 2 replicas, and should have 3. Start the servers/);

    await joinAll({ laptop, devbox }, () => urls);
    await exchanges(pair);
    await expect
      .poll(async () => (await laptop.run(pair.lead, ['doctor'])).stdout)
      .toMatch(/has (1 replica|2 replicas), and should have 3/);
    await servers[0].start();
    await joinsWith('--replicas', '3');
    await laptop.reaches('three replicas', ({ replicas }) => replicas?.up === 3);
    await exchanges(pair);
  });
});
