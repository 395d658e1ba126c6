// What never lands unasked, whoever committed it and whatever the checks say.
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { commit } from '../support/repository.js';
import { filesOn, team } from '../support/team.js';
import { errorOf, test } from '../support/world.js';

const MARKED = `${'<'.repeat(7)} HEAD\nours\n${'='.repeat(7)}\ntheirs\n${'>'.repeat(7)} main\n`;

test.for([
  ['conflict markers', { c: MARKED }, 'adds conflict markers to c'],
  ['markers with CRLF', { c: MARKED.replaceAll('\n', '\r\n') }, 'adds conflict markers to c'],
  ['half of the markers', { a: MARKED.split('\n').slice(3).join('\n') }, 'adds conflict markers to a'],
  ['markers in a file with no diff', { '.gitattributes': 'lock -diff', lock: MARKED }, 'markers to lock'],
  ['a second spelling of a name', { A: 'x' }, 'A and a differ only in case'],
])('a task with %s goes back, and if it insists the person is asked', async ([, files, cause], { world }) => {
  const { lead, impl, deliver, finish } = await team(world);
  const id = await deliver(files);
  expect((await world.run(lead, ['task', 'merge', id, '--no-check'])).stderr).toContain('has gone back');
  expect((await world.drain(impl)).at(-1)).toContain(cause);
  expect((await errorOf(world, lead, 'task', 'merge', await finish(id))).message).toMatch(
    new RegExp(`waits for the person.*${cause}`),
  );
  expect(world.git(world.repo, 'log', '--format=%s')).toBe('a b');
  await world.ok(lead, 'task', 'review', id, '--approve', '--as', 'human');
  expect(await world.ok(lead, 'task', 'merge', id)).toContain('is merged');
});

test("markers that the target has, also in a file that is moved or edited, are not the task's", async ({ world }) => {
  const { lead, worktree, deliver } = await team(world, { manual: MARKED, fixture: `x\n${MARKED}` });
  world.git(worktree, 'mv', 'manual', 'moved');
  await world.ok(lead, 'task', 'merge', await deliver({ fixture: `y\n${MARKED}`, 'c.rst': 'Heading\n=======\n' }));
});

test("a link into the worker's folder goes back, and one within the repository lands", async ({ world }) => {
  const { lead, impl, worktree, deliver, finish } = await team(world, { 'docs/x': '' });
  symlinkSync(join(worktree, 'a'), join(worktree, 'absolute'));
  symlinkSync('../../impl/a', join(worktree, 'docs/relative'));
  symlinkSync('../a', join(worktree, 'docs/inside'));
  const id = await deliver({ c: '' });
  expect((await errorOf(world, lead, 'task', 'merge', id)).message).toMatch(
    /: absolute is a link[^,]*, docs.relative is a link[^,]*$/,
  );
  await world.shell(impl, 'git rm absolute docs/relative; git commit -m mended');
  await world.ok(lead, 'task', 'merge', await finish(id));
});

test('a repository that was added by mistake goes back', async ({ world }) => {
  const { lead, deliver } = await team(world);
  commit(world, world.repository('repo.worktrees/impl/vendor'), { x: '1' });
  expect((await errorOf(world, lead, 'task', 'merge', await deliver({ c: '' }))).message).toContain(
    'vendor is a repository of its own',
  );
});

test("a submodule's commit lands once it is pushed, and the next task has it", async ({ world }) => {
  const library = world.repository('library');
  commit(world, library, { x: '1' });
  world.git(world.repo, 'submodule', 'add', library, 'lib');
  const prepare = ['--prepare', 'git -c protocol.file.allow=always submodule update --init'];
  const { lead, worktree, deliver, finish, assign } = await team(world, {}, ...prepare);
  const own = commit(world, join(worktree, 'lib'), { y: '2' });
  const id = await deliver({ c: '' });
  expect((await errorOf(world, lead, 'task', 'merge', id)).message).toContain('submodule lib has not been pushed');
  world.git(join(worktree, 'lib'), 'push', 'origin', 'HEAD:refs/heads/pushed');
  await world.ok(lead, 'task', 'merge', await finish(id));
  expect(world.git(world.repo, 'rev-parse', 'main:lib')).toBe(own);

  const failed = await assign();
  const unpushed = commit(world, join(worktree, 'lib'), { z: '3' });
  await world.ok(lead, 'task', 'cancel', failed);
  await world.ok(lead, 'task', 'merge', await deliver({ d: '' }));
  expect([world.git(world.repo, 'rev-parse', 'main:lib'), filesOn(world).includes('d')]).toEqual([own, true]);
  expect(world.git(join(worktree, 'lib'), 'branch', '--contains', unpushed)).toContain('agentmail/impl-');
});

