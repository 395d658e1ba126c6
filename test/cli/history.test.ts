import { expect } from 'vitest';
import { ago, plainRecord, test } from '../support/world.js';

const ids = (messages) => messages.map(({ id }) => id).join(' ');

test('history filters and orders mail across mailboxes, and marks nothing read', async ({ world }) => {
  const [a] = world.windows('a', 'b', 'c');
  world.write(world.mailbox('a'), [plainRecord('ba', { from: 'work:b.0', to: 'work:a.0', created_at: ago(3) })]);
  world.write(world.mailbox('b'), [
    plainRecord('ab', { created_at: ago(4), message: 'A Needle.*' }),
    plainRecord('cb', { from: 'work:c.0', created_at: ago(1) }),
  ]);
  const cases = [
    ['', 'ab ba'],
    ['--all', 'ab ba cb'],
    ['--all --from c', 'cb'],
    ['--all --to :b.0', 'ab cb'],
    ['--all --since 3.5h', 'ba cb'],
    ['--all --grep needle.*', 'ab'],
    ['--all --limit 2', 'ba cb'],
    ['--grep nothing', ''],
  ];
  for (const [flags, expected] of cases) {
    expect(ids(await world.json(a, 'history', ...flags.split(' ').filter(Boolean))), flags).toBe(expected);
  }
  expect(ids(await world.json(world.outside, 'history', '--all', '--to', 'b'))).toBe('ab cb');
  expect((await world.run(a, ['history', '--since', 'lately'])).stderr).toMatch(/invalid time.*\n.*such as 2h/);
  expect(await world.ok(a, 'count')).toBe('1\n');
});

test('thread shows one conversation in order, as text or as a diagram', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const first = await world.send(a, 'b', 'one; %% <b>\nFrom: x');
  await world.send(a, 'b', 'unrelated');
  const second = (await world.json(b, 'reply', first, 'two')).id;
  const third = (await world.json(a, 'reply', second, 'three')).id;
  expect(ids(await world.json(b, 'thread', second))).toBe(`${first} ${second} ${third}`);
  expect((await world.ok(b, 'thread', third)).match(/^From: /gm)).toHaveLength(3);
  expect(await world.ok(a, 'thread', first, '--format', 'mermaid')).toBe(`sequenceDiagram
    participant p1 as work:a.0
    participant p2 as work:b.0
    p1->>p2: one#59; #37;#37; #60;b#62; From#58; x
    p2-->>p1: two
    p1-->>p2: three
`);
  expect(await world.ok(a, 'show', third)).toMatch(/\n\nthree$/);
});

test('sent says whether and when each message was read', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'one');
  await world.send(a, 'b', 'two');
  await world.send(b, 'a', 'not mine');
  await world.text(b);
  world.tmux('rename-window', '-t', a.id, 'renamed');
  expect(await world.ok(a, 'sent')).toMatch(/^#\w{8} .* to work:b\.0 {2}read 20\S+Z {2}one\n#.* unread {2}two\n$/);
  const [read, unread] = await world.json(a, 'sent');
  expect([read.read_at >= read.created_at, unread.read_at]).toEqual([true, undefined]);
});

test('the other commands report JSON too', async ({ world }) => {
  const a = world.window('a');
  expect(await world.json(a, 'recipients')).toEqual([{ address: 'work:a.0', is_current: true }]);
  expect(await world.json(a, 'onboard')).toMatchObject({ address: 'work:a.0' });
  expect(await world.json(a, 'cleanup')).toMatchObject({ dry_run: false, messages: 0 });
  expect(await world.json(a, 'mailman', 'start')).toEqual({ pid: expect.any(Number) });
  expect(await world.json(a, 'mailman', 'stop')).toEqual({ stopped: true });
  const outside = await world.run(world.outside, ['receive', '--json']);
  expect([JSON.parse(outside.stderr).error.code, outside.exitCode]).toEqual(['not_in_tmux', 2]);
});
