// Whose a commit is, when one branch has the work of several tasks.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { commit } from '../support/repository.js';
import { filesOn, hire, project, team } from '../support/team.js';
import { errorOf, test } from '../support/world.js';

const lines = (changes = {}) => Array.from({ length: 9 }, (_, at) => `${changes[at] ?? at}\n`).join('');

/** A task that is rejected in its only round. */
async function reject(world, { lead, worktree, assign, report }, files) {
  const id = await assign('--reviewer', 'lead', '--max-rounds', '1');
  commit(world, worktree, files);
  await report(id);
  await world.ok(lead, 'task', 'review', id, '--reject');
}

test('a rejected commit is known after a rebase that changes the lines around it', async ({ world }) => {
  const crew = await team(world, { a: lines() });
  await reject(world, crew, { a: lines({ 5: 'bad' }) });
  commit(world, world.repo, { a: lines({ 2: 'theirs' }) });
  const id = await crew.assign('--check', 'true');
  world.git(crew.worktree, 'rebase', 'main');
  commit(world, crew.worktree, { good: '' });
  await world.ok(crew.lead, 'task', 'merge', await crew.finish(id));
  expect([filesOn(world), world.read(join(world.repo, 'a'))]).toEqual([['a', 'b', 'good'], lines({ 2: 'theirs' })]);
});

test('a rejected commit that is amended cannot be reported', async ({ world }) => {
  const crew = await team(world);
  await reject(world, crew, { bad: 'bad\n' });
  const id = await crew.assign('--check', 'true');
  await world.shell(crew.impl, 'echo good > good; git add good; git commit --amend -m other');
  const { message, hint } = await errorOf(world, crew.impl, 'task', 'report', id, '--summary', 'x');
  expect(message).toContain('was not accepted');
  await world.shell(crew.impl, `${/`(.*?)`/.exec(hint)[1]}; git rm -f bad; git commit -m good`);
  await world.ok(crew.lead, 'task', 'merge', await crew.finish(id));
  expect(filesOn(world)).toEqual(['a', 'b', 'good']);
});

test('a task that is cancelled with the next already assigned keeps its commits', async ({ world }) => {
  const { lead, worktree, assign, finish } = await team(world);
  const [first, second, third] = [await assign(), await assign('--check', 'true'), await assign()];
  commit(world, worktree, { bad: '' });
  await world.ok(lead, 'task', 'cancel', first);
  commit(world, worktree, { good: '' });
  // It was never begun, so what is on the branch is not its work.
  await world.ok(lead, 'task', 'cancel', third);
  await world.ok(lead, 'task', 'merge', await finish(second));
  expect(filesOn(world)).toEqual(['a', 'b', 'good']);
});

test("checking an uncommitted report takes over no later task's commits", async ({ world }) => {
  const crew = await team(world);
  const id = await crew.assign('--check', 'true');
  commit(world, crew.worktree, { good: '' });
  const notes = world.write(join(crew.worktree, 'REPORT.md'), '');
  await crew.report(id);
  rmSync(notes);
  await reject(world, crew, { bad: '' });
  await world.ok(crew.lead, 'task', 'verify', id);
  expect((await errorOf(world, crew.lead, 'task', 'merge', id)).hint).toContain('has gone back');
  await world.ok(crew.lead, 'task', 'merge', await crew.finish(id));
  expect(filesOn(world)).toEqual(['a', 'b', 'good']);
});

