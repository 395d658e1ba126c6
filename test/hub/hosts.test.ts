// Across hosts as at home: reboots, loops, clocks, bad files and the last release.
import { chmodSync, mkdirSync, rmdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { joinAll } from '../../scripts/lib/nats.mjs';
import { buildCommit, RELEASED } from '../../scripts/lib/release.mjs';
import { shellNamed } from '../support/agents.js';
import { HOUR, settableClock } from '../support/clock.js';
import { test } from '../support/hub.js';
import { until } from '../support/world.js';

const heldFor = (count) => (status) => status.hosts[0].held === count;

describe.concurrent('hosts', () => {
  test('after a reboot, mail waits an hour for its pane, in order, and holds back no other', async ({ hub }) => {
    const { laptop, devbox, lead, reviewer } = await hub.pair();
    const question = await devbox.send(reviewer, 'lead@laptop', 'Well?');
    await laptop.next(lead);
    await devbox.ok(reviewer, 'mailman', 'stop');
    await devbox.stopServer();
    await devbox.startMailman(devbox.outside);
    await laptop.send(lead, 'reviewer@devbox', 'one');
    await laptop.ok(lead, 'reply', question, 'two');
    const lost = await laptop.send(lead, 'nobody@devbox', 'lost');
    const byId = await laptop.send(lead, `${reviewer.id}@devbox`, 'for no other pane');
    expect(await laptop.next(lead)).toMatchObject({ reply_to: byId, message: expect.stringContaining('that pane id') });
    await laptop.send(lead, 'human@devbox', 'meanwhile');
    expect((await devbox.next(devbox.named('human'))).message).toBe('meanwhile');
    await devbox.reaches('three to be held', heldFor(3));
    await laptop.isDrained();

    await devbox.ok(devbox.outside, 'mailman', 'stop');
    await devbox.startMailman(devbox.outside);
    const restored = devbox.window('reviewer');
    await devbox.ok(restored, 'status', 'ready');
    await laptop.send(lead, 'reviewer@devbox', 'three');
    for (const text of ['one', 'two', 'three']) expect((await devbox.next(restored)).message).toBe(text);
    await devbox.reaches('one to be held', heldFor(1));
    expect(await laptop.text(lead)).toBeNull();

    await devbox.ok(restored, 'mailman', 'stop');
    const held = join(devbox.store, 'hub/laptop.held');
    devbox.write(
      held,
      devbox.records(held).map((line) => (line.at ? { ...line, at: line.at - HOUR } : line)),
    );
    await devbox.startMailman(restored);
    expect(await laptop.next(lead)).toMatchObject({
      reply_to: lost,
      message: expect.stringContaining('for 60 minutes'),
    });
    expect(await devbox.drain(restored)).toEqual([]);
  });

  test("a mailbox that cannot be written is named, holds back no other's mail, and gets its own later", async ({
    hub,
  }) => {
    const { laptop, devbox, lead, reviewer } = await hub.pair();
    const other = devbox.window('other');
    for (const pane of [reviewer, other]) await devbox.ok(pane, 'join', 'team');
    mkdirSync(devbox.mailbox('reviewer'));
    for (const [to, text] of [
      ['reviewer', '1'],
      ['other', '2'],
      ['@team', '3'],
      ['reviewer', '4'],
      ['other', '5'],
    ])
      await laptop.send(lead, `${to}@devbox`, text);
    for (const text of ['2', '3', '5']) expect((await devbox.next(other)).message).toBe(text);
    await devbox.reaches('the cause', ({ faults }) => faults.join().includes(devbox.mailbox('reviewer')));
    expect(await devbox.run(other, ['hub', 'status'])).toMatchObject({
      exitCode: 1,
      stdout: expect.stringContaining('but with faults'),
    });
    rmdirSync(devbox.mailbox('reviewer'));
    for (const text of ['1', '3', '4']) expect((await devbox.next(reviewer)).message).toBe(text);
    await devbox.reaches('no fault', (status) => status.faults.length === 0 && heldFor(0)(status));
    expect([await devbox.drain(reviewer), await devbox.drain(other), await laptop.drain(lead)]).toEqual([[], [], []]);
  });

  test('after a reboot, each member of a group gets its mail once, as it comes back', async ({ hub }) => {
    const { laptop, devbox, lead, reviewer } = await hub.pair();
    for (const pane of [reviewer, devbox.window('other'), devbox.named('ci')]) await devbox.ok(pane, 'join', 'team');
    await devbox.ok(reviewer, 'mailman', 'stop');
    await devbox.stopServer();
    await devbox.startMailman(devbox.outside);
    await laptop.send(lead, '@team@devbox', 'all');
    const members = [];
    for (const open of [() => devbox.named('ci'), () => devbox.window('reviewer'), () => devbox.window('other')]) {
      members.push(open());
      expect((await devbox.next(members.at(-1))).message).toBe('all');
      // With its mail gone, only the held file can say who has had it.
      await until(
        'that to be on record',
        () => devbox.records(join(devbox.store, 'hub/laptop.held')).at(-1)?.reached?.length === members.length,
      );
      await devbox.ok(members.at(-1), 'mailman', 'stop');
      await devbox.ok(members.at(-1), 'cleanup', '--delivered-hours', '0');
      await devbox.startMailman(devbox.outside);
    }
    await laptop.send(lead, '@team@devbox', 'next');
    for (const member of members) expect((await devbox.next(member)).message).toBe('next');
  });

  test('a receipt that cannot be marked is kept over a restart', async ({ hub, expect }) => {
    const { laptop, devbox, lead, reviewer } = await hub.pair();
    await laptop.send(lead, 'reviewer@devbox', 'hello');
    const lock = laptop.write(join(laptop.store, 'mailboxes/@devbox.jsonl.lock'), '');
    await devbox.next(reviewer);
    await laptop.reaches('the cause', ({ faults }) => faults.join().includes('@devbox.jsonl'));
    await laptop.ok(lead, 'mailman', 'stop');
    rmSync(lock);
    await laptop.startMailman(lead);
    await expect.poll(() => laptop.ok(lead, 'sent')).toMatch(/ {2}read /);
  });

  test.for([
    'outbox/laptop.out',
    'hub/laptop.arrivals',
    'hub/laptop.held',
    'hosts/laptop',
    'bridge.receipts',
    'mailboxes/@laptop.jsonl',
  ])('a folder in place of %s holds back no other host, and is got over', async (name, { hub, expect }) => {
    await hub.server.start();
    const hosts = { laptop: hub.host(), devbox: hub.host(), third: hub.host() };
    const { laptop, devbox, third } = hosts;
    const [lead, reviewer, tester] = [laptop.window('lead'), devbox.window('reviewer'), third.window('tester')];
    await joinAll(hosts, () => hub.server.url);
    await devbox.ok(reviewer, 'mailman', 'stop');
    await devbox.shell(reviewer, `rm -f .agentmail/${name}; mkdir -p .agentmail/${name}`);
    await devbox.startMailman(reviewer);
    await laptop.send(lead, 'reviewer@devbox', 'from laptop');
    await third.send(tester, 'reviewer@devbox', 'from third');
    expect((await devbox.next(reviewer, '--from', 'tester@third')).message).toBe('from third');
    await expect.poll(() => third.ok(tester, 'sent')).toMatch(/ {2}read /);
    rmdirSync(join(devbox.store, name));
    expect((await devbox.next(reviewer)).message).toBe('from laptop');
    await expect.poll(() => laptop.ok(lead, 'sent')).toMatch(/ {2}read /);
    expect(await devbox.drain(reviewer)).toEqual([]);
  });

  test('two models on different hosts that only answer each other are slowed, until a person steps in', async ({
    hub,
  }) => {
    await hub.server.start();
    const [laptop, devbox] = [hub.host(), hub.host()];
    for (const host of [laptop, devbox]) host.env.AGENTMAIL_LOOP_LIMIT = '2';
    const model = (host, name) => host.window(name, { command: [shellNamed(host, 'claude'), '-c', 'cat; true'] });
    const [lead, reviewer] = [model(laptop, 'lead'), model(devbox, 'reviewer')];
    await joinAll({ laptop, devbox }, () => hub.server.url);
    const ends = [
      { host: laptop, pane: lead, other: 'reviewer@devbox' },
      { host: devbox, pane: reviewer, other: 'lead@laptop' },
    ];
    const answer = async (count) => {
      const [from, to] = count % 2 ? ends.toReversed() : ends;
      await from.host.send(from.pane, from.other, `thanks ${count}`);
      await until('it to arrive', async () => Number(await to.host.ok(to.pane, 'count')) === 1);
      const { waiting } = JSON.parse((await to.host.run(to.pane, ['mailman', 'status', '--json'])).stdout);
      expect(await to.host.text(to.pane)).toBe(`thanks ${count}`);
      return waiting.some(({ reason }) => /in a loop with work:\w+\.0@/.test(reason));
    };
    const slowed = [];
    for (let count = 0; count < 8; count++) slowed.push(await answer(count));
    expect([slowed.slice(0, 4), slowed.slice(-2)]).toEqual([
      [false, false, false, false],
      [true, true],
    ]);
    expect((await devbox.next(devbox.named('human'))).message).toContain('is in a loop with work:lead.0@laptop');
    await laptop.send(laptop.named('human'), 'lead', 'Now the parser');
    await laptop.drain(lead);
    expect([await answer(8), await answer(9), await answer(10)]).toEqual([false, false, false]);
  });

  test('a host whose clock was ahead stays up when that is put right, also after a restart, and its receipts go on', async ({
    hub,
    expect,
  }) => {
    await hub.server.start();
    const [laptop, devbox] = [hub.host(), hub.host()];
    const setClock = settableClock(devbox);
    const [lead, reviewer] = [laptop.window('lead'), devbox.window('reviewer')];
    setClock(2 * HOUR);
    await joinAll({ laptop, devbox }, () => hub.server.url);
    const crosses = async (text) => {
      await laptop.send(lead, 'reviewer@devbox', text);
      expect((await devbox.next(reviewer)).message).toBe(text);
      await expect.poll(() => laptop.ok(lead, 'sent', '--limit', '1')).toMatch(/ {2}read /);
      const now = new Date().toISOString();
      await laptop.reaches('devbox to be seen', ({ hosts }) => hosts[0].up && hosts[0].seen_at > now);
      await devbox.reaches('laptop to be up', ({ hosts }) => hosts[0].up);
    };
    await crosses('ahead');
    setClock(HOUR);
    await crosses('put back');
    await devbox.ok(reviewer, 'mailman', 'stop');
    setClock(0);
    await devbox.startMailman(reviewer);
    await crosses('restarted');
    expect(await devbox.drain(reviewer)).toEqual([]);
  });

  test('mail that is dated before all that a host remembers comes back, and holds up none after it', async ({
    hub,
  }) => {
    const { laptop, devbox, lead, reviewer } = await hub.pair();
    for (const host of [laptop, devbox]) await host.ok(host.outside, 'mailman', 'stop');
    const id = await laptop.send(lead, 'reviewer@devbox', 'from the past');
    devbox.write(join(devbox.store, 'hub/laptop.arrivals'), [{ horizon: Date.now() }]);
    chmodSync(join(devbox.store, 'hub/laptop.arrivals'), 0o600);
    for (const host of [laptop, devbox]) await host.startMailman(host.outside);
    expect(await laptop.next(lead)).toMatchObject({
      reply_to: id,
      message: expect.stringContaining("Check this machine's clock"),
    });
    await laptop.send(lead, 'reviewer@devbox', 'today');
    expect((await devbox.next(reviewer)).message).toBe('today');
  });
});

test('a host on the released version and one on this exchange mail and receipts both ways', async ({
  hub,
  onTestFinished,
  expect,
}) => {
  const release = buildCommit(RELEASED);
  onTestFinished(release.remove);
  await hub.server.start();
  const hosts = { old: hub.host(release.command), current: hub.host() };
  const panes = { old: hosts.old.window('agent'), current: hosts.current.window('agent') };
  await joinAll(hosts, () => hub.server.url);
  for (const [from, to] of [
    ['old', 'current'],
    ['current', 'old'],
  ]) {
    const [sender, pane] = [hosts[from], panes[from]];
    for (const input of ['short', `é${'\x01"'.repeat(300_000)}`]) {
      await sender.run(pane, ['send', `agent@${to}`], { input });
      expect((await hosts[to].next(panes[to])).message === input).toBe(true);
      await expect.poll(() => sender.ok(pane, 'sent', '--limit', '1')).toMatch(/ {2}read /);
    }
    const id = await sender.send(pane, `nobody@${to}`, 'x');
    expect((await sender.next(pane)).reply_to).toBe(id);
    await sender.isDrained();
  }
  for (const host of Object.values(hosts))
    expect(Object.keys((await host.status()).dropped).filter((cause) => cause !== 'replayed')).toEqual([]);
});
