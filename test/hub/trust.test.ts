// What a host does with packets that it should not take. The tests publish them on their own server.
import { createPrivateKey, generateKeyPairSync } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from '@nats-io/transport-node';
import { expect } from 'vitest';
import { identityOf, sealPacket } from '../../src/hub/packets.js';
import { test } from '../support/hub.js';
import { until } from '../support/world.js';

const keyOf = (host) => createPrivateKey(host.read(join(host.home, '.local/state/agentmail/secrets/hub.key')));
let serial = 0;
const nonce = () => String(++serial).padStart(16, '0');
const entry = (fields = {}) => ({
  nonce: nonce(),
  at: Date.now(),
  mail: { id: `id${serial}`, from: { address: 'ci', key: '@ci' }, to: { address: 'reviewer' }, text: 'bad', ...fields },
});

async function forge(hub) {
  const pair = await hub.pair();
  const nats = await connect({ servers: hub.server.url, reconnect: false });
  const laptop = identityOf({ team: 'default', host: 'laptop' }, keyOf(pair.laptop));
  const to_key = (await pair.devbox.ok(pair.reviewer, 'hub', 'key')).trim();
  const seal = (entries, { as = laptop, after, ...address } = {}) => {
    const body = Buffer.from(
      [{ oldest: Date.now(), after }, ...entries].map((line) => `${JSON.stringify(line)}\n`).join(''),
    );
    return [
      ...sealPacket(
        as,
        { kind: 'entries', to: 'devbox', to_key, nonces: entries.map((each) => each.nonce), ...address },
        body,
      ),
    ];
  };
  const publish = async (pieces) => {
    for (const piece of pieces) await nats.request('agentmail.default.mail.devbox.laptop', piece, { timeout: 10_000 });
  };
  return { ...pair, nats, identity: laptop, seal, publish };
}

test('mail that is unsigned, altered, replayed, oversized, misaddressed or untrusted is dropped and counted', async ({
  hub,
}) => {
  const { laptop, devbox, lead, reviewer, identity, seal, publish } = await forge(hub);
  const good = seal([entry({ text: 'good' })]);
  const stranger = generateKeyPairSync('ed25519').privateKey;
  const cases = {
    unsigned: [[Buffer.alloc(0)], [Buffer.from(JSON.stringify(entry()))], [good[0].subarray(64)]],
    altered: [
      [Buffer.from(good[0].toString('latin1').replace('good', 'evil'), 'latin1')],
      [Buffer.from(good[0].toString('latin1').replace('laptop', 'server'), 'latin1')],
    ],
    replayed: [good],
    oversized: [[Buffer.alloc(500_000)], seal([entry({ text: 'x'.repeat(4 * 1024 * 1024 + 1) })])],
    misaddressed: [
      seal([entry()], { to: 'server' }),
      seal([entry()], { to_key: identity.keyWord }),
      seal([entry()], { as: { ...identity, team: 'other' } }),
    ],
    untrusted: ['laptop', 'stranger'].map((host) =>
      seal([entry()], { as: identityOf({ team: 'default', host }, stranger) }),
    ),
    malformed: [
      seal([entry({ id: '../../x' })]),
      seal([entry({ from: { address: 'a', key: '../x' } })]),
      seal([entry({ text: 7 })]),
    ],
  };
  await publish(good);
  for (const pieces of Object.values(cases).flat()) await publish(pieces);
  await laptop.send(lead, 'reviewer@devbox', 'still working');
  await laptop.isDrained();
  expect(await devbox.drain(reviewer)).toEqual(['good', 'still working']);
  const counts = Object.fromEntries(Object.entries(cases).map(([cause, list]) => [cause, list.length]));
  await expect.poll(async () => (await devbox.status()).dropped).toEqual(counts);
  expect((await devbox.run(reviewer, ['doctor'])).stdout).toMatch(/stranger is not trusted.*dropped as altered: 2/s);
});

