import { join } from 'node:path';
import { nkeys } from '@nats-io/transport-node';
import { expect } from 'vitest';
import { needsTls, parseUrls } from '../../src/hub/urls.js';
import { certify } from '../support/certificates.js';
import { joinError, joins, test } from '../support/hub.js';
import { errorOf, PROJECT } from '../support/world.js';

/** A server in operator mode, and the credentials file of a user of it. */
function withOperator() {
  const [operator, system, account, user] = [
    nkeys.createOperator(),
    nkeys.createAccount(),
    nkeys.createAccount(),
    nkeys.createUser(),
  ];
  const token = (issuer, subject, nats) => {
    const claims = {
      jti: 'x',
      iat: 1,
      iss: issuer.getPublicKey(),
      sub: subject.getPublicKey(),
      nats: { version: 2, ...nats },
    };
    const signed = [{ typ: 'JWT', alg: 'ed25519-nkey' }, claims]
      .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
      .join('.');
    return `${signed}.${Buffer.from(issuer.sign(Buffer.from(signed))).toString('base64url')}`;
  };
  const limits = { subs: -1, data: -1, payload: -1 };
  const preload = (key, more) =>
    `${key.getPublicKey()}: "${token(operator, key, { type: 'account', limits: { ...limits, conn: -1, ...more } })}"`;
  const block = (name, text) => `-----BEGIN ${name}-----\n${text}\n------END ${name}------\n\n`;
  return {
    settings: `operator: "${token(operator, operator, { type: 'operator' })}"\nsystem_account: ${system.getPublicKey()}\nresolver: MEMORY
      resolver_preload: { ${preload(system)}\n${preload(account, { disk_storage: -1, streams: -1, consumer: -1 })} }`,
    credentials:
      block('NATS USER JWT', token(account, user, { type: 'user', ...limits })) +
      block('USER NKEY SEED', Buffer.from(user.getSeed())),
  };
}

test('TLS is checked against the CA and the address, and is never quietly left out', async ({ hub }) => {
  const host = hub.host();
  const [right, wrong] = [await certify(host, 'right', 'IP:127.0.0.1'), await certify(host, 'wrong', 'DNS:localhost')];
  const url = (await hub.server.start()).url.replace('nats', 'tls');
  expect((await joinError(host, url)).hint).toContain('Turn on TLS');
  await hub.server.kill();
  await hub.server.start(wrong.settings());
  expect((await joinError(host, url, '--ca', wrong.ca)).message).toMatch(/altnames|IP/);
  await hub.server.kill();
  await hub.server.start(right.settings());
  for (const flags of [[], ['--ca', wrong.ca]])
    expect((await joinError(host, url, ...flags)).message).toMatch(/certificate|signature/);
  expect((await errorOf(host, host.outside, 'hub', 'status')).code).toBe('not_joined');
  await joins(host, url, ['--ca', right.ca]);
});

test("each kind of login works, and is kept only in the user's folder", async ({ hub }) => {
  const host = hub.host();
  const user = nkeys.createUser();
  const seed = Buffer.from(user.getSeed()).toString();
  const { url } = await hub.server.start(
    `authorization { users: [{ user: u, password: "s3cret@pass" }, { nkey: ${user.getPublicKey()} }] }`,
  );
  const refused = await joinError(host, url.replace('//', '//u:s3cret-wrong@'));
  expect([refused.hint, JSON.stringify(refused).includes('s3cret')]).toEqual([
    expect.stringContaining('--token'),
    false,
  ]);
  await joins(host, url.replace('//', '//u:s3cret%40pass@'), []);
  await joins(host, url, ['--user', 'u', '--password', '-'], { input: 's3cret@pass\n' });
  await joins(host, url, ['--creds', host.write(join(host.root, 'seed'), `${seed}\n`)]);
  const { settings, credentials } = withOperator();
  await hub.server.kill();
  await hub.server.start(settings);
  await joins(host, url, ['--creds', host.write(join(host.root, 'user.creds'), credentials)]);
  await hub.server.kill();
  await hub.server.start('authorization { token: "s3cret-token" }');
  await joins(host, url, ['--token', 's3cret-token']);

  const { stdout } = await host.shell(
    host.outside,
    `grep -rlE 's3cret|PRIVATE KEY|${seed}' ${host.repo} ${host.home} | xargs ls -l`,
  );
  expect(stdout).toMatch(/^(-rw------- .*\/\.local\/state\/agentmail\/secrets\/.*\n){2}$/);
  expect(await host.ok(host.outside, 'hub', 'status')).not.toContain('s3cret');
  await host.ok(host.outside, 'hub', 'leave');
  expect((await host.shell(host.outside, `grep -rl s3cret ${host.repo} ${host.home}`)).stdout).toBe('');
});

