import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ADD_FILE, builders, crew, waitFor } from '../support/crew.js';
import { commit } from '../support/repository.js';
import { exists, filesOn, gitHook } from '../support/team.js';
import { errorOf, isAlive, test, until } from '../support/world.js';

const IDLE = ':';

test('tasks go out oldest first, one to a free member, and not to another project', async ({ world }) => {
  const team = crew(world, builders(1), { act: `${waitFor('go')}; ${ADD_FILE}` });
  await team.up();
  const stranger = world.window('stranger', { cwd: world.repository('other') });
  await world.ok(stranger, 'join', 'builders');
  await world.ok(stranger, 'status', 'ready');
  const ids = [];
  for (const work of ['one', 'two', 'three', 'four']) ids.push(await team.assign('@builders', work));
  await team.has(ids[0], 'dispatched');
  expect(await world.ok(team.me, 'task', 'list')).toMatch(/assigned +work:b-1.0.*(\n.*queued +@builders.*){3}/);
  expect((await world.json(team.me, 'task', 'cancel', ids[2])).state).toBe('failed');
  world.write(join(world.home, 'go'), '');
  await team.has(ids[3], 'reported');
  expect(team.notes('b-1', 'work')).toBe('one\ntwo\nfour\n');
  expect(await world.drain(stranger)).toEqual([]);
  expect((await errorOf(world, team.me, 'task', 'assign', '@nobody', 'x')).code).toBe('recipient_not_found');
  expect((await errorOf(world, team.me, 'task', 'assign', '@builders', 'x', '--after', ids[2])).code).toBe(
    'wrong_state',
  );
});

test('no task goes to two, and no agent has two, while the mailman is killed again and again', async ({ world }) => {
  const team = crew(world, builders(3));
  await team.up();
  const ids = await Promise.all(Array.from({ length: 9 }, (_, at) => team.assign('@builders', `w${at}`)));
  const count = (type) =>
    ids.filter((id) => world.read(join(world.store, `tasks/${id}.jsonl`)).includes(`"type":"${type}"`)).length;
  for (let given = count('dispatched'); given < ids.length; given = count('dispatched')) {
    await until('another', () => count('dispatched') > given);
    const pid = Number(world.read(join(world.store, 'mailman.pid')));
    if (pid && isAlive(pid)) process.kill(pid, 'SIGKILL');
    await world.run(team.me, ['mailman', 'start']);
  }
  await until('all reports', () => count('reported') === ids.length);
  const done = [1, 2, 3].flatMap((at) => team.notes(`b-${at}`, 'work').split('\n').filter(Boolean));
  expect(done.sort()).toEqual(ids.map((_, at) => `w${at}`));
  const spans = ids.map((id) =>
    ['dispatched', 'reported'].map((type) => team.events(id).find((event) => event.type === type)),
  );
  for (const [given, reported] of spans)
    expect(
      spans.filter(
        ([other]) => other.assignee.key === given.assignee.key && other.at > given.at && other.at < reported.at,
      ),
    ).toEqual([]);
});

test('a dependant waits for the merge, and starts from a tree that has it; no hook runs for that', async ({
  world,
}) => {
  const team = crew(world, builders(2, 'checks: ["true"]\n'), { act: `ls > "$HOME/saw-$work"; ${ADD_FILE}` });
  await team.up();
  const first = await team.assign('b-1', 'first');
  const second = await team.assign('b-2', 'second', '--after', first);
  const third = await team.assign('@builders', 'third', '--after', first, '--after', second);
  await team.has(first, 'reported');
  await world.ok(team.me, 'task', 'verify', first);
  expect((await world.json(team.me, 'summary')).queued.map(({ detail }) => detail)).toEqual([
    `waits for ${first}`,
    `waits for ${first}, ${second}`,
  ]);
  for (const hook of ['post-merge', 'post-checkout']) gitHook(world, hook, `pwd >> ${world.home}/hooks`);
  await world.ok(team.me, 'task', 'merge', first);
  await team.has(second, 'reported');
  await world.ok(team.me, 'task', 'verify', second);
  await world.ok(team.me, 'task', 'merge', second);
  await team.has(third, 'reported');
  expect(world.read(join(world.home, 'saw-third'))).toMatch(/first\nsecond/);
  expect(world.read(join(world.home, 'saw-second'))).toContain('first');
  expect(world.read(join(world.home, 'hooks'))).not.toMatch(/b-\d/);
});

test('work that has no check is never merged, so its dependant gets it from its branch', async ({ world }) => {
  const team = crew(world, builders(2), { act: `ls > "$HOME/saw-$work"; ${ADD_FILE}` });
  await team.up();
  const ids = [await team.assign('b-1', 'left'), await team.assign('b-2', 'right')];
  await team.has(await team.assign('b-2', 'both', '--after', ids[0], '--after', ids[1]), 'reported');
  expect(world.read(join(world.home, 'saw-both'))).toMatch(/left\nright/);
});

