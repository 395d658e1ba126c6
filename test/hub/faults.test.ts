import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { createStore } from '../../src/store/create.js';
import { storeAt } from '../../src/store/layout.js';
import { Arrivals } from '../../src/store/records/arrivals.js';
import { test } from '../support/hub.js';
import { errorOf, until } from '../support/world.js';

const warningOf = async (host, pane, text) => {
  const { exitCode, stderr } = await host.run(pane, ['send', 'reviewer@devbox', text]);
  expect(exitCode).toBe(0);
  return stderr;
};

test('mail waits out a host, the hub, a wiped stream, the mailman and git, and arrives once, in order', async ({
  hub,
}) => {
  const { laptop, devbox, lead, reviewer } = await hub.pair();
  await devbox.ok(reviewer, 'mailman', 'stop');
  await laptop.reaches('devbox to be away', ({ hosts }) => !hosts[0].up);
  expect(await warningOf(laptop, lead, '1')).toContain('devbox is not up');
  await hub.server.kill();
  await laptop.reaches('no connection', ({ connected }) => !connected);
  expect(await warningOf(laptop, lead, '2')).toContain('the hub is not connected');
  expect(await laptop.run(lead, ['doctor'])).toMatchObject({
    exitCode: 1,
    stdout: expect.stringMatching(/hub is not connected.*devbox is not up, and has 2 messages waiting/s),
  });
  await laptop.ok(lead, 'mailman', 'stop');
  expect(await warningOf(laptop, lead, '3')).toContain('the mailman is not running');
  await laptop.ok(lead, 'cleanup', '--orphans', '--stale-hours', '0', '--delivered-hours', '0');
  laptop.git(laptop.repo, 'clean', '-xffd');

  hub.server.wipe();
  await hub.server.start();
  for (const host of [laptop, devbox]) await host.startMailman(host.outside);
  await laptop.isDrained();
  expect(await devbox.drain(reviewer)).toEqual(['1', '2', '3']);
  await expect.poll(() => laptop.read(join(laptop.store, 'outbox/devbox.out'))).toBe('');

  await hub.server.kill();
  hub.server.wipe();
  await hub.server.start();
  await laptop.run(lead, ['send', 'reviewer@devbox', '4']);
  expect((await devbox.next(reviewer)).message).toBe('4');
});

test('the hub holds mail for two hosts that are never up together', async ({ hub }) => {
  const { laptop, devbox, lead, reviewer } = await hub.pair();
  await devbox.ok(reviewer, 'mailman', 'stop');
  await laptop.send(lead, 'reviewer@devbox', 'overnight');
  await expect.poll(() => hub.stored()).toBe(1);
  await laptop.ok(lead, 'mailman', 'stop');
  await devbox.startMailman(reviewer);
  expect((await devbox.next(reviewer)).message).toBe('overnight');
  expect((await laptop.status()).hosts[0].waiting).toBe(1);
});

test('a crash between delivering and recording it doubles nothing, nor does a lost confirmation', async ({ hub }) => {
  const { laptop, devbox, lead, reviewer } = await hub.pair();
  await laptop.ok(lead, 'mailman', 'stop');
  await laptop.send(lead, 'reviewer@devbox', 'once');
  const outbox = join(laptop.store, 'outbox/devbox.out');
  const unconfirmed = laptop.read(outbox);
  for (const isRecordLost of [false, false, true]) {
    await devbox.ok(reviewer, 'mailman', 'stop');
    if (isRecordLost) devbox.write(join(devbox.store, 'hub/laptop.arrivals'), '');
    laptop.write(outbox, unconfirmed);
    for (const host of [devbox, laptop]) await host.startMailman(host.outside);
    await laptop.isDrained();
    await laptop.ok(lead, 'mailman', 'stop');
  }
  expect(await devbox.drain(reviewer)).toEqual(['once']);
});

