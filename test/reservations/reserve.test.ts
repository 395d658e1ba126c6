import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { shellWindow, startAgent } from '../support/agents.js';
import { connect } from '../support/mcp.js';
import { commit } from '../support/repository.js';
import { errorOf, test } from '../support/world.js';

const held = async (world, pane = world.outside) =>
  (await world.json(pane, 'reservations')).map(({ holder, pattern }) => `${holder} ${pattern}`);
const nextMail = (world, pane) => world.ok(pane, 'receive', '--wait', '--timeout', '20');

test('all or none, from any folder or worktree, and the refused are told when it is free', async ({ world }) => {
  commit(world, world.repo, { 'src/auth/a.ts': '', 'app/[id]/page.tsx': '' });
  const tree = join(world.root, 'tree');
  world.git(world.repo, 'worktree', 'add', tree);
  const [a, b] = [world.window('a', { cwd: join(world.repo, 'src') }), world.window('b', { cwd: tree })];
  expect(await world.ok(a, 'reserve', 'auth', '../app/[id]/*.tsx', '--for', '30m', '--reason', 'Login\x1b[2J')).toBe(
    'Reserved src/auth, app/[id]/*.tsx (30 min left)\n',
  );
  const { exitCode, stderr } = await world.run(b, ['reserve', 'free.txt', '**/new.ts']);
  expect(exitCode).toBe(1);
  expect(stderr).toMatch(
    /\*\*\/new.ts overlaps src\/auth.* by work:a.0 \(\d+ min left\): "Login.*agentmail ask work:a.0/s,
  );
  expect(stderr + (await world.ok(b, 'reservations'))).not.toContain('\x1b');
  expect(await held(world)).toEqual(['work:a.0 src/auth', 'work:a.0 app/[id]/*.tsx']);

  expect((await errorOf(world, a, 'release', 'auth/a.ts')).message).toContain('part of your reservation of src/auth');
  expect((await errorOf(world, b, 'release', 'src')).code).toBe('not_allowed');
  await world.ok(a, 'release', '../app');
  expect(await world.text(b)).toBeNull();
  expect([await world.ok(a, 'release'), await world.ok(a, 'release')]).toEqual([
    'Released src/auth\n',
    'Nothing to release\n',
  ]);
  expect(await world.drain(b)).toEqual([expect.stringContaining('free now: free.txt, **/new.ts')]);
});

test('shared reservations, waiting and forcing', async ({ world }) => {
  const [a, b, c] = world.windows('a', 'b', 'c');
  for (const pane of [a, b]) await world.ok(pane, 'reserve', 'docs', '--shared');
  expect((await errorOf(world, c, 'reserve', 'docs/a.md')).hint).toContain('--shared');
  expect((await world.run(c, ['reserve', 'docs', '--wait', '--timeout', '0.2'])).exitCode).toBe(124);
  const waiting = world.ok(c, 'reserve', 'docs', '--wait');
  await world.ok(a, 'release');
  await world.ok(world.named('ci'), 'release', '--force', 'docs/a.md');
  await waiting;
  expect(await held(world)).toEqual(['work:c.0 docs']);
  expect(await world.ok(b, 'receive')).toMatch(/^From: ci\n.*taken away your reservation of docs/s);
});

test('bad input is refused with its cause', async ({ world }) => {
  const a = world.window('a');
  symlinkSync(world.home, join(world.repo, 'out'));
  const cases = [
    [['../elsewhere'], 'outside this repository'],
    [['out/file'], 'outside this repository'],
    [[''], 'is empty'],
    [['!src'], 'negation'],
    [['*/../../x'], '`..` after a wildcard'],
    [['{1..999999999}'], 'more than 64 alternatives'],
    [['*a*a*a*a*a*b'], 'wildcards in one name'],
    [['+(+(a))'], 'inside a group'],
    [['a\nb'], 'control character'],
    [['x', '--for', '5'], 'invalid length of time'],
    [['x', '--for', '9w'], '30 days'],
    [['x', '--timeout', '5'], '--wait'],
  ];
  const errors = await Promise.all(cases.map(([args]) => errorOf(world, a, 'reserve', ...args)));
  expect(errors.map(({ message }) => message)).toEqual(cases.map(([, cause]) => expect.stringContaining(cause)));
  expect((await errorOf(world, { ...a, cwd: world.home }, 'reserve', 'x')).message).toContain('no git repository');
  expect(await held(world)).toEqual([]);
});

test('it ends with its agent or its pane, lapses with notice, and is renewed by work', async ({ world }) => {
  const [other, closing, idle, busy] = world.windows('other', 'closing', 'idle', 'busy');
  const agent = await startAgent(world, await shellWindow(world, 'agent'));
  await agent.run('agentmail reserve one');
  await world.ok(closing, 'reserve', 'two');
  for (const pattern of ['one', 'two']) expect((await errorOf(world, other, 'reserve', pattern)).code).toBe('reserved');
  await agent.kill();
  expect(await nextMail(world, other)).toContain('free now: one');
  world.tmux('kill-pane', '-t', closing.id);
  expect(await nextMail(world, other)).toContain('free now: two');

  await world.ok(busy, 'status', 'work');
  for (const pane of [busy, idle]) await world.ok(pane, 'reserve', `file${pane.id}`, '--for', '1s');
  expect(await nextMail(world, idle)).toContain(`Your reservation of file${idle.id} has lapsed`);
  expect(await held(world)).toEqual([`work:busy.0 file${busy.id}`]);
  await world.ok(busy, 'status', 'ready');
  expect(await nextMail(world, busy)).toContain('has lapsed');
});

