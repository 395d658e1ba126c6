import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import lockfile from 'proper-lockfile';
import { expect } from 'vitest';
import { ago, plainRecord, test } from '../support/world.js';

function fillStore(world) {
  const status = (recipient, hours) => ({ recipient, status: 'ready', updated_at: ago(hours) });
  const read = (id, created_at) => plainRecord(id, { read_flag: true, created_at });
  world.write(world.statuses, [
    status('work:a.0', 0),
    status('other:far.0', 1),
    status('work:b.0', 49),
    status('work:gone.0', 0),
    status('work:gone.1', 99),
  ]);
  world.write(world.mailbox('b'), [
    read('old', ago(3)),
    read('undated', undefined),
    read('recent', ago(1)),
    plainRecord('unread', { created_at: ago(999) }),
  ]);
  world.write(world.mailbox('a'), [read('only', ago(3))]);
  world.write(world.mailbox('empty'), '');
  world.write(join(world.store, 'mailboxes/editor.jsonl'), [plainRecord('obsolete')]);
}

test('cleanup removes what the preview counted, and nothing else', async ({ world }) => {
  const [a] = world.windows('a', 'b');
  world.window('far', { session: 'other' });
  fillStore(world);
  await world.ok(a, 'count');
  const before = [world.read(world.statuses), world.read(world.mailbox()), readdirSync(world.store)];
  expect(await world.ok(a, 'cleanup', '--dry-run')).toBe(
    'Cleanup preview (dry-run):\n  Recipients to remove: 3 (2 offline, 1 stale)\n  Messages to remove: 3\n  Mailboxes to remove: 3\n',
  );
  expect([world.read(world.statuses), world.read(world.mailbox()), readdirSync(world.store)]).toEqual(before);
  expect(await world.ok(a, 'cleanup')).toBe(
    'Cleanup complete:\n  Recipients removed: 3 (2 offline, 1 stale)\n  Messages removed: 3\n  Mailboxes removed: 3\n',
  );
  expect(world.records(world.statuses).map(({ recipient }) => recipient)).toEqual(['work:a.0', 'other:far.0']);
  expect(world.records(world.mailbox()).map(({ id }) => id)).toEqual(['recent', 'unread']);
  expect(readdirSync(join(world.store, 'mailboxes'))).toEqual(['work%3Ab%2E0.jsonl']);
});

test('outside tmux cleanup warns, and does the rest by the hours given', async ({ world }) => {
  fillStore(world);
  expect(await world.run(world.outside, ['cleanup', '--stale-hours', '0.5', '--delivered-hours', '0'])).toMatchObject({
    stderr: 'Warning: not running in tmux session, skipping offline recipient check\n',
    stdout: expect.stringContaining('Recipients removed: 3 (0 offline, 3 stale)\n  Messages removed: 4\n'),
    exitCode: 0,
  });
});

test("a closed pane's unread mail stays until --orphans; a renamed pane's is no orphan", async ({ world }) => {
  const [a, b, c] = world.windows('a', 'b', 'c');
  await world.send(a, 'b', 'orphan');
  await world.send(a, 'c', 'kept');
  await world.ok(c, 'status', 'work');
  world.tmux('kill-pane', '-t', b.id, ';', 'rename-window', '-t', c.id, 'renamed');
  expect((await world.run(a, ['cleanup'])).stderr).toBe(
    'Warning: Kept 1 unread message for work:b.0, whose pane is gone; --orphans removes such mail\n',
  );
  expect(await world.ok(a, 'cleanup', '--orphans')).toContain(
    '0 stale)\n  Messages removed: 1\n  Mailboxes removed: 1',
  );
  expect(existsSync(world.mailbox('b'))).toBe(false);
  expect(world.records(world.statuses)).toHaveLength(1);
  expect(await world.text(c)).toBe('kept');
});

test('a file that stays locked is skipped', async ({ world }) => {
  const [a] = world.windows('a', 'b');
  world.write(world.mailbox(), [plainRecord('old', { read_flag: true, created_at: ago(3) })]);
  const release = await lockfile.lock(world.mailbox(), { update: 1000 });
  const result = await world.run(a, ['cleanup']);
  await release();
  expect(result).toMatchObject({ stderr: 'Warning: Skipped 1 locked file(s)\n', exitCode: 0 });
  expect(world.records(world.mailbox())).toHaveLength(1);
});