test.for([
  ['nats://127.0.0.1', {}, false],
  ['localhost:4222', {}, false],
  ['nats://[::1]:1', {}, false],
  ['tls://127.0.0.1', { unencrypted: true }, true],
  ['nats://127.0.0.1', { ca: 'x' }, true],
  ['nats://192.0.2.1', {}, true],
  ['nats://127.0.0.1.example.com', {}, true],
  ['nats://localhost@example.com', {}, true],
  ['nats://192.0.2.1', { unencrypted: true }, false],
])('%s with %o needs TLS: %s', ([url, settings, expected]) => {
  expect(needsTls(settings, parseUrls(url).urls[0])).toBe(expected);
});

test("the manual's rights are enough for a host, once its consumer exists", async ({ hub }) => {
  const { laptop, devbox, lead, reviewer } = await hub.pair();
  const rights = /permissions: \{.*?\n {4}\}/s.exec(laptop.read(join(PROJECT, 'docs/hub-servers.md')))[0];
  const users = ['laptop', 'devbox', 'newcomer'].map(
    (name) => `{ user: ${name}, password: p, ${rights.replaceAll('devbox', name)} }`,
  );
  await hub.server.kill();
  const { url } = await hub.server.start(`authorization { users: [${users.join(',\n')}] }`);
  const login = (name) => ['--user', name, '--password', 'p'];
  for (const [name, host] of Object.entries({ laptop, devbox }))
    await host.ok(host.outside, 'hub', 'join', url, '--host', name, ...login(name));
  await laptop.send(lead, 'reviewer@devbox', 'hello');
  expect((await devbox.next(reviewer)).message).toBe('hello');
  await expect.poll(() => laptop.ok(lead, 'sent')).toMatch(/ {2}read /);
  await laptop.reaches('devbox to be seen', ({ hosts }) => hosts[0].up);
  expect(hub.server.log).not.toMatch(/Violation.*(Publish|Subscription)|(Publish|Subscription) Violation/);

  const third = hub.host();
  for (const [name, as] of [
    ['newcomer', 'newcomer'],
    ['devbox', 'laptop'],
  ])
    expect((await errorOf(third, third.outside, 'hub', 'join', url, '--host', name, ...login(as))).message).toMatch(
      /permissions violation/i,
    );
});

test('bad input to join and trust names its cause', async ({ hub }) => {
  const host = hub.host();
  const { url } = await hub.server.start();
  const key = (await host.ok(host.outside, 'hub', 'key')).trim();
  await joins(host, url, []);
  const cases = [
    [['join', 'http://127.0.0.1', '--host', 'a'], 'no NATS URL'],
    [['join', url, '--host', 'A.b'], 'invalid host name'],
    [['join', url, '--host', 'a', '--team', '>'], 'invalid team name'],
    [['join', url, '--host', 'a', '--token', 't', '--user', 'u'], 'more than one login'],
    [['join', url, '--host', 'a', '--ca', 'missing'], 'cannot read missing'],
    [['trust', '../b', key], 'invalid host name'],
    [['trust', 'b', key.slice(0, -1)], 'no public key'],
    [['trust', 'a', key], 'own name'],
    [['untrust', 'b'], 'not trusted'],
  ];
  for (const [args, cause] of cases)
    expect((await errorOf(host, host.outside, 'hub', ...args)).message).toContain(cause);
  const second = { ...host.outside, cwd: host.repository('second') };
  expect((await errorOf(host, second, 'hub', 'join', url, '--host', 'a')).code).toBe('name_taken');
  expect([await host.ok(second, 'hub', 'key'), (await host.status()).connected]).toEqual([`${key}\n`, true]);
});