test('the person who has reviewed in the place of a reviewer that is gone is the only one to be asked', async ({
  world,
}) => {
  const { lead, worktree, assign, report } = await team(world);
  const qa = world.window('qa');
  const id = await assign('--reviewer', 'qa');
  commit(world, worktree, { c: MARKED });
  const approve = () => world.ok(lead, 'task', 'review', id, '--approve', '--as', 'human');
  for (const outcome of ['adds conflict markers', 'waits for the person']) {
    await report(id);
    await approve();
    if (outcome.startsWith('waits')) world.tmux('kill-pane', '-t', qa.id);
    expect((await errorOf(world, lead, 'task', 'merge', id)).message).toContain(outcome);
  }
  await approve();
  expect(await world.ok(lead, 'task', 'merge', id)).toContain('is merged');
});

test("what one merge's checks have left in a submodule does not decide the next", async ({ world }) => {
  commit(world, world.repository('library'), { x: '1' });
  world.git(world.repo, 'submodule', 'add', join(world.root, 'library'), 'lib');
  const { lead, deliver } = await team(
    world,
    {},
    '--prepare',
    'git -c protocol.file.allow=always submodule update --init',
  );
  const check = 'test -f lib/x && case $PWD in *_merge) test ! -e lib/built && touch lib/built ;; esac';
  for (const name of ['c', 'd']) await world.ok(lead, 'task', 'merge', await deliver({ [name]: '' }, check));
  expect(filesOn(world)).toContain('d');
});

test('a file that one commit adds and a later one takes out stays out of the history', async ({ world }) => {
  const { lead, worktree, deliver } = await team(world);
  commit(world, worktree, { '.env': 'key', c: '1' });
  world.git(worktree, 'rm', '.env');
  await world.ok(lead, 'task', 'merge', await deliver({ d: '2' }));
  expect([filesOn(world), world.git(world.repo, 'log', '--', '.env')]).toEqual([['a', 'b', 'c', 'd'], '']);
});

test('the checks see a tracked file as it will land, although the preparation rewrites it', async ({ world }) => {
  const { lead, deliver } = await team(world, { version: '1', lock: '1' }, '--prepare', 'cp version lock');
  const id = await deliver({ version: '2' }, 'case $PWD in *_merge) cmp version lock ;; esac');
  expect((await errorOf(world, lead, 'task', 'merge', id)).code).toBe('check_failed');
});

test('a worker that answers a conflict by throwing its work away is not done', async ({ world }) => {
  const { lead, impl, worktree, deliver, finish } = await team(world);
  const id = await deliver({ a: 'mine' });
  commit(world, world.repo, { a: 'theirs' });
  await world.run(lead, ['task', 'merge', id]);
  expect((await errorOf(world, impl, 'task', 'report', id, '--summary', 'x')).message).toBe(
    'the conflicts in a are not resolved',
  );
  world.git(worktree, 'reset', '--hard');
  expect((await errorOf(world, lead, 'task', 'merge', await finish(id))).message).toMatch(
    /waits for the person.*no change at all/,
  );
});

test("a submodule that was not updated does not undo the person's bump, and a cancelled task's work in it is saved", async ({
  world,
}) => {
  const library = world.repository('library');
  commit(world, library, { x: '1' });
  world.git(world.repo, 'submodule', 'add', library, 'lib');
  const { lead, impl, worktree, assign, deliver } = await team(
    world,
    {},
    '--prepare',
    'git -c protocol.file.allow=always submodule update --init',
  );
  const cancelled = await assign();
  const unpushed = commit(world, join(worktree, 'lib'), { y: '2' });
  commit(world, worktree, { c: '' });
  world.write(join(worktree, 'lib/x'), 'draft');
  await world.ok(lead, 'task', 'cancel', cancelled);
  await world.ok(lead, 'task', 'cancel', await assign());
  const [, saved] = /saved in (.*)\./.exec((await world.drain(impl)).join('\n'));
  expect([world.read(join(saved, 'lib/x')), world.git(worktree, 'status', '--short')]).toEqual(['draft', '']);
  expect(world.git(join(worktree, 'lib'), 'branch', '--contains', unpushed)).toContain('agentmail/impl-');

  commit(world, library, { x: '2' });
  world.git(join(world.repo, 'lib'), 'pull');
  commit(world, world.repo, { bump: '' });
  expect((await errorOf(world, lead, 'task', 'merge', await deliver({ d: '' }))).message).toContain(
    'moves the submodule lib',
  );
});
