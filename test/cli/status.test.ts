import { expect } from 'vitest';
import { ago, firstLine, test } from '../support/world.js';

const SILENT = { stdout: '', stderr: '', exitCode: 0 };

test.for([
  ['ready', true],
  ['work', false],
  ['offline', false],
])('status %s is recorded silently', async ([status, keepsNotified], { world }) => {
  const a = world.window('a');
  const other = { recipient: 'work:b.0', status: 'work', updated_at: ago(1) };
  world.write(world.statuses, [{ ...other, recipient: 'work:a.0', notified_at: ago(1) }, other]);
  expect(await world.run(a, ['status', status])).toMatchObject(SILENT);
  const [own, ...rest] = world.records(world.statuses);
  expect(own).toMatchObject({ recipient: 'work:a.0', status });
  expect(own.updated_at > other.updated_at).toBe(true);
  expect('notified_at' in own).toBe(keepsNotified);
  expect(rest).toEqual([other]);
});

test('status refuses other words, and does nothing outside tmux', async ({ world }) => {
  const a = world.window('a');
  const nap = await world.run(a, ['status', 'nap']);
  expect([nap.stderr, nap.exitCode]).toEqual(['Invalid status: nap. Valid: ready, work, offline\n', 1]);
  const none = await world.run(a, ['status']);
  expect([firstLine(none.stderr), none.exitCode]).toEqual(['error: missing required argument: status', 1]);
  expect(await world.run(world.outside, ['status', 'ready'])).toMatchObject(SILENT);
  expect(world.read(world.statuses)).toBe('');
});

test('statuses set at the same moment are all kept', async ({ world }) => {
  const panes = world.windows(...'abcdefgh');
  await Promise.all(panes.map((pane) => world.ok(pane, 'status', 'work')));
  expect(world.records(world.statuses)).toHaveLength(8);
});

test('onboard briefs an agent, and is silent outside tmux', async ({ world }) => {
  const [a] = world.windows('a', 'b');
  const text = await world.ok(a, 'onboard');
  for (const part of ['`work:a.0`', '`work:b.0`', 'agentmail send', 'agentmail receive', 'stdin']) {
    expect(text).toContain(part);
  }
  expect(text).not.toContain('cleanup');
  expect(await world.run(world.outside, ['onboard'])).toMatchObject(SILENT);
});
