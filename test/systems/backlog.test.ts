import { appendFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { aimAtRewrite, ENDINGS } from '../../scripts/lib/aimed-faults.mjs';
import { readerWindow } from '../support/agents.js';
import { ago, NUDGE, plainRecord, test, until } from '../support/world.js';

const records = (count, fields = {}) =>
  Array.from({ length: count }, (_, index) => plainRecord(`m${index}`, { created_at: ago(1), ...fields }));
const idsIn = (text) => [...text.matchAll(/^ID: (\w+)$/gm)].map(([, id]) => id);

test('readers that drain one backlog at once, beside cleanup, get each message once', async ({ world }) => {
  const b = world.window('b');
  world.write(world.mailbox(), records(3000));
  const readers = Promise.all([1, 2, 3].map(() => world.ok(b, 'receive', '--all')));
  for (const _ of [1, 2, 3]) await world.ok(b, 'cleanup', '--delivered-hours', '0');
  const ids = (await readers).flatMap(idsIn);
  expect([ids.length, new Set(ids).size, await world.ok(b, 'count')]).toEqual([3000, 3000, '0\n']);
});

test('when `receive --all` is killed, only the message in its hands comes again', async ({ world }) => {
  const b = world.window('b');
  world.write(world.mailbox(), [
    ...records(100),
    plainRecord('large', { message: 'x'.repeat(2 ** 21) }),
    plainRecord('last'),
  ]);
  const stuck = world.run(b, ['receive', '--all'], { buffer: false });
  let output = '';
  stuck.stdout.on('data', (chunk) => {
    output += chunk;
    if (output.includes('ID: large')) stuck.kill('SIGKILL');
  });
  await stuck;
  expect([idsIn(output).length, idsIn(await world.ok(b, 'receive', '--all'))]).toEqual([101, ['large', 'last']]);
});

test.for(Object.keys(ENDINGS))(
  'a reader that is killed after marking what cleanup had copied repeats one message at most, when %s',
  async (ending, { world }) => {
    const { sent, beforeKill, afterKill } = await aimAtRewrite(world, world.window('aimed'), ending);
    const repeated = afterKill.filter((id) => beforeKill.includes(id));
    expect([[], [beforeKill.at(-1)]]).toContainEqual(repeated);
    expect([...new Set([...beforeKill, ...afterKill])]).toEqual(sent);
  },
);

test('the mailman follows a large backlog as it is read, grows and is rewritten', async ({ world }) => {
  const [a, b] = [world.window('a'), readerWindow(world, 'b')];
  world.write(world.mailbox(), records(1000, { priority: 'low' }));
  await world.startMailman(a);
  await world.logs(/1000 unread: waiting, low-priority/);
  await world.ok(b, 'receive');
  await world.send(a, 'b', 'wake up');
  await world.logs(/1000 unread: nudged/);
  await world.ok(b, 'receive');
  await world.logs(/nudged.*999 unread: waiting, low-priority/s);
  await world.ok(a, 'cleanup', '--delivered-hours', '0');
  await world.ok(b, 'receive', '--all');
  appendFileSync(world.mailbox(), `${JSON.stringify(plainRecord('late'))}\n`);
  await world.logs(/ 1 unread: nudged/);
  await expect.poll(b.lines).toEqual([NUDGE, NUDGE]);
});

test('of mail sent before and after a pane was opened, that pane inherits only the first', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'before');
  world.tmux('kill-pane', '-t', b.id);
  const heir = world.window('b');
  const [first] = world.records(world.mailbox());
  appendFileSync(world.mailbox(), `${JSON.stringify({ ...first, id: 'after', message: 'after', last_pane: 99 })}\n`);
  expect([await world.ok(heir, 'count'), await world.drain(heir)]).toEqual(['1\n', ['before']]);
  expect((await world.run(a, ['cleanup'])).stderr).toContain('Kept 1 unread message');
});

test('watch shows each message once, across a rewrite of its mailbox', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const watch = world.run(a, ['watch', '--json']);
  let output = '';
  watch.stdout.on('data', (chunk) => {
    output += chunk;
  });
  await until('watch to start', () => output.includes('"mailman"'));
  const texts = ['one', 'two'.repeat(10_000), 'three'];
  await world.send(a, 'b', texts[0]);
  await world.send(a, 'b', texts[1]);
  await until('the second', () => output.includes('twotwo'));
  await world.text(b);
  await world.ok(a, 'cleanup', '--delivered-hours', '0');
  await world.send(a, 'b', texts[2]);
  await until('the third', () => /"three".*\n/.test(output));
  const events = output
    .slice(0, output.lastIndexOf('\n'))
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(events.flatMap(({ message }) => message?.message ?? [])).toEqual(texts);
  expect(readdirSync(join(world.store, 'claims'))).toEqual([]);
});