test('the clock does not decide whose a commit is', async ({ world }) => {
  const crew = await team(world);
  await reject(world, crew, { bad: '' });
  const [{ id: failed }] = await world.json(crew.lead, 'task', 'list');
  const journal = join(world.store, `tasks/${failed}.jsonl`);
  world.write(journal, world.read(journal).replaceAll(/"at":"\d{4}/g, '"at":"2999'));
  await world.ok(crew.lead, 'task', 'merge', await crew.deliver({ good: '' }));
  expect(filesOn(world)).toEqual(['a', 'b', 'good']);
});

test('an accepted task under another is merged first, in its accepted version', async ({ world }) => {
  const { lead, worktree, assign, report, deliver } = await team(world);
  const below = await assign('--reviewer', 'lead');
  commit(world, worktree, { a: 'bug' });
  await report(below);
  await world.ok(lead, 'task', 'review', below, '--reject');
  const above = await deliver({ c: '' });
  world.git(world.repo, 'branch', 'look', 'agentmail/impl');
  commit(world, worktree, { a: 'fixed' });
  await report(below);
  await world.ok(lead, 'task', 'review', below, '--approve');
  await world.ok(lead, 'task', 'merge', above);
  expect([filesOn(world), world.read(join(world.repo, 'a'))]).toEqual([['a', 'b', 'c'], 'fixed']);
});

test('and under its own checks', async ({ world }) => {
  const { lead, deliver } = await team(world);
  const below = await deliver({ uses: 'b' }, 'test ! -f uses || test -f b');
  const above = await deliver({ c: '' });
  world.git(world.repo, 'mv', 'b', 'renamed');
  commit(world, world.repo, { d: '' });
  expect((await errorOf(world, lead, 'task', 'merge', above)).message).toContain(`task ${below} fails its checks`);
  expect(filesOn(world)).toEqual(['a', 'd', 'renamed']);
});

test("a sub-task's work that its assigner merges by hand is that assigner's", async ({ world }) => {
  const { lead, impl, worktree, assign, finish } = await team(world);
  const id = await assign('--check', 'true');
  await (await hire(world, impl, 'sub')).deliver({ sub: '' });
  world.git(worktree, 'merge', 'agentmail/sub');
  await world.ok(lead, 'task', 'merge', await finish(id));
  expect(filesOn(world)).toEqual(['a', 'b', 'sub']);
});

test('a commit that the person has dropped since the spawn does not come back', async ({ world }) => {
  const lead = project(world);
  commit(world, world.repo, { secret: '' });
  const { deliver } = await hire(world, lead, 'impl');
  world.git(world.repo, 'reset', '--hard', 'HEAD~');
  await world.ok(lead, 'task', 'merge', await deliver({ c: '' }));
  expect(filesOn(world)).toEqual(['a', 'b', 'c']);
});

test('work for another branch does not land on this one with the next task', async ({ world }) => {
  const { lead, deliver } = await team(world);
  world.git(world.repo, 'switch', '-c', 'hotfix');
  await world.ok(lead, 'task', 'merge', await deliver({ hot: '' }));
  world.git(world.repo, 'switch', 'main');
  await world.ok(lead, 'task', 'merge', await deliver({ c: '' }));
  expect([filesOn(world), filesOn(world, 'hotfix')]).toEqual([
    ['a', 'b', 'c'],
    ['a', 'b', 'hot'],
  ]);
});

test("a phase that merges brings its worker's earlier phases, even with no commit of its own", async ({ world }) => {
  const { lead, impl, worktree, report } = await team(world);
  const phase = (name, more) => ({ name, to: 'impl', instructions: 'Go', checks: ['true'], ...more });
  const file = world.write(
    join(world.root, 'flow.yaml'),
    JSON.stringify({ name: 'x', phases: [phase('build'), phase('polish', { merge: true })] }),
  );
  const running = world.run(lead, ['workflow', 'run', file]);
  const next = async () => /Task (\w{8})/.exec(await world.ok(impl, 'receive', '--wait'))[1];
  const first = await next();
  commit(world, worktree, { feature: '' });
  await report(first);
  await report(await next());
  expect([(await running).exitCode, filesOn(world)]).toEqual([0, ['a', 'b', 'feature']]);
});

test('the commit that a worker was spawned at stays out after a rebase', async ({ world }) => {
  const lead = project(world);
  world.git(world.repo, 'switch', '-c', 'wip');
  commit(world, world.repo, { wip: 'wip' });
  const { worktree, assign, finish } = await hire(world, lead, 'impl');
  world.git(world.repo, 'switch', 'main');
  const id = await assign('--check', 'true');
  commit(world, world.repo, { theirs: '' });
  commit(world, worktree, { c: '' });
  world.git(worktree, 'rebase', 'main');
  await world.ok(lead, 'task', 'merge', await finish(id));
  expect(filesOn(world)).toEqual(['a', 'b', 'c', 'theirs']);
});

test('a cancelled task keeps its commits on a branch that the worker made', async ({ world }) => {
  const { lead, worktree, assign, deliver } = await team(world);
  const id = await assign();
  world.git(worktree, 'switch', '-c', 'feature');
  commit(world, worktree, { bad: '' });
  await world.ok(lead, 'task', 'cancel', id);
  await world.ok(lead, 'task', 'merge', await deliver({ good: '' }));
  expect(filesOn(world)).toEqual(['a', 'b', 'good']);
});

test('a task that is done can be dropped until it is merged', async ({ world }) => {
  const { lead, deliver } = await team(world);
  const [unwanted, wanted] = [await deliver({ unwanted: '' }), await deliver({ wanted: '' })];
  await world.ok(lead, 'task', 'cancel', unwanted);
  await world.ok(lead, 'task', 'merge', wanted);
  expect([filesOn(world), (await errorOf(world, lead, 'task', 'cancel', wanted)).code]).toEqual([
    ['a', 'b', 'wanted'],
    'wrong_state',
  ]);
});

test("a lead that assigns from inside a worker's worktree still means its own branch", async ({ world }) => {
  const { lead, worktree } = await team(world);
  const { stdout, stderr } = await world.run({ ...lead, cwd: worktree }, ['task', 'assign', 'impl', 'Do it', '--json']);
  expect([JSON.parse(stdout).target, stderr]).toEqual(['main', expect.stringContaining('the target is main')]);
});
