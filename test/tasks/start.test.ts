// A task starts from its target's tip, and its change is the reported tree against that base.
import { chmodSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { commit } from '../support/repository.js';
import { exists, filesOn, guest, hire, project, team } from '../support/team.js';
import { errorOf, test, until } from '../support/world.js';

const filesIn = (tree) => readdirSync(tree).filter((name) => name !== '.git');
const historyOf = (world, path) => world.git(world.repo, 'log', '--format=%s', 'main', '--', path);
const stateOf = async (world, id) => (await world.json(world.outside, 'task', 'show', id)).state;
const merge = (world, lead, id) => world.ok(lead, 'task', 'merge', id);

/** A task that is rejected in its only round. */
async function reject(world, { lead, worktree, assign, report }, files) {
  const id = await assign('--reviewer', 'lead', '--max-rounds', '1');
  commit(world, worktree, files);
  await report(id);
  await world.ok(lead, 'task', 'review', id, '--reject');
}

function removeSecret(world, how) {
  if (how === 'reset') return world.git(world.repo, 'reset', '--hard', 'HEAD~');
  world.git(world.repo, 'rm', 'secret');
  world.git(world.repo, 'commit', '--amend', '--allow-empty', '-m', 'Without');
}

test.for([
  ['amend', 'before'],
  ['amend', 'during'],
  ['reset', 'before'],
  ['reset', 'during'],
])(
  'a secret that the person removes by %s %s the task stays out of the files and the history',
  async ([how, when], { world }) => {
    const lead = project(world);
    commit(world, world.repo, { secret: 'hush' });
    const { worktree, assign, finish } = await hire(world, lead, 'impl');
    if (when === 'before') removeSecret(world, how);
    const id = await assign('--check', 'true');
    expect(exists(worktree, 'secret')).toBe(when === 'during');
    if (when === 'during') removeSecret(world, how);
    commit(world, worktree, { c: '' });
    await merge(world, lead, await finish(id));
    await assign();
    expect([filesOn(world), historyOf(world, 'secret')]).toEqual([['a', 'b', 'c'], '']);
    expect(world.git(world.repo, 'log', '--branches', '--format=%s', '--', 'secret')).toBe('');
  },
);

test.for(['git merge --no-edit main', 'git rebase main', 'git reset --soft main && git commit -m squashed'])(
  'nor does it come back when the worker then runs `%s`',
  async (habit, { world }) => {
    const lead = project(world);
    commit(world, world.repo, { secret: 'hush' });
    const { impl, worktree, assign, finish } = await hire(world, lead, 'impl');
    const id = await assign('--check', 'true');
    commit(world, worktree, { c: 'mine' });
    removeSecret(world, 'amend');
    await world.shell(impl, habit);
    expect((await errorOf(world, lead, 'task', 'merge', await finish(id))).message).toMatch(/by itself.*secret/);
    await merge(world, lead, await finish(id));
    expect([filesOn(world), historyOf(world, 'secret')]).toEqual([['a', 'b', 'c'], '']);
  },
);

test.for(['true', 'git rebase main', 'git reset --soft $(git merge-base HEAD main) && git commit -m squashed'])(
  'a task that took in a commit which the person then drops waits for the person, also after `%s`',
  async (habit, { world }) => {
    const { lead, impl, worktree, assign, finish } = await team(world);
    const id = await assign('--check', 'true');
    commit(world, worktree, { c: 'mine' });
    commit(world, world.repo, { secret: 'hush' });
    world.git(worktree, 'merge', 'main');
    removeSecret(world, 'amend');
    await world.shell(impl, habit);
    expect(await errorOf(world, lead, 'task', 'merge', await finish(id))).toMatchObject({
      code: 'not_allowed',
      message: expect.stringMatching(/main has since dropped.*secret/),
    });
    await world.ok(lead, 'task', 'review', id, '--reject', '--as', 'human');
    await world.shell(impl, 'git rm secret && git commit -m "Leave it out"');
    await finish(id);
    await world.ok(lead, 'task', 'review', id, '--approve', '--as', 'human');
    await merge(world, lead, id);
    expect([filesOn(world), historyOf(world, 'secret')]).toEqual([['a', 'b', 'c'], '']);
  },
);

test('a commit that `pull --rebase` has only made again holds nothing up, and is not there twice', async ({
  world,
}) => {
  const { lead, worktree, assign, finish } = await team(world);
  world.git(world.repo, 'switch', '-c', 'upstream');
  commit(world, world.repo, { colleague: '1' });
  world.git(world.repo, 'switch', 'main');
  const id = await assign('--check', 'true');
  commit(world, world.repo, { mine: '2' });
  world.git(worktree, 'merge', 'main');
  commit(world, worktree, { c: '3' });
  world.git(world.repo, 'pull', '--rebase', '.', 'upstream');
  await merge(world, lead, await finish(id));
  await assign();
  expect(world.git(world.repo, 'log', '--format=%s')).toBe('c\nmine\ncolleague\na b');
  expect(filesIn(worktree)).toEqual(['a', 'b', 'c', 'colleague', 'mine']);
});

test('tasks for three branches in turn each land only on their own', async ({ world }) => {
  const { lead, deliver } = await team(world);
  for (const branch of ['feature-a', 'feature-b', 'main']) {
    world.git(world.repo, 'switch', ...(branch === 'main' ? [branch] : ['-c', branch, 'main']));
    commit(world, world.repo, { [`persons-${branch}`]: branch });
    await merge(world, lead, await deliver({ [`for-${branch}`]: branch }));
  }
  for (const branch of ['feature-a', 'feature-b', 'main'])
    expect(filesOn(world, branch)).toEqual(['a', 'b', `for-${branch}`, `persons-${branch}`]);
});

test('work that the person has squashed away does not come back with the next task', async ({ world }) => {
  const { lead, deliver } = await team(world);
  for (const name of ['wanted', 'unwanted']) await merge(world, lead, await deliver({ [name]: name }));
  await world.shell(lead, 'git reset --soft HEAD~2 && git rm -f unwanted && git commit -m squashed');
  await merge(world, lead, await deliver({ c: '' }));
  expect(filesOn(world)).toEqual(['a', 'b', 'c', 'wanted']);
});

test("a squash onto a target that has moved deletes no other task's file", async ({ world }) => {
  const { lead, impl, worktree, assign, finish } = await team(world);
  const id = await assign('--check', 'true');
  commit(world, worktree, { c: 'mine' });
  await merge(world, lead, await (await hire(world, lead, 'two')).deliver({ theirs: 'x' }));
  await world.shell(impl, 'git reset --soft main && git commit -m squashed');
  expect((await errorOf(world, lead, 'task', 'merge', await finish(id))).code).toBe('merge_conflict');
  expect((await world.drain(impl)).at(-1)).toMatch(/whether it means to change theirs.*now at the tip of main/s);
  await merge(world, lead, await finish(id));
  expect(filesOn(world)).toEqual(['a', 'b', 'c', 'theirs']);
  expect(world.git(world.repo, 'log', '--format=%ae %ce')).not.toContain('agentmail');
});

test('a file that the worker only took over from the target follows the target', async ({ world }) => {
  const { lead, worktree, assign, finish } = await team(world);
  const id = await assign('--check', 'true');
  commit(world, world.repo, { a: 'second', brief: 'x' });
  commit(world, worktree, { c: 'mine' });
  world.git(worktree, 'merge', 'main');
  rmSync(join(world.repo, 'brief'));
  commit(world, world.repo, { a: 'third' });
  await merge(world, lead, await finish(id));
  expect([filesOn(world), world.read(join(world.repo, 'a'))]).toEqual([['a', 'b', 'c'], 'third']);
});

test('a second task is queued until the first is decided, and the third keeps its place', async ({ world }) => {
  const { lead, impl, worktree, assign, report, finish } = await team(world);
  await world.ok(impl, 'status', 'ready');
  const first = await assign('--reviewer', 'lead', '--max-rounds', '1');
  commit(world, worktree, { unreviewed: '' });
  await report(first);
  const [second, third] = [await assign('--check', 'true'), await assign()];
  expect((await errorOf(world, impl, 'task', 'report', second, '--summary', 'x')).message).toContain('is queued');
  await world.ok(lead, 'task', 'review', first, '--reject');
  await until('the second', async () => (await stateOf(world, second)) === 'assigned');
  expect(await stateOf(world, third)).toBe('queued');
  commit(world, worktree, { c: '' });
  await merge(world, lead, await finish(second));
  expect(filesOn(world)).toEqual(['a', 'b', 'c']);
});

test('of six tasks that are assigned at once, one starts', async ({ world }) => {
  const { lead, assign } = await team(world);
  await Promise.all(Array.from({ length: 6 }, () => assign()));
  const states = (await world.json(lead, 'task', 'list')).map(({ state }) => state);
  expect(states.sort()).toEqual(['assigned', ...Array(5).fill('queued')]);
});

test('a task that only waits for its worker fails when that worker is dismissed', async ({ world }) => {
  const { lead, assign } = await team(world);
  const ids = [await assign(), await assign()];
  await world.ok(lead, 'dismiss', 'impl');
  expect(await Promise.all(ids.map((id) => stateOf(world, id)))).toEqual(['failed', 'failed']);
});

test('files are not replaced under an agent that is in the middle of a turn', async ({ world }) => {
  const { impl, assign } = await team(world);
  await world.ok(impl, 'status', 'work');
  const id = await assign();
  expect(await stateOf(world, id)).toBe('queued');
  await world.ok(impl, 'status', 'ready');
  await until('its start', async () => (await stateOf(world, id)) === 'assigned');
});

test.for([
  'git rebase main',
  'git rebase --apply main',
  'echo edit > b; git rebase --autostash main',
  'git merge main',
  'git cherry-pick main',
  'git format-patch -1 --stdout main | git am -3',
  'git bisect start HEAD HEAD~',
  'git switch --detach',
])('a worktree that was left in `%s` is saved, and the next task starts clean', async (mess, { world }) => {
  const { lead, impl, worktree, assign, deliver } = await team(world, { '.gitignore': 'data\n' });
  const id = await assign();
  const own = commit(world, worktree, { a: 'mine' });
  commit(world, world.repo, { a: 'theirs' });
  await world.shell(impl, `${mess}; echo kept > data; echo draft > draft`);
  await world.ok(impl, 'task', 'report', id, '--summary', 'x', '--failed');
  await merge(world, lead, await deliver({ c: '' }));
  const mail = (await world.drain(impl)).at(-1);
  const branches = /saved on the branch (.*)\./.exec(mail)[1].split(' and ');
  expect(branches.map((branch) => world.git(world.repo, 'rev-parse', branch))).toContain(own);
  expect(world.read(join(/saved in (.*)\./.exec(mail)[1], 'draft'))).toBe('draft\n');
  expect(world.git(worktree, 'status')).toBe('On branch agentmail/impl\nnothing to commit, working tree clean');
  expect([filesOn(world).join(' '), world.read(join(worktree, 'data'))]).toEqual(['.gitignore a b c', 'kept\n']);
  expect(world.git(world.repo, 'stash', 'list')).toBe('');
  if (mess.includes('autostash')) expect(world.git(world.repo, 'show', `${branches.at(-1)}:b`)).toBe('edit');
});

test('a report in the middle of a rebase is refused', async ({ world }) => {
  const { impl, worktree, assign } = await team(world);
  const id = await assign('--check', 'true');
  commit(world, worktree, { a: 'mine' });
  commit(world, world.repo, { a: 'theirs' });
  await world.shell(impl, 'git rebase main');
  expect((await errorOf(world, impl, 'task', 'report', id, '--summary', 'x')).message).toContain('rebase is under way');
});

test('a file that only the failed task ignored is saved, and so is one in the way', async ({ world }) => {
  const crew = await team(world);
  await reject(world, crew, { '.gitignore': 'built\nlocal\n', built: 'x', local: 'precious' });
  commit(world, world.repo, { local: 'theirs' });
  await merge(world, crew.lead, await crew.deliver({ c: '' }));
  const saved = await world.shell(crew.lead, 'cat ../repo.worktrees/_saved/*/{built,local}');
  expect([filesOn(world), saved.stdout]).toEqual([['a', 'b', 'c', 'local'], 'xprecious']);
});

test.for([{ hasMoved: false }, { hasMoved: true }])(
  'what a worker did before its first task is part of that task ($hasMoved)',
  async ({ hasMoved }, { world }) => {
    const lead = project(world);
    if (hasMoved) world.git(world.repo, 'switch', '-c', 'experiment');
    commit(world, world.repo, { persons: 'x' });
    const { impl, worktree, assign, finish } = await hire(world, lead, 'impl');
    commit(world, worktree, { early: 'x' });
    await world.shell(impl, 'echo edited > a; echo new > draft');
    world.git(world.repo, 'switch', 'main');
    const id = await assign('--check', 'true');
    commit(world, worktree, { c: '' });
    await merge(world, lead, await finish(id));
    expect(filesOn(world)).toEqual(['a', 'b', 'c', 'draft', 'early', ...(hasMoved ? [] : ['persons'])]);
    expect(world.read(join(world.repo, 'a'))).toBe('edited\n');
  },
);

test('a first task whose start fails part of the way still gets that work, and is told of the copy', async ({
  world,
}) => {
  const { lead, worktree, assign, finish } = await team(world);
  commit(world, worktree, { early: 'x' });
  world.write(join(worktree, 'a'), 'edited');
  commit(world, world.repo, { theirs: 'y' });
  const lock = world.write(join(world.repo, '.git/worktrees/impl/index.lock'), '');
  expect((await errorOf(world, lead, 'task', 'assign', 'impl', 'Do it')).hint).toContain('index.lock');
  rmSync(lock);
  const id = await assign('--check', 'true');
  commit(world, worktree, { c: '' });
  await merge(world, lead, await finish(id));
  expect([filesOn(world), world.read(join(world.repo, 'a'))]).toEqual([['a', 'b', 'c', 'early', 'theirs'], 'edited']);
  const [, saved] = /saved in (\S+)\./.exec(world.read(join(world.store, `tasks/${id}.jsonl`)).replaceAll('"', ' '));
  expect(world.read(join(saved, 'a'))).toBe('edited');
});

test('going back does not hide that a task holds what the person has dropped', async ({ world }) => {
  const { lead, impl, worktree, assign, finish } = await team(world);
  await world.ok(impl, 'status', 'ready');
  const id = await assign('--check', 'true');
  commit(world, worktree, { c: 'mine' });
  commit(world, world.repo, { secret: 'hush' });
  world.git(worktree, 'rebase', 'main');
  removeSecret(world, 'amend');
  await world.shell(impl, 'git rebase main; touch junk');
  await finish(id);
  await world.ok(lead, 'task', 'cancel', await assign());
  expect((await errorOf(world, lead, 'task', 'merge', id)).message).toContain('uncommitted');
  expect((await errorOf(world, lead, 'task', 'merge', await finish(id))).message).toMatch(/has since dropped.*secret/);
});

test('nor does a conflict in a file of a base that the person has dropped', async ({ world }) => {
  const lead = project(world);
  commit(world, world.repo, { secret: 'key\n' });
  const { worktree, deliver, finish } = await hire(world, lead, 'impl');
  const id = await deliver({ secret: 'key\nmore\n' });
  removeSecret(world, 'reset');
  expect((await errorOf(world, lead, 'task', 'merge', id)).code).toBe('merge_conflict');
  commit(world, worktree, { c: '' });
  expect((await errorOf(world, lead, 'task', 'merge', await finish(id))).message).toMatch(/has since dropped.*secret/);
});

test('a worker that amends its base is asked about the file that it took out', async ({ world }) => {
  const lead = project(world);
  commit(world, world.repo, { debug: 'x' });
  const { impl, assign, finish } = await hire(world, lead, 'impl');
  const id = await assign('--check', 'true');
  await world.shell(impl, 'git rm debug; touch c; git add c; git commit --amend -m mine');
  expect((await errorOf(world, lead, 'task', 'merge', await finish(id))).message).toContain('means to change debug');
  await world.shell(impl, 'git rm debug; git commit -m again');
  await merge(world, lead, await finish(id));
  expect(filesOn(world)).toEqual(['a', 'b', 'c']);
});

test("a report is refused while the task's commits are on a branch that the worker has left", async ({ world }) => {
  const { impl, worktree, assign } = await team(world);
  const id = await assign('--check', 'true');
  commit(world, worktree, { c: '' });
  world.git(worktree, 'switch', '--detach', 'main');
  expect((await errorOf(world, impl, 'task', 'report', id, '--summary', 'x')).hint).toContain(
    'git switch agentmail/impl',
  );
});

test("a task does not start while the person has its worker's branch checked out", async ({ world }) => {
  const { lead, worktree, assign } = await team(world);
  await world.ok(lead, 'task', 'cancel', await assign());
  world.git(worktree, 'switch', '-c', 'fix');
  const look = join(world.root, 'look');
  world.git(world.repo, 'worktree', 'add', look, 'agentmail/impl');
  const own = commit(world, look, { persons: '' });
  expect((await errorOf(world, lead, 'task', 'assign', 'impl', 'Do it')).hint).toContain(`checked out at ${look}`);
  expect(world.git(look, 'rev-parse', 'HEAD')).toBe(own);
});

test("a task from another repository has the worker's worktree to itself too", async ({ world }) => {
  const { impl, assign } = await team(world);
  const stranger = world.window('stranger', { cwd: world.repository('other') });
  const { id } = await world.json(stranger, 'task', 'assign', impl.id, 'Do it');
  expect(await stateOf(world, await assign())).toBe('queued');
  await world.ok(stranger, 'task', 'cancel', id);
  await world.ok(stranger, 'mailman', 'stop');
});

test("a second agent's task in a worker's worktree holds back that worker's merge", async ({ world }) => {
  const { lead, impl } = await team(world);
  await world.ok(impl, 'spawn', 'helper', 'cat');
  const { id } = await world.json(lead, 'task', 'assign', 'impl', 'Do it', '--check', 'true');
  const other = (await world.json(lead, 'task', 'assign', 'helper', 'Help')).id;
  commit(world, impl.cwd, { helpers: '' });
  await world.ok(impl, 'task', 'report', id, '--summary', 'x');
  await world.ok(lead, 'task', 'verify', id);
  expect((await errorOf(world, lead, 'task', 'merge', id)).message).toContain(`${other}, which is not accepted`);
});

test("a worker that is spawned again does not bring its failed task's work, and does not lose it", async ({
  world,
}) => {
  const crew = await team(world);
  await reject(world, crew, { bad: '' });
  await world.ok(crew.lead, 'dismiss', 'impl');
  await merge(world, crew.lead, await (await hire(world, crew.lead, 'impl')).deliver({ c: '' }));
  expect(filesOn(world)).toEqual(['a', 'b', 'c']);
  expect(world.git(world.repo, 'log', '--branches', '--format=%s', '--', 'bad')).toBe('bad');
});

test('a task that comes back while its worker has another waits, and then has its own work alone', async ({
  world,
}) => {
  const { lead, impl, worktree, assign, finish, deliver } = await team(world);
  await world.ok(impl, 'status', 'ready');
  const first = await deliver({ a: 'mine\n', one: '1' });
  const second = await assign('--check', 'true');
  commit(world, worktree, { two: '2' });
  expect((await errorOf(world, impl, 'task', 'report', first, '--summary', 'x')).code).toBe('wrong_state');
  commit(world, world.repo, { a: 'theirs\n' });
  expect((await errorOf(world, lead, 'task', 'merge', first)).code).toBe('merge_conflict');
  expect([await stateOf(world, first), filesIn(worktree)]).toEqual(['queued', ['a', 'b', 'two']]);
  await finish(second);
  await until('its return', async () => (await stateOf(world, first)) === 'needs_work');
  expect(filesIn(worktree)).toEqual(['a', 'b', 'one']);
  expect(world.read(join(worktree, 'a'))).toMatch(/<{7}.*theirs.*mine/s);
  commit(world, worktree, { a: 'both\n' });
  await merge(world, lead, await finish(first));
  await merge(world, lead, second);
  expect([filesOn(world), world.read(join(world.repo, 'a'))]).toEqual([['a', 'b', 'one', 'two'], 'both\n']);
});

test("a worker that has changed to the person's checkout still reports its own worktree", async ({ world }) => {
  const lead = project(world);
  const { pane_id, worktree } = JSON.parse(
    await world.ok(lead, 'spawn', 'impl', '--json', '--worktree', '--', 'sh', '-c', `cd ${world.repo}; exec cat`),
  );
  const { id } = await world.json(lead, 'task', 'assign', 'impl', 'Do it', '--check', 'true');
  commit(world, worktree, { c: '' });
  world.git(world.repo, 'switch', '-c', 'experiment');
  commit(world, world.repo, { experiment: 'x' });
  await world.ok({ ...lead, env: { ...lead.env, TMUX_PANE: pane_id } }, 'task', 'report', id, '--summary', 'x');
  for (const step of ['verify', 'merge']) await world.ok(lead, 'task', step, id);
  expect(filesOn(world)).toEqual(['a', 'b', 'c']);
});

test("a tree that agentmail did not make is left as it is, and only the task's change lands from it", async ({
  world,
}) => {
  const lead = project(world);
  const crew = { lead, ...guest(world, lead, 'own') };
  commit(world, crew.worktree, { experiment: 'x' });
  await reject(world, crew, { a: 'bad\n', bad: 'x' });
  const id = await crew.deliver({ a: 'good\n', c: '' });
  const head = world.git(crew.worktree, 'rev-parse', 'HEAD');
  expect((await errorOf(world, lead, 'task', 'merge', id)).code).toBe('merge_conflict');
  expect([world.git(crew.worktree, 'rev-parse', 'HEAD'), world.git(crew.worktree, 'status', '--short')]).toEqual([
    head,
    '',
  ]);
  const [, remedy] = /Run `(.*?)`/.exec((await world.drain(crew.impl)).at(-1));
  await world.shell(crew.impl, `${remedy}; echo good > a; git commit -am resolved`);
  await merge(world, lead, await crew.finish(id));
  expect([filesOn(world), world.read(join(world.repo, 'a'))]).toEqual([['a', 'b', 'c'], 'good\n']);
  expect(world.git(world.repo, 'branch', '--contains', head)).toContain('own-');
});

test('there the worker resolves a conflict by its own merge', async ({ world }) => {
  const lead = project(world);
  const { impl, deliver, finish } = guest(world, lead, 'own');
  const id = await deliver({ a: 'mine\n' });
  commit(world, world.repo, { a: 'theirs\n', theirs: 'x' });
  await world.run(lead, ['task', 'merge', id]);
  const [, remedy] = /Run `(.*?)`/.exec((await world.drain(impl)).at(-1));
  await world.shell(impl, `${remedy}; echo both > a; git commit -am resolved`);
  await merge(world, lead, await finish(id));
  expect([remedy, filesOn(world), world.read(join(world.repo, 'a'))]).toEqual([
    'git merge main',
    ['a', 'b', 'theirs'],
    'both\n',
  ]);
});

test.for(['approve', 'reject'])(
  'of two open tasks in such a tree, one waits until the reviewer says %s to the other',
  async (verdict, { world }) => {
    const lead = project(world);
    const { worktree, assign, report, finish } = guest(world, lead, 'own');
    const [one, two] = [await assign('--check', 'true'), await assign('--reviewer', 'lead', '--max-rounds', '1')];
    commit(world, worktree, { two: '2' });
    await report(two);
    commit(world, worktree, { one: '1' });
    expect((await errorOf(world, lead, 'task', 'merge', await finish(one))).message).toContain(
      `${two}, which is not accepted`,
    );
    await world.ok(lead, 'task', 'review', two, `--${verdict}`);
    if (verdict === 'reject') {
      expect((await errorOf(world, lead, 'task', 'merge', one)).message).toMatch(
        `waits for the person, because it shares`,
      );
      expect(filesOn(world)).toEqual(['a', 'b']);
      await world.ok(lead, 'task', 'review', one, '--approve', '--as', 'human');
    }
    await merge(world, lead, one);
    expect(filesOn(world)).toEqual(['a', 'b', 'one', 'two']);
  },
);

test("an earlier phase's uncommitted plan is still there after the target has moved, and only its commits land", async ({
  world,
}) => {
  const { lead, impl, worktree, report } = await team(world);
  const phase = (name, more) => ({ name, to: 'impl', instructions: 'Go', checks: ['test -f one'], ...more });
  const phases = [phase('plan'), phase('build', { merge: true })];
  const file = world.write(join(world.root, 'flow.yaml'), JSON.stringify({ name: 'x', phases }));
  const running = world.run(lead, ['workflow', 'run', file]);
  const next = async () => /Task (\w{8})/.exec(await world.ok(impl, 'receive', '--wait'))[1];
  const first = await next();
  commit(world, worktree, { one: '1' });
  const plan = world.write(join(worktree, 'PLAN'), 'the plan');
  commit(world, world.repo, { theirs: 'x' });
  await report(first);
  const second = await next();
  expect(filesIn(worktree)).toEqual(['PLAN', 'a', 'b', 'one', 'theirs']);
  rmSync(plan);
  commit(world, worktree, { two: '2' });
  await report(second);
  expect([(await running).exitCode, filesOn(world)]).toEqual([0, ['a', 'b', 'one', 'theirs', 'two']]);
  expect((await world.json(lead, 'task', 'list')).map(({ merged }) => merged.into)).toEqual(['main', 'main']);
});

test("a sub-task's work that its assigner merges by hand is that assigner's", async ({ world }) => {
  const { lead, impl, worktree, assign, finish } = await team(world);
  const id = await assign('--check', 'true');
  await (await hire(world, impl, 'sub')).deliver({ sub: '' });
  world.git(worktree, 'merge', 'agentmail/sub');
  await world.ok(lead, 'task', 'merge', await finish(id));
  expect(filesOn(world)).toEqual(['a', 'b', 'sub']);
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

test('a task that is assigned while the person rebases is for the branch that they rebase', async ({ world }) => {
  const { lead, assign } = await team(world);
  commit(world, world.repo, { c: '' });
  await world.shell(lead, 'git rebase --exec false HEAD~');
  expect((await world.json(lead, 'task', 'show', await assign())).target).toBe('main');
});

test('a project that is moved while its worker runs still starts a task clean', async ({ world }) => {
  const lead = project(world);
  commit(world, world.repo, { secret: 'hush' });
  await hire(world, lead, 'impl');
  removeSecret(world, 'reset');
  await world.shell({ ...lead, cwd: world.root }, 'mkdir new; mv repo repo.worktrees new; mkdir repo');
  const moved = { ...lead, cwd: join(world.root, 'new/repo') };
  expect((await world.json(moved, 'task', 'assign', 'impl', 'Do it')).target).toBe('main');
  expect(filesIn(join(world.root, 'new/repo.worktrees/impl'))).toEqual(['a', 'b']);
  await world.ok(moved, 'mailman', 'stop');
});

test('a commit that is made while a report looks at the worktree is the one that is reported', async ({ world }) => {
  const { lead, impl, worktree, assign } = await team(world);
  const id = await assign('--check', 'true');
  world.write(join(worktree, 'c'), '1');
  const shims = join(world.root, 'shims');
  const script = [
    '#!/bin/sh',
    'PATH=$(echo "$PATH" | cut -d: -f2-)',
    'case " $* " in *" status "*) { git add -A && git commit -m late; } > /dev/null ;; esac',
    'exec git "$@"',
  ];
  world.write(join(shims, 'git'), script.join('\n'));
  chmodSync(join(shims, 'git'), 0o755);
  const env = { ...impl.env, PATH: `${shims}:${impl.env.PATH}` };
  await world.ok({ ...impl, env }, 'task', 'report', id, '--summary', 'Did it');
  expect((await world.json(lead, 'task', 'show', id)).rounds[0].report.commit).toBe(
    world.git(worktree, 'rev-parse', 'HEAD'),
  );
  await world.ok(lead, 'task', 'verify', id);
  await merge(world, lead, id);
  expect(filesOn(world)).toEqual(['a', 'b', 'c']);
});