test('a task holds its files for the assignee until it ends', async ({ world }) => {
  const [lead, impl, qa] = world.windows('lead', 'impl', 'qa');
  const { id } = await world.json(lead, 'task', 'assign', 'impl', 'Mend it', '--reserve', 'src', '--reserve', '*.md');
  expect(await world.text(impl)).toContain('until it ends:\n- src\n- *.md');
  expect((await errorOf(world, lead, 'task', 'assign', 'qa', 'Also', '--reserve', 'src/a')).message).toContain(
    `by work:impl.0 (until task ${id} ends): "Mend it"`,
  );
  expect([await world.text(qa), await world.ok(impl, 'release')]).toEqual([null, 'Nothing to release\n']);
  world.tmux('respawn-pane', '-k', '-t', impl.id, 'cat');
  expect(await held(world)).toEqual(['work:impl.0 src', 'work:impl.0 *.md']);
  await world.ok(impl, 'task', 'report', id, '--summary', 'x');
  expect(await held(world)).toEqual([]);

  const phase = '{name: p, to: qa, instructions: go, reserve: "{folder}/**"}';
  const file = world.write(
    join(world.root, 'f.yaml'),
    `name: x\nparameters: {folder: {type: text}}\nphases: [${phase}]`,
  );
  world.run(lead, ['workflow', 'run', file, '--set', 'folder=lib']);
  await nextMail(world, qa);
  expect(await held(world)).toEqual(['work:qa.0 lib/**']);
});

test("a user's pre-commit hook sees both names of a rename, but not what a merge brought", async ({ world }) => {
  commit(world, world.repo, { 'src/a': 'a', other: '' });
  world.git(world.repo, 'checkout', '-b', 'side');
  commit(world, world.repo, { 'src/new': 'x' });
  world.git(world.repo, 'checkout', '-');
  const [a, b] = world.windows('a', 'b');
  await world.ok(a, 'reserve', 'src');
  const exits = (pane, ...paths) =>
    world.run(pane, ['reservations', '--check', ...paths]).then(({ exitCode }) => exitCode);
  expect([
    await exits(a, 'src/a'),
    await exits(b, 'other'),
    await exits(b, 'other', 'x/../src/a'),
    await exits(world.outside, 'src/a'),
  ]).toEqual([0, 0, 1, 1]);

  const hook = world.write(
    join(world.repo, '.git/hooks/pre-commit'),
    '#!/bin/sh\nexec agentmail reservations --staged\n',
  );
  await world.shell(b, `chmod +x ${hook}; git config user.name b; git config user.email b@example.com`);
  const commits = async (script) => {
    const { exitCode, stderr } = await world.shell(b, `${script}; code=$?; git reset -q --hard; exit $code`);
    return exitCode === 0 || /(\S+) overlaps src/.exec(stderr)?.[1];
  };
  expect(await commits('git mv src/a moved; git commit -m x')).toBe('src/a');
  expect(await commits('git mv other src/in; git commit -m x')).toBe('src/in');
  expect(await commits('echo more >> src/a; git commit -am x')).toBe('src/a');
  expect(await commits('git merge --no-ff --no-commit side; echo more >> src/a; git commit -am x')).toBe('src/a');
  expect(await commits('git merge --no-ff --no-commit side; git commit -m x')).toBe(true);
});

test('MCP has them, watch shows them, and git cannot take them', async ({ world }) => {
  const [a, b] = await Promise.all(world.windows('a', 'b').map((pane) => connect(world, pane)));
  expect(await a.call('reserve', { action: 'reserve', patterns: ['src'], reason: 'Tidying' })).toEqual({
    reserved: ['src'],
  });
  world.git(world.repo, 'clean', '-xffd');
  expect(await held(world)).toEqual(['work:a.0 src']);
  expect(await b.fail('reserve', { action: 'reserve', patterns: ['src/x'] })).toContain('work:a.0');
  expect((await b.call('reserve', { action: 'list' })).reservations).toMatchObject([
    { pattern: 'src', reason: 'Tidying' },
  ]);
  await world.shows(
    world.window('board', { command: ['agentmail', 'watch'] }),
    /RESERVED BY\n +work:a.0 +\d+ min left +src: Tidying/,
  );
  expect(await a.call('reserve', { action: 'release' })).toEqual({ released: ['src'] });
});

test('--check takes several paths and folders, once or repeated, with no warning', async ({ world }) => {
  commit(world, world.repo, { 'src/a.ts': '', 'src/_x.ts': '', 'lib/b.ts': '' });
  const [a, b] = world.windows('a', 'b');
  await world.ok(a, 'reserve', 'src/[!_]*.ts');
  const cases = [
    [['lib/b.ts', 'src/_x.ts'], []],
    [
      ['src/a.ts', 'src/_x.ts', 'src/new.ts'],
      ['src/a.ts', 'src/new.ts'],
    ],
    [['src/a.ts', '--check', 'lib/b.ts', '--staged'], ['src/a.ts']],
    [['lib', 'src'], ['src']],
    [['.'], ['.']],
  ];
  for (const [paths, reserved] of cases) {
    const { stdout, stderr, exitCode } = await world.run(b, ['reservations', '--json', '--check', ...paths]);
    expect([JSON.parse(stdout).map(({ path }) => path), stderr, exitCode]).toEqual([reserved, '', reserved[0] ? 1 : 0]);
  }
});