test('when one fails, its dependants wait and the assigner is told once; what it left is kept out of the next task', async ({
  world,
}) => {
  const act = `if [ $work = bad ]; then ${waitFor('go')}; echo 1 > bad; save; echo 2 > a; echo 3 > new; report --failed; else ${ADD_FILE}; fi`;
  const team = crew(world, builders(1, 'checks: ["true"]\nmerge: auto\n'), { act });
  await team.up();
  const bad = await team.assign('@builders', 'bad');
  const waiting = [
    await team.assign('@builders', 'x', '--after', bad),
    await team.assign('@builders', 'y', '--after', bad),
  ];
  const good = await team.assign('@builders', 'good');
  world.write(join(world.home, 'go'), '');
  await team.has(good, 'merged');
  expect(filesOn(world)).toEqual(['a', 'agentmail.yaml', 'b', 'good']);
  expect(world.read(join(world.repo, 'a'))).toBe('first\n');
  const [saved] = readdirSync(team.treeOf('_saved'));
  expect(['a', 'new'].map((name) => world.read(join(team.treeOf('_saved'), saved, name)))).toEqual(['2\n', '3\n']);
  expect(filesOn(world, /saved on the branch (\S+)\./.exec(team.notes('b-1', 'mail'))[1])).toContain('bad');
  await world.ok(team.me, 'mailman', 'stop');
  await world.ok(team.me, 'cleanup', '--tasks-days', '0');
  await world.ok(team.me, 'mailman', 'start');
  await team.has(await team.assign('@builders', 'later'), 'merged');
  const told = (await world.drain(team.me)).filter((text) => text.includes('waits for task'));
  expect(told).toEqual([
    expect.stringMatching(new RegExp(`${waiting[0]} has stalled: it waits for task ${bad}.*so does ${waiting[1]}`)),
  ]);
  const summary = await world.json(team.me, 'summary');
  expect([summary.failed.map(({ id }) => id), summary.stalled.map(({ id }) => id).sort()]).toEqual([
    [bad],
    waiting.toSorted(),
  ]);
});

test.for(['killed', 'dismissed'])(
  'the task of an agent that is %s goes to another, with its work so far',
  async (how, { world }) => {
    const team = crew(world, builders(2), { act: IDLE });
    await team.up();
    const id = await team.assign('@builders', 'work', '--reserve', 'a');
    const { assignee } = await team.has(id, 'dispatched');
    const [lost, other] = assignee.address.includes('b-1') ? ['b-1', 'b-2'] : ['b-2', 'b-1'];
    commit(world, team.treeOf(lost), { committed: '1' });
    world.write(join(team.treeOf(lost), 'draft'), '2');
    if (how === 'killed') process.kill(-assignee.pid, 'SIGKILL');
    else await world.ok(team.me, 'dismiss', lost);
    const [, branch] = await until('the note', () =>
      /work so far is on the branch (\S+)\./.exec(team.notes(other, 'mail')),
    );
    expect(filesOn(world, branch)).toEqual(expect.arrayContaining(['committed', 'draft']));
    expect(exists(team.treeOf(lost), 'draft')).toBe(true);
    expect(await world.json(team.me, 'reservations')).toMatchObject([{ holder: `work:${other}.0` }]);
  },
);

test('a task waits for its files, and younger ones go past it', async ({ world }) => {
  const team = crew(world, builders(1));
  await team.up();
  await world.ok(team.me, 'reserve', 'a');
  const blocked = await team.assign('@builders', 'blocked', '--reserve', 'a');
  await team.has(await team.assign('@builders', 'free'), 'reported');
  await world.ok(team.me, 'release');
  await team.has(blocked, 'reported');
  expect(team.notes('b-1', 'work')).toBe('free\nblocked\n');
});

test('a queued task has nothing to verify, review or merge, and verify --wait waits for its report', async ({
  world,
}) => {
  const team = crew(world, builders(1, 'checks: ["true"]\n'));
  await team.up();
  await world.ok(team.me, 'mailman', 'stop');
  const id = await team.assign('@builders', 'one');
  for (const [verb, ...flags] of [['verify'], ['merge'], ['review', '--approve', '--as', 'human']])
    expect([verb, (await errorOf(world, team.me, 'task', verb, id, ...flags)).code]).toEqual([verb, 'wrong_state']);
  expect((await errorOf(world, team.me, 'task', 'verify', id, '--wait', '--timeout', '0.2')).code).toBe('timeout');
  const verified = world.json(team.me, 'task', 'verify', id, '--wait');
  await world.startMailman(team.me);
  expect((await verified).state).toBe('done');
});

test('a worker that began to wait while its task was queued cannot verify it', async ({ world }) => {
  const team = crew(world, builders(1, 'checks: ["true"]\n'));
  await team.up();
  await world.ok(team.me, 'mailman', 'stop');
  const id = await team.assign('@builders', 'one', '--as', 'human');
  const refused = errorOf(world, team.paneOf('b-1'), 'task', 'verify', id, '--wait', '--as', 'human');
  // A later command has been through the same steps by the time that it ends.
  await errorOf(world, team.me, 'task', 'verify', id, '--wait', '--timeout', '1', '--as', 'human');
  await world.startMailman(team.me);
  expect([(await refused).code, (await team.show(id)).state]).toEqual([
    'not_allowed',
    expect.not.stringMatching('done'),
  ]);
});