test('the sender is told once of mail that is late, and leaving says what it would strand', async ({ hub }) => {
  const { laptop, devbox, lead, reviewer } = await hub.pair();
  for (const host of [laptop, devbox]) await host.ok(host.outside, 'mailman', 'stop');
  const id = await laptop.send(lead, 'reviewer@devbox', 'late');
  const outbox = join(laptop.store, 'outbox/devbox.out');
  laptop.write(
    outbox,
    laptop.records(outbox).map((entry) => ({ ...entry, at: entry.at - 11 * 60_000 })),
  );
  await laptop.startMailman(lead);
  expect((await laptop.next(lead)).message).toContain(`After 10 minutes devbox has not confirmed your message #${id}`);

  expect((await errorOf(laptop, lead, 'hub', 'leave')).message).toBe('leaving would strand 1 message for devbox');
  expect(await laptop.json(lead, 'hub', 'leave', '--force')).toEqual({ stranded: { devbox: 1 } });
  expect((await errorOf(laptop, lead, 'hub', 'status')).code).toBe('not_joined');
  expect((await errorOf(laptop, lead, 'send', 'reviewer@devbox', 'x')).message).toBe('recipient not found');
  await laptop.ok(lead, 'hub', 'join', hub.server.url, '--host', 'laptop');
  await devbox.startMailman(reviewer);
  await laptop.isDrained();
  expect([await devbox.drain(reviewer), await laptop.drain(lead)]).toEqual([['late'], []]);
});

test('the record of arrivals forgets only what can no longer be sent, and still refuses that', async ({ hub }) => {
  const store = storeAt(hub.host().store);
  createStore(store);
  const day = 86_400_000;
  const entries = (at) => Array.from({ length: 10_000 }, (_, count) => ({ nonce: `${at}-${count}`, at }));
  const [old, recent] = [entries(day), entries(9 * day)];
  const arrivals = new Arrivals(store, 'laptop');
  for (const batch of [old, recent]) arrivals.record(batch);
  await arrivals.forgetBefore(9 * day + 1);
  const reopened = new Arrivals(store, 'laptop');
  expect([old[0], recent[0]].map((entry) => [reopened.has(entry.nonce), reopened.isTooOld(entry)])).toEqual([
    [false, true],
    [true, false],
  ]);
});

test('a moved project stays on its hub, and its copy is on none', async ({ hub }) => {
  const { laptop, devbox, lead, reviewer } = await hub.pair();
  await laptop.shell({ ...lead, cwd: laptop.root }, 'cp -a repo copy; mv repo moved');
  const cwd = join(laptop.root, 'moved');
  Object.assign(laptop, { repo: cwd, store: join(cwd, '.git/agentmail/store') });
  await laptop.logs(/Going on/);
  expect(existsSync(join(laptop.root, 'repo'))).toBe(false);
  await devbox.send(reviewer, 'lead@laptop', 'there');
  expect((await laptop.next({ ...lead, cwd })).message).toBe('there');
  await laptop.send({ ...lead, cwd }, 'reviewer@devbox', 'back');
  expect((await devbox.next(reviewer)).message).toBe('back');
  expect((await laptop.run({ ...lead, cwd: join(laptop.root, 'copy') }, ['hub', 'status'])).stderr).toContain(
    'joined no hub',
  );
});

/** devbox has no tmux server, and holds the message `one` for its reviewer. */
async function withHeldMail(hub) {
  const { laptop, devbox, lead, reviewer } = await hub.pair();
  await devbox.ok(reviewer, 'mailman', 'stop');
  await devbox.stopServer();
  await devbox.startMailman(devbox.outside);
  await laptop.send(lead, 'reviewer@devbox', 'one');
  await laptop.isDrained();
  await devbox.reaches('held mail', ({ hosts }) => hosts[0].held === 1);
  return { laptop, devbox, lead, held: join(devbox.store, 'hub/laptop.held') };
}

test('held mail outlives git clean', async ({ hub }) => {
  const { laptop, devbox, lead } = await withHeldMail(hub);
  await laptop.send(lead, 'reviewer@devbox', 'two');
  await laptop.isDrained();
  devbox.git(devbox.repo, 'clean', '-xffd');
  const back = devbox.window('reviewer');
  await devbox.ok(back, 'status', 'ready');
  const texts = [(await devbox.next(back)).message, (await devbox.next(back)).message];
  expect(texts).toEqual(['one', 'two']);
});

test('held mail whose file another program has rewritten is delivered once', async ({ hub }) => {
  const { laptop, devbox, lead, held } = await withHeldMail(hub);
  await devbox.shell(devbox.outside, `sed -i.old s/nothing// ${held}`);
  const back = devbox.window('reviewer');
  await devbox.ok(back, 'status', 'ready');
  expect((await devbox.next(back)).message).toBe('one');
  await until('the held mail to be compacted', () => statSync(held).size === 0);
  await devbox.ok(back, 'cleanup');
  await laptop.send(lead, 'reviewer@devbox', 'two');
  expect((await devbox.next(back)).message).toBe('two');
  await devbox.reaches('no held mail', ({ hosts }) => !hosts[0].held);
  expect(await devbox.drain(back)).toEqual([]);
});
