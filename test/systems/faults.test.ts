import { execFileSync } from 'node:child_process';
import { appendFileSync, chmodSync, existsSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { PROJECT, plainRecord, test, until } from '../support/world.js';

const LARGE = 'x'.repeat(1024 * 1024);
const entriesOf = (world, folder) => readdirSync(join(world.store, folder));

test('a small soak run loses and doubles nothing', async ({ world }) => {
  const result = await world.shell(world.outside, `node "${PROJECT}/scripts/soak.mjs" --messages 600 --seed 7`);
  expect(result).toMatchObject({ exitCode: 0, stdout: expect.stringContaining('lost 0, doubled 0, garbled 0') });
});

test('damaged lines are skipped, reported and kept, and swallow nothing', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'one');
  appendFileSync(world.mailbox(), 'not json\n[1]\n{"id":"torn","fr');
  await world.send(a, 'b', 'two');
  const first = await world.run(b, ['receive']);
  expect(first.stderr).toMatch(/^Warning: Skipped 3 damaged lines in .*work%3Ab%2E0\.jsonl/);
  expect(await world.run(b, ['receive'])).toMatchObject({ stdout: expect.stringMatching(/two$/), stderr: '' });
  expect((await world.run(a, ['cleanup', '--delivered-hours', '0'])).stderr).toContain('3 damaged lines');
  expect(world.read(world.mailbox())).toBe('not json\n[1]\n{"id":"torn","fr\n');
});

test('a damaged line in recipients.jsonl hides no status', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.ok(b, 'status', 'offline');
  appendFileSync(world.statuses, '{"recipient":"wo');
  await world.ok(a, 'status', 'ready');
  await world.send(a, 'b', 'hi');
  expect((await world.run(a, ['mailman', 'status'])).stdout).toContain('its status is offline');
  expect((await world.run(a, ['cleanup'])).stderr).toMatch(/1 damaged line in .*recipients\.jsonl/);
  expect(world.read(world.statuses).split('\n')[1]).toBe('{"recipient":"wo');
});

test('the index is only a cache', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const index = join(world.store, 'index/work%3Ab%2E0');
  for (const text of ['one', 'two', 'three']) await world.send(a, 'b', text);
  expect(await world.text(b)).toBe('one');
  world.write(index, world.read(index).replace(/"first":\d+/, '"first":99999'));
  expect(await world.text(b)).toBe('two');
  rmSync(index);
  expect(await world.drain(b)).toEqual(['three']);
  world.write(world.mailbox(), world.read(world.mailbox()).replace('true,"read_at"', 'null,"read_at"'));
  expect(await world.drain(b)).toEqual(['one']);
  world.write(world.mailbox(), JSON.stringify(plainRecord('replaced', { message: 'y'.repeat(5000) })));
  expect(await world.drain(b)).toEqual(['y'.repeat(5000)]);
});

test('a message that could not be written out stays unread', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.run(a, ['send', 'b'], { input: LARGE });
  if (existsSync('/dev/full')) {
    const full = await world.shell(b, 'agentmail receive > /dev/full');
    expect(full).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('no space left') });
    expect((await world.shell(b, 'agentmail receive --hook 2> /dev/full')).exitCode).toBe(0);
  }
  expect(await world.shell(b, 'agentmail receive | head -c 4')).toMatchObject({ stdout: 'From', stderr: '' });
  expect(await world.drain(b)).toEqual([LARGE]);
});

test('a stuck reader blocks nobody, and when it is killed its message comes again', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.run(a, ['send', 'b'], { input: LARGE });
  const stuck = world.run(b, ['receive'], { buffer: false });
  stuck.stdout.pause();
  await until('the claim', () => entriesOf(world, 'claims').length > 0);
  await world.send(a, 'b', 'next');
  expect(await world.drain(b)).toEqual(['next']);
  await world.ok(a, 'cleanup', '--delivered-hours', '0');
  stuck.kill('SIGKILL');
  stuck.stdout.destroy();
  await stuck;
  expect(await world.drain(b)).toEqual([LARGE]);
});