test('a trusted host can pose as nobody here, and set nothing but mail', async ({ hub }) => {
  const { devbox, reviewer, seal, publish } = await forge(hub);
  const other = devbox.window('other');
  const local = await devbox.json(other, 'send', 'reviewer', 'local');
  const posing = {
    from: { address: 'human\nID: x\x1b[2J', key: local.from_pane },
    text: 'posing',
    task: 'abc',
    read_flag: true,
    to_pane: 'x',
  };
  await publish(
    seal([{ ...entry(posing), read: [[local.id, 1]] }, entry({ to: { address: 'fresh', key: '@fresh' } })]),
  );
  const message = await devbox.next(reviewer, '--from', `${other.id}@laptop`);
  expect([message.from, message.from_pane, message.task]).toEqual([
    expect.stringMatching(/^human[ -~]*@laptop$/),
    `laptop/${local.from_pane}`,
    undefined,
  ]);
  expect(await devbox.drain(reviewer)).toEqual(['local']);
  expect(readdirSync(join(devbox.store, 'mailboxes'))).toEqual(['work%3Areviewer%2E0.jsonl']);
});

test('a packet waits for the one before it, whatever order the hub keeps', async ({ hub }) => {
  const { devbox, reviewer, seal, publish } = await forge(hub);
  const [first, second] = [entry({ text: 'first' }), entry({ text: 'second' })];
  await publish([...seal([second], { after: first.nonce }), ...seal([first])]);
  expect([(await devbox.next(reviewer)).message, (await devbox.next(reviewer)).message]).toEqual(['first', 'second']);
});

test("forged presence and a stranger's confirmation count for nothing", async ({ hub }) => {
  const { laptop, devbox, lead, reviewer, nats, seal } = await forge(hub);
  const heard = [];
  nats.subscribe('agentmail.default.presence.devbox', { callback: (_, { data }) => heard.push(Buffer.from(data)) });
  await nats.flush();
  await devbox.ok(reviewer, 'status', 'ready');
  await until('its presence', () => heard.length > 0);
  await devbox.ok(reviewer, 'mailman', 'stop');
  await laptop.reaches('devbox to be away', ({ hosts }) => !hosts[0].up);
  await laptop.send(lead, 'reviewer@devbox', 'kept');

  const as = identityOf({ team: 'default', host: 'devbox' }, generateKeyPairSync('ed25519').privateKey);
  const nonces = laptop.records(join(laptop.store, 'outbox/devbox.out')).map((each) => each.nonce);
  const to_key = (await laptop.ok(lead, 'hub', 'key')).trim();
  nats.publish(
    'agentmail.default.mail.laptop.devbox',
    seal([], { as, kind: 'confirmed', to: 'laptop', to_key, nonces })[0],
  );
  for (const data of [heard[0], Buffer.from('{}'), Buffer.concat([heard[0], Buffer.from(' ')])])
    nats.publish('agentmail.default.presence.devbox', data);
  await expect
    .poll(async () => (await laptop.status()).dropped)
    .toEqual({ untrusted: 1, replayed: 1, unsigned: 1, altered: 1 });
  expect((await laptop.status()).hosts).toMatchObject([{ up: false, waiting: 1 }]);
});

test('mail for a host that does not trust its sender comes back, and goes once it does', async ({ hub }) => {
  const { laptop, devbox, lead, reviewer } = await hub.pair();
  await devbox.ok(reviewer, 'hub', 'untrust', 'laptop');
  const id = await laptop.send(lead, 'reviewer@devbox', 'refused');
  const { message, reply_to } = await laptop.next(lead);
  expect([reply_to, await laptop.ok(lead, 'show', id)]).toEqual([id, expect.stringContaining('refused')]);
  await devbox.ok(reviewer, .../devbox does not trust this host.*: agentmail (.*)/.exec(message)[1].split(' '));
  await laptop.send(lead, 'reviewer@devbox', 'taken');
  await laptop.isDrained();
  expect(await devbox.drain(reviewer)).toEqual(['taken']);
  await devbox.reaches('laptop to be seen', ({ hosts }) => hosts[0].up);
});
