import { expect } from 'vitest';
import { fakeClient, readerWindow } from '../support/agents.js';
import { ago, NUDGE, plainRecord, test } from '../support/world.js';

test('unread mail is announced once, and new mail after reading at once', async ({ world }) => {
  const [a, b] = [world.window('a'), readerWindow(world, 'b')];
  await world.startMailman(a);
  await world.send(a, 'b', 'rm -rf never typed');
  await expect.poll(b.lines).toEqual([NUDGE]);
  await world.send(a, 'b', 'second');
  // Another pane's nudge shows that the mailman has looked at everything since.
  const witness = readerWindow(world, 'witness');
  const looked = async (count) => {
    await world.send(a, 'witness', 'hi');
    await expect.poll(witness.lines).toHaveLength(count);
    await world.drain(witness);
  };
  await looked(1);
  expect((await world.run(a, ['mailman', 'status'])).stdout).toContain('work:b.0: 2 unread, it was already nudged');
  await world.text(b);
  await looked(2);
  expect(b.lines()).toEqual([NUDGE]);
  await world.drain(b);
  await world.send(a, 'b', 'third');
  await expect.poll(b.lines).toEqual([NUDGE, NUDGE]);
});

test.for(['work', 'offline'])('%s holds a nudge back until ready', async (status, { world }) => {
  const [a, b] = [world.window('a'), readerWindow(world, 'b')];
  await world.ok(b, 'status', status);
  await world.startMailman(a);
  await world.send(a, 'b', 'hi');
  await world.logs(`its status is ${status}`);
  expect(world.screen(b)).toBe('');
  await world.ok(b, 'status', 'ready');
  await expect.poll(b.lines).toEqual([NUDGE]);
  await expect.poll(() => world.records(world.statuses)[0].notified_at).toMatch(/^20/);
});

test('an old status counts as none, and a reminder follows 60 s after the last nudge', async ({ world }) => {
  const [stale, due, recent] = ['stale', 'due', 'recent'].map((name) => readerWindow(world, name));
  world.write(world.statuses, [
    { recipient: 'work:stale.0', status: 'work', updated_at: ago(1.1) },
    { recipient: 'work:due.0', status: 'ready', updated_at: ago(0.5), notified_at: ago(58 / 3600) },
    { recipient: 'work:recent.0', status: 'ready', updated_at: ago(0.5), notified_at: ago(0) },
  ]);
  for (const name of ['stale', 'due', 'recent'])
    world.write(world.mailbox(name), [plainRecord(name, { created_at: ago(0.2) })]);
  await world.startMailman(stale);
  await expect.poll(() => [stale.lines(), due.lines()]).toEqual([[NUDGE], [NUDGE]]);
  expect(world.screen(recent)).toBe('');
});

test('an agent that ends its turns without reading is nudged again, but not without end', async ({ world }) => {
  const [a, b] = [world.window('a'), readerWindow(world, 'b')];
  await world.startMailman(a);
  await world.send(a, 'b', 'hi');
  for (const count of [1, 2, 3]) {
    await expect.poll(b.lines).toHaveLength(count);
    await world.ok(b, 'status', 'work');
    await world.ok(b, 'status', 'ready');
  }
  await world.logs(/(: nudged\n.*){3}.*already nudged/s);
  expect(b.lines()).toHaveLength(3);
});

test('ten agents are all woken', async ({ world }) => {
  const a = world.window('a');
  const agents = [...'0123456789'].map((name) => readerWindow(world, name));
  await world.startMailman(a);
  await Promise.all([...'0123456789'].map((name) => world.send(a, name, 'hi')));
  await expect.poll(() => agents.map((agent) => agent.lines())).toEqual(agents.map(() => [NUDGE]));
});

test('a known client that says work is woken after 30 s at an idle prompt, whenever its mail comes', async ({
  world,
}) => {
  const [a, late, early] = [world.window('a'), await fakeClient(world, 'late'), await fakeClient(world, 'early')];
  await world.startMailman(a);
  await world.ok(late, 'status', 'work');
  const since = Date.now();
  await world.ok(early, 'status', 'work');
  await world.send(a, 'early', 'hi');
  await expect.poll(early.submitted, { timeout: 50_000, interval: 200 }).toEqual([NUDGE]);
  expect(Date.now() - since).toBeGreaterThanOrEqual(30_000);
  await world.send(a, 'late', 'hi');
  await expect.poll(late.submitted).toEqual([NUDGE]);
});
