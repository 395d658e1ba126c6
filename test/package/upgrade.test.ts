// What a released version stored, and the daemon and hooks that it left running, with this version taking over.

import { readlinkSync, symlinkSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect } from 'vitest';
import { hookOf, readerWindow } from '../support/agents.js';
import { buildCommit } from '../support/release.js';
import { isAlive, NUDGE, test, until } from '../support/world.js';

const release = {};

beforeAll(() => {
  return Object.assign(release, buildCommit('180724e')).remove;
}, 120_000);

/** Puts the release on the world's PATH. Returns a function that puts this version back. */
function installRelease(world) {
  const current = readlinkSync(world.command);
  const install = (target) => {
    unlinkSync(world.command);
    symlinkSync(target, world.command);
  };
  install(release.command);
  return () => install(current);
}

test('its mail, names, statuses, hooks, tasks and runs go on', async ({ world }) => {
  const upgrade = installRelease(world);
  const [a, b] = world.windows('a', 'b');
  await world.ok(a, 'setup', 'claude');
  await world.ok(b, 'name', 'worker');
  await world.ok(b, 'join', 'team');
  await world.send(a, 'worker', 'old mail');
  await hookOf(world, b)('UserPromptSubmit');
  const task = await world.json(a, 'task', 'assign', 'worker', 'old task', '--check', 'true');
  const flow = world.write(
    join(world.root, 'flow.yaml'),
    'name: old\nphases:\n  - name: only\n    to: worker\n    instructions: old phase\n',
  );
  const driver = world.run(a, ['workflow', 'run', flow]);
  await expect.poll(() => world.ok(b, 'count')).toBe('3\n');
  driver.kill('SIGKILL');
  await driver;
  world.tmux('rename-window', '-t', b.id, 'renamed');
  upgrade();
  expect(await world.ok(a, 'doctor')).toMatch(/warning +claude .*hooks of an earlier release/);

  expect((await world.json(a, 'recipients', '--long'))[1]).toMatchObject({
    name: 'worker',
    groups: ['team'],
    status: 'work',
    unread: 3,
  });
  const { command } = JSON.parse(world.read(join(world.repo, '.claude/settings.json'))).hooks.Stop[0].hooks[0];
  const stop = () => world.shell(b, command, { input: '{"hook_event_name":"Stop","session_id":"one"}' });
  expect(JSON.parse((await stop()).stdout).reason).toMatch(/old mail.*old task.*old phase/s);
  expect((await stop()).stdout).toBe('');
  expect(world.records(world.mailbox()).map(({ read_flag }) => read_flag)).toEqual([true, true, true]);

  world.git(world.repo, 'clean', '-xffd');
  for (const { id } of await world.json(a, 'task', 'list'))
    await world.ok(b, 'task', 'report', id, '--summary', 'Done');
  expect((await world.json(a, 'task', 'verify', task.id)).state).toBe('done');
  await world.ok(a, 'workflow', 'resume');
  expect((await world.json(a, 'workflow', 'status')).state).toBe('done');
});

test('its mailman is noticed by doctor, and replaced by the next send', async ({ world }) => {
  const upgrade = installRelease(world);
  const [a, b] = [world.window('a'), readerWindow(world, 'b')];
  const old = await world.startMailman(a);
  upgrade();
  expect(await world.ok(a, 'doctor')).toMatch(/warning +mailman .*from an older build/);
  await world.ok(b, 'status', 'work');
  await world.send(a, 'b', 'hi');
  await until('the old one to end', () => !isAlive(old));
  await expect.poll(() => world.ok(a, 'doctor')).toMatch(/ok +mailman +running/);
  await world.ok(b, 'status', 'ready');
  await expect.poll(b.lines).toEqual([NUDGE]);
});

test('its store is guarded while it is in use, and nothing that it acknowledges is lost', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const sender = world.shell(a, `for n in $(seq 25); do ${release.command} send b $n || exit; done`);
  await until('its first message', () => world.read(world.mailbox()));
  await world.ok(b, 'count');
  world.git(world.repo, 'clean', '-xfd');
  expect((await sender).exitCode).toBe(0);
  world.git(world.repo, 'clean', '-xffd');
  expect(await world.json(b, 'receive', '--all')).toHaveLength(25);
});