test('a reader goes on, in order and with nothing twice, when its mailbox is rewritten under it', async ({ world }) => {
  const b = world.window('b');
  const unread = Array.from({ length: 300 }, (_, index) => plainRecord(`m${index}`, { message: 'x'.repeat(4000) }));
  world.write(world.mailbox(), [plainRecord('old', { read_flag: true }), ...unread]);
  const reader = world.shell(
    b,
    'agentmail receive --all --json | (dd bs=1 count=1; touch begun; until [ -f go ]; do sleep 0.05; done; cat)',
  );
  await until('the first output', () => existsSync(join(world.repo, 'begun')));
  await world.ok(b, 'cleanup', '--delivered-hours', '0');
  world.write(join(world.repo, 'go'), '');
  expect(JSON.parse((await reader).stdout).map(({ id }) => id)).toEqual(unread.map(({ id }) => id));
  expect(await world.text(b)).toBeNull();
});

test("several senders get past a dead holder's lock", async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', '0');
  mkdirSync(`${world.mailbox()}.lock`);
  await Promise.all([...'123456'].map((text) => world.send(a, 'b', text)));
  expect((await world.drain(b)).sort()).toEqual([...'0123456']);
});

test.for(['SIGCONT', 'SIGKILL'])(
  'cleanup stopped in mid-rewrite, then given %s, undoes nothing',
  async (signal, { world }) => {
    const [a, b] = world.windows('a', 'b');
    const history = Array.from({ length: 60_000 }, (_, index) => plainRecord(`old${index}`, { read_flag: true }));
    world.write(world.mailbox(), [plainRecord('first'), ...history]);
    await world.ok(b, 'status', 'ready');
    const cleanup = world.run(a, ['cleanup', '--delivered-hours', '0']);
    const isCopying = () =>
      entriesOf(world, 'locks').some((name) => existsSync(join(world.store, 'locks', name, 'draft')));
    for (const deadline = Date.now() + 20_000; !isCopying() && Date.now() < deadline; );
    cleanup.kill('SIGSTOP');
    expect(isCopying()).toBe(true);
    await world.send(a, 'b', 'meanwhile');
    expect(await world.text(b)).toBe('text first');
    cleanup.kill(signal);
    await cleanup;
    expect(await world.drain(b)).toEqual(['meanwhile']);
    await world.ok(a, 'cleanup', '--delivered-hours', '0');
    expect([entriesOf(world, 'mailboxes'), entriesOf(world, 'locks')]).toEqual([[], []]);
  },
);

test('a write that is cut short is not acknowledged, and harms nothing', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'before');
  const limited = `trap '' XFSZ; ulimit -f 64; agentmail send b`;
  expect(await world.shell(a, limited, { input: LARGE, env: { NODE_V8_COVERAGE: '' } })).toMatchObject({
    exitCode: 1,
    stdout: '',
    stderr: expect.stringMatching(/^error: cannot write to .*: no space left/),
  });
  await world.send(a, 'b', 'after');
  expect(world.records(world.mailbox())).toHaveLength(2);
  expect(await world.drain(b)).toEqual(['before', 'after']);
});

test('a full or read-only file system gives a clear error and loses nothing', async ({ world, skip }) => {
  const [a, b] = world.windows('a', 'b');
  const mount = (...args) => execFileSync('mount', [...args, world.store], { stdio: 'ignore' });
  try {
    mkdirSync(world.store);
    mount('-t', 'tmpfs', '-o', 'size=256k', 'tmpfs');
  } catch {
    skip('mounting needs root');
  }
  try {
    await world.send(a, 'b', 'kept');
    await world.ok(b, 'status', 'ready');
    await world.shell(a, `cat /dev/zero > "${world.store}/filler"`);
    expect((await world.run(a, ['send', 'b'], { input: LARGE })).stderr).toContain('no space left');
    expect((await world.run(b, ['status', 'work'])).stderr).toContain('no space left');
    rmSync(join(world.store, 'filler'));
    mount('-o', 'remount,ro');
    for (const result of [await world.run(a, ['send', 'b', 'x']), await world.run(b, ['receive'])]) {
      expect(result).toMatchObject({ exitCode: 1, stdout: '', stderr: expect.stringContaining('read-only') });
    }
    mount('-o', 'remount,rw');
    expect(world.records(world.statuses)).toMatchObject([{ status: 'ready' }]);
    expect(await world.drain(b)).toEqual(['kept']);
  } finally {
    execFileSync('umount', [world.store]);
  }
});

test('a mailbox without write permission is refused before anything is shown', async ({ world, skip }) => {
  skip(process.getuid() === 0, 'root ignores permissions');
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'kept');
  chmodSync(world.mailbox(), 0o400);
  for (const result of [await world.run(a, ['send', 'b', 'x']), await world.run(b, ['receive'])]) {
    expect(result).toMatchObject({ exitCode: 1, stdout: '', stderr: expect.stringContaining('permission denied') });
  }
});
