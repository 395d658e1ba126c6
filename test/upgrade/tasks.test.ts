// Tasks that release 1.1 left open, whose commits lie on one branch with those of other tasks.
import { join } from 'node:path';
import { expect } from 'vitest';
import { auto, builders, crew } from '../support/crew.js';
import { install, useReleases } from '../support/releases.js';
import { commit } from '../support/repository.js';
import { filesOn, team } from '../support/team.js';
import { errorOf, test, until } from '../support/world.js';

const releases = useReleases(['3']);

test.for(['rejected', 'cancelled', 'under review', 'accepted'])(
  'a task on top of one that is %s lands its own change alone, and the next starts clean',
  async (fate, { world }) => {
    const upgrade = install(world, releases[3]);
    const { lead, worktree, assign, report, finish, deliver } = await team(world);
    const below = await assign('--reviewer', 'lead', '--max-rounds', '1');
    commit(world, worktree, { below: '1' });
    if (fate === 'cancelled') await world.ok(lead, 'task', 'cancel', below);
    else await report(below);
    if (fate === 'rejected') await world.ok(lead, 'task', 'review', below, '--reject');
    if (fate === 'accepted') await world.ok(lead, 'task', 'review', below, '--approve');
    const id = await assign('--check', 'true');
    commit(world, worktree, { own: '2' });
    upgrade();

    await world.ok(lead, 'cleanup', '--tasks-days', fate === 'accepted' ? '1' : '0');
    expect(await world.ok(lead, 'task', 'diff', await finish(id), '--stat')).toMatch(/^ own \|.*\n 1 file/);
    await world.ok(lead, 'task', 'merge', id);
    expect(filesOn(world)).toEqual(['a', 'b', 'own']);
    if (fate === 'under review') await world.ok(lead, 'task', 'review', below, '--approve');
    await world.ok(lead, 'task', 'merge', await deliver({ next: '3' }));
    expect(filesOn(world)).toEqual(['a', 'b', 'next', 'own']);
    if (fate === 'rejected' || fate === 'cancelled') return;
    await world.ok(lead, 'task', 'merge', below);
    expect(filesOn(world)).toEqual(['a', 'b', 'below', 'next', 'own']);
  },
);

test('a task that was told to merge the target does so, and lands', async ({ world }) => {
  const upgrade = install(world, releases[3]);
  const { lead, impl, deliver, finish } = await team(world);
  const id = await deliver({ a: 'mine\n' });
  commit(world, world.repo, { a: 'theirs\n', theirs: '1' });
  await world.run(lead, ['task', 'merge', id]);
  upgrade();
  const [, remedy] = /Run `(.*?)`/.exec((await world.drain(impl)).at(-1));
  await world.shell(impl, `${remedy}; echo both > a; git commit -am resolved`);
  await world.ok(lead, 'task', 'merge', await finish(id));
  expect([filesOn(world), world.read(join(world.repo, 'a'))]).toEqual([['a', 'b', 'theirs'], 'both\n']);
});

test("a task whose commits lie around a rejected task's waits for the person", async ({ world }) => {
  const upgrade = install(world, releases[3]);
  const { lead, worktree, assign, report, finish } = await team(world);
  const [id, other] = [await assign('--check', 'true'), await assign('--reviewer', 'lead', '--max-rounds', '1')];
  commit(world, worktree, { first: '1' });
  await report(id);
  commit(world, worktree, { bad: '2' });
  await report(other);
  await world.ok(lead, 'task', 'review', other, '--reject');
  commit(world, worktree, { second: '3' });
  upgrade();
  expect((await errorOf(world, lead, 'task', 'merge', await finish(id))).message).toContain(
    `task ${other}, which has failed`,
  );
});

test("Codex's task that waits to be committed, and the queue behind it, go on under the new driver", async ({
  world,
}) => {
  const upgrade = install(world, releases[3]);
  const team = crew(world, builders(1, auto(), 'codex'), { act: 'echo x > $work; report' });
  await team.up();
  process.kill(
    await until('the driver', () =>
      Number(/PID: (\d+)/.exec(world.read(join(world.repo, '.agentmail/driver.log')))?.[1]),
    ),
    'SIGKILL',
  );
  const ids = [await team.assign('@builders', 'one'), await team.assign('@builders', 'two')];
  await until('its report', async () => (await team.show(ids[0])).state === 'reported');
  // The stand-in is a script that waits for mail, which an upgrade asks to restart.
  await world.ok(team.me, 'down');
  upgrade();
  await team.up();
  for (const id of ids) await team.has(id, 'merged');
  expect(filesOn(world)).toEqual(['a', 'agentmail.yaml', 'b', 'one', 'two']);
});
