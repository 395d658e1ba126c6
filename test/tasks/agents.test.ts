import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { test } from '../support/world.js';

test('a spawned agent can be addressed at once, and its arguments and folder stay text', async ({ world }) => {
  const lead = world.window('lead');
  const cwd = world.folder('repo/#(touch x) #{pane_id};');
  const script = 'pwd; printf "%s|" "$@"; agentmail receive --wait; cat';
  const { stdout } = await world.run({ ...lead, cwd }, [
    'spawn',
    'impl',
    '--',
    'sh',
    '-c',
    script,
    'sh',
    'a b;',
    '#{pane_id}',
    '--json',
  ]);
  expect(stdout).toBe('Spawned impl as work:impl.0\n');
  world.tmux('rename-window', '-t', '%1', 'other');
  await world.send(lead, 'impl', 'hello');
  await world.shows({ id: '%1' }, /hello/);
  expect(world.screen({ id: '%1' })).toContain(`${cwd}\na b;|#{pane_id}|--json|`);
  expect((await world.run(lead, ['spawn', 'impl', '--', 'cat'])).stderr).toContain('is taken');
  expect((await world.run(lead, ['spawn', 'new', '--', 'no such program'])).stderr).toContain('command not found');
});

test('dismiss closes the spawned pane and no other', async ({ world }) => {
  const [lead] = world.windows('lead', 'mine');
  const { pane_id } = await world.json(lead, 'spawn', 'impl', 'cat');
  world.split({ id: pane_id, cwd: world.repo });
  await world.ok(lead, 'task', 'assign', pane_id, 'Do it');
  for (const name of ['mine', '%1']) expect((await world.run(lead, ['dismiss', name])).exitCode).toBe(1);
  expect(await world.ok(lead, 'dismiss', 'impl')).toBe('Dismissed impl\n');
  expect(world.tmux('list-panes', '-a', '-F', '#{pane_id}')).toBe('%0\n%1\n%3');
  expect(await world.text(lead)).toContain('closed');
});

test('a worktree goes only when its branch holds everything in it', async ({ world }) => {
  const lead = world.window('lead');
  expect((await world.run(lead, ['spawn', 'impl', '--worktree', 'cat'])).stderr).toContain(
    'a repository with a commit',
  );
  world.write(join(world.repo, '.gitignore'), 'secret\n');
  world.git(world.repo, 'add', '.');
  world.git(world.repo, 'commit', '-m', 'first');
  const worktree = join(world.root, 'repo.worktrees/impl');
  const session = async (work) => {
    expect(await world.json(lead, 'spawn', 'impl', '--worktree', 'cat')).toMatchObject({ worktree });
    await world.shell({ ...lead, cwd: worktree }, work);
    return (await world.json(lead, 'dismiss', 'impl')).kept_because;
  };
  expect(await session('echo work > new.txt; touch secret')).toBe('it has uncommitted changes');
  world.git(worktree, 'add', '.');
  world.git(worktree, 'commit', '-m', 'work');
  expect(await session('true')).toBe('it has files that git ignores');
  expect(await session('rm secret')).toBeNull();
  expect([existsSync(worktree), world.git(world.repo, 'show', 'agentmail/impl:new.txt')]).toEqual([false, 'work']);
});
