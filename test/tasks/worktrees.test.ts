// Rule 1: agentmail removes or overwrites a file only if it put those very bytes there.
import { cpSync, readlinkSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { commit } from '../support/repository.js';
import { exists, filesOn, hire, project, team } from '../support/team.js';
import { errorOf, test } from '../support/world.js';

const WITH_DATA = { '.gitignore': 'data/\nnode_modules/\n', '.worktreeinclude': 'data/seed.csv\n' };

test('work in an ignored folder keeps the worktree, and a second spawn leaves it alone', async ({ world }) => {
  const lead = project(world, WITH_DATA);
  world.write(join(world.repo, 'data/seed.csv'), 'seed');
  const prepare = ['--prepare', 'mkdir -p node_modules/x; [ -f node_modules/x/a ] || echo 1 > node_modules/x/a'];
  const { worktree } = await hire(world, lead, 'impl', ...prepare);
  const work = { 'data/results.csv': 'results', 'data/seed.csv': 'edited', 'node_modules/x/a': 'patched' };
  for (const [path, text] of Object.entries(work)) world.write(join(worktree, path), text);
  expect(await world.ok(lead, 'dismiss', 'impl')).toMatch(
    /Kept .*\nFiles: data\/results.csv, data\/seed.csv, node_modules\/x\/a\n.*agentmail dismiss impl --force/,
  );
  await hire(world, lead, 'impl', ...prepare);
  const { saved_to, kept_because } = await world.json(lead, 'dismiss', 'impl', '--force');
  expect([kept_because, exists(worktree)]).toEqual([null, false]);
  for (const [path, text] of Object.entries(work)) expect(world.read(join(saved_to, path))).toBe(text);
});

test('an included file that nobody has touched follows its source', async ({ world }) => {
  const lead = project(world, WITH_DATA);
  world.write(join(world.repo, 'data/seed.csv'), 'old');
  const { worktree } = await hire(world, lead, 'impl');
  world.write(join(worktree, 'draft'), '');
  expect((await world.json(lead, 'dismiss', 'impl')).kept_files).toEqual(['draft']);
  world.write(join(world.repo, 'data/seed.csv'), 'new');
  await hire(world, lead, 'impl');
  expect(world.read(join(worktree, 'data/seed.csv'))).toBe('new');
});

test('--force saves links, staged versions, overlooked edits, nested repositories and a detached commit', async ({
  world,
}) => {
  const { lead, worktree } = await team(world, WITH_DATA);
  const outside = world.write(join(world.root, 'outside/file'), 'not its own');
  world.git(worktree, 'switch', '--detach');
  const detached = commit(world, worktree, { c: 'on no branch' });
  symlinkSync(join(world.root, 'outside'), join(worktree, 'link'));
  world.write(join(worktree, 'a'), 'staged\n');
  world.git(worktree, 'add', 'a');
  world.write(join(worktree, 'a'), 'edited\n');
  world.git(worktree, 'update-index', '--assume-unchanged', 'b');
  world.write(join(worktree, 'b'), 'overlooked');
  const nested = commit(world, world.repository('repo.worktrees/impl/data/clone'), { x: '1' });

  const { saved_to, branch } = await world.json(lead, 'dismiss', 'impl', '--force');
  expect([exists(worktree), world.read(outside), world.git(world.repo, 'rev-parse', branch)]).toEqual([
    false,
    'not its own',
    detached,
  ]);
  expect(['a', 'b'].map((name) => world.read(join(saved_to, name)))).toEqual(['edited\n', 'overlooked']);
  expect(world.read(`${saved_to}.staged.patch`)).toContain('+staged');
  expect(readlinkSync(join(saved_to, 'link'))).toBe(join(world.root, 'outside'));
  expect(world.git(join(saved_to, 'data/clone'), 'rev-parse', 'HEAD')).toBe(nested);
});

test("a submodule that was prepared goes, and one with the agent's commit stays", async ({ world }) => {
  const library = world.repository('library');
  commit(world, library, { x: '1' });
  world.git(world.repo, 'submodule', 'add', library, 'lib');
  const prepare = ['--prepare', 'git -c protocol.file.allow=always submodule update --init'];
  const { lead, worktree } = await team(world, {}, ...prepare);
  expect((await world.json(lead, 'dismiss', 'impl')).kept_because).toBeNull();
  await hire(world, lead, 'impl', ...prepare);
  const own = commit(world, join(worktree, 'lib'), { y: '2' });
  world.git(join(worktree, 'lib'), 'switch', '--detach', 'HEAD~');
  expect((await world.json(lead, 'dismiss', 'impl')).kept_because).not.toBeNull();
  const { saved_to } = await world.json(lead, 'dismiss', 'impl', '--force');
  expect(exists(saved_to, '.git-modules/lib/objects', own.slice(0, 2), own.slice(2))).toBe(true);
});

test('what a client writes by itself keeps no worktree', async ({ world }) => {
  const { lead, worktree } = await team(world);
  world.write(join(worktree, '.opencode/.gitignore'), 'node_modules\n');
  for (const path of ['.opencode/package.json', '.opencode/node_modules/x/y.js', '.claude/settings.local.json'])
    world.write(join(worktree, path), '{}');
  const { saved_to } = await world.json(lead, 'dismiss', 'impl');
  expect([
    exists(worktree),
    exists(saved_to, '.opencode/node_modules'),
    exists(saved_to, '.opencode/package.json'),
    world.read(join(saved_to, '.claude/settings.local.json')),
  ]).toEqual([false, false, true, '{}']);
});

test.for([{ isSparse: false }, { isSparse: true }])(
  'a lock file that was prepared stays in sight, and only its later change can be reported ($isSparse)',
  async ({ isSparse }, { world }) => {
    const lead = project(world, { lock: 'one\n', 'far/x': '' });
    if (isSparse) world.git(world.repo, 'sparse-checkout', 'set', 'near');
    const prepare = ['--prepare', 'echo prepared >> lock; echo secret > token'];
    const { impl, worktree, assign, finish } = await hire(world, lead, 'impl', ...prepare);
    expect(world.git(worktree, 'status', '--short')).toBe('M lock\n?? token');
    const id = await assign('--check', 'true');
    expect(await world.text(impl)).toMatch(/Do not commit these.*: lock, token/);
    commit(world, worktree, { work: '1' });
    const { message, hint } = await errorOf(world, impl, 'task', 'report', id, '--summary', 'x');
    expect(message).toMatch(/not your work: lock, token$/);
    await world.shell(impl, /git reset.*/.exec(hint)[0]);
    world.write(join(worktree, 'lock'), 'two\n');
    world.git(worktree, 'commit', '-m', 'lock', 'lock');
    await world.ok(lead, 'task', 'merge', await finish(id));
    expect([world.read(join(world.repo, 'lock')), world.git(world.repo, 'log', '--format=%s', '--', 'token')]).toEqual([
      'two\n',
      '',
    ]);
    expect((await world.json(lead, 'dismiss', 'impl')).kept_because).toBeNull();
  },
);

test('a prepared file can be reported when the report says so', async ({ world }) => {
  const { lead, worktree, assign, report } = await team(world, {}, '--prepare', 'echo 1 > lock');
  const id = await assign('--check', 'true');
  commit(world, worktree, { work: '1' });
  await report(id, '--evidence', 'include=lock');
  for (const step of ['verify', 'merge']) await world.ok(lead, 'task', step, id);
  expect(filesOn(world)).toContain('lock');
});

test("a copy of the project leaves the original's worktree alone, and makes its own", async ({ world }) => {
  const { worktree } = await team(world);
  const copy = join(world.root, 'copy');
  await world.shell(world.outside, `cp -a ${world.repo} ${copy}`);
  const lead = world.window('other', { cwd: copy });
  expect((await world.run(lead, ['dismiss', 'impl', '--force'])).exitCode).toBe(1);
  expect((await hire(world, lead, 'impl')).worktree).toBe(join(world.root, 'copy.worktrees/impl'));
  await world.ok(lead, 'dismiss', 'impl');
  await world.ok(lead, 'uninstall', '--yes');
  expect(world.git(worktree, 'rev-parse', '--git-common-dir')).toBe(join(world.repo, '.git'));
});

test.for([
  ['moved with its worktrees', renameSync, { repo: 'new/repo', 'repo.worktrees': 'new/repo.worktrees' }],
  ['moved with its worktrees and renamed', renameSync, { repo: 'new/app', 'repo.worktrees': 'new/repo.worktrees' }],
  ['moved alone', renameSync, { repo: 'new/repo' }],
  [
    'copied with its worktrees',
    (from, to) => cpSync(from, to, { recursive: true, verbatimSymlinks: true }),
    { repo: 'new/repo', 'repo.worktrees': 'new/repo.worktrees' },
  ],
])('a project that was %s finds the draft again', async ([, move, places], { world }) => {
  const { lead, worktree } = await team(world);
  world.write(join(worktree, 'draft'), 'kept');
  await world.ok(lead, 'dismiss', 'impl');
  await world.ok(lead, 'mailman', 'stop');
  world.folder('new');
  for (const [from, to] of Object.entries(places)) move(join(world.root, from), join(world.root, to));
  world.folder('repo');
  const cwd = join(world.root, places.repo);
  const again = await hire(world, world.window('again', { cwd }), 'impl');
  expect(again.worktree).toBe(join(world.root, places['repo.worktrees'] ?? 'repo.worktrees', 'impl'));
  expect(world.git(again.worktree, 'status', '--short')).toBe('?? draft');
  expect(world.git(again.worktree, 'rev-parse', '--git-common-dir')).toBe(join(cwd, '.git'));
  if (move !== renameSync) expect(world.git(worktree, 'rev-parse', '--git-common-dir')).toBe(join(world.repo, '.git'));
});

test('six are spawned at once, and none needs the configuration', async ({ world }) => {
  const lead = project(world);
  world.write(join(world.repo, '.git/config.lock'), '');
  const names = ['a', 'b', 'c', 'd', 'e', 'f'];
  const workers = await Promise.all(names.map((name) => hire(world, lead, name, '--prepare', 'touch made')));
  expect(workers.map(({ worktree }) => exists(worktree, 'made'))).toEqual(names.map(() => true));
});

test('a worktree whose git was killed while making it is finished by the next spawn', async ({ world }) => {
  const { lead, worktree } = await team(world);
  world.tmux('kill-window', '-t', 'impl');
  for (const path of [join(worktree, 'b'), join(world.repo, '.git/worktrees/impl/index')]) rmSync(path);
  world.write(join(world.repo, '.git/worktrees/impl/locked'), 'initializing\n');
  await hire(world, lead, 'impl');
  expect((await world.json(lead, 'dismiss', 'impl')).kept_because).toBeNull();
});

test("a worktree of the person's in the same folder is not dismissed", async ({ world }) => {
  const lead = project(world);
  world.git(world.repo, 'worktree', 'add', '../repo.worktrees/mine');
  expect((await errorOf(world, lead, 'dismiss', 'mine', '--force')).code).toBe('recipient_not_found');
});

test("--force moves nothing that lies beyond a link into the person's checkout", async ({ world }) => {
  const { lead, worktree } = await team(world, { 'data/seed.csv': 'seed' });
  const mine = world.write(join(world.repo, 'data/seed.csv'), 'mine');
  rmSync(join(worktree, 'data'), { recursive: true });
  symlinkSync(join(world.repo, 'data'), join(worktree, 'data'));
  const { saved_to } = await world.json(lead, 'dismiss', 'impl', '--force');
  expect([world.read(mine), exists(worktree), readlinkSync(join(saved_to, 'data'))]).toEqual([
    'mine',
    false,
    join(world.repo, 'data'),
  ]);
});

test('uninstall does not advise a command that would delete ignored work', async ({ world }) => {
  const { lead, worktree } = await team(world, WITH_DATA);
  const advice = async () => (await world.json(lead, 'uninstall', '--dry-run')).left.join('\n');
  expect(await advice()).toContain('git worktree remove');
  world.write(join(worktree, 'data/results'), 'the only copy');
  expect(await advice()).toContain('with ignored files');
  expect(await advice()).not.toContain('git worktree remove');
});

test('a worktree in which another agent is working stays, even with --force', async ({ world }) => {
  const { lead, impl, worktree } = await team(world);
  await world.ok(impl, 'spawn', 'helper', 'cat');
  world.window('shell', { cwd: worktree, command: ['sh'] });
  expect((await world.json(lead, 'dismiss', 'impl', '--force')).kept_because).toBe('another agent is working in it');
  await world.ok(lead, 'dismiss', 'helper');
  expect((await world.json(lead, 'dismiss', 'impl')).kept_because).toBeNull();
});
