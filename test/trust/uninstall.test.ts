import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { CLIENT_IDS } from '../../src/clients/index.js';
import { hookOf, shellWindow } from '../support/agents.js';
import { snapshot } from '../support/planting.js';
import { commit } from '../support/repository.js';
import { isAlive, test } from '../support/world.js';

/** git's own records of commits, branches and worktrees are the user's work. */
const NOT_OURS = /\.git\/(objects|refs|logs|index|worktrees|ORIG_HEAD)$|^tmux\.sock$/;
const filesOf = (world) =>
  Object.fromEntries(
    Object.entries(snapshot(world.root, NOT_OURS)).filter(
      ([path, content]) => !(path.startsWith('home') && content === 'a folder'),
    ),
  );
const tmuxState = (world) => [
  world.tmux('show-hooks', '-g'),
  world.tmux('list-panes', '-a', '-F', '#{@agentmail}#{@agentmail_elders}').trim(),
];

test('after a day of use, --purge leaves every file and tmux as they were', async ({ world }) => {
  commit(world, world.repo, { '.claude/settings.json': '{ "hooks": {}, /* mine */ }', '.github/CODEOWNERS': '' });
  world.folder('repo/.pi');
  world.write(join(world.repo, '.git/info/exclude'), '# mine\n');
  const [a, b] = world.windows('a', 'b');
  world.tmux('set-hook', '-g', 'after-new-window', 'set-option -g @mine yes');
  const key = (await world.ok(a, 'hub', 'key')).trim();
  const before = [filesOf(world), tmuxState(world)];

  await world.ok(a, 'setup', ...CLIENT_IDS);
  await world.ok(a, 'setup', 'copilot');
  const pid = await world.startMailman({ ...a, env: { ...a.env, AGENTMAIL_NOTIFY: 'true' } });
  await world.ok(a, 'hub', 'trust', 'devbox', key);
  await world.ok(a, 'spawn', 'worker', '--worktree', '--', 'cat');
  await world.ok(a, 'dismiss', 'worker');
  await hookOf(world, b)('PreToolUse', { tool_name: 'Write', tool_input: { file_path: 'x' } });
  await world.ok(b, 'status', 'work');
  await world.ok(b, 'name', 'reviewer');
  await world.ok(a, 'task', 'assign', 'b', 'work', '--reserve', 'src');
  await world.send(a, 'b', 'unread');

  const output = await world.ok(a, 'uninstall', '--purge', '--yes');
  expect(output).toMatch(/with 2 unread messages.*It leaves:\n {2}the branch agentmail\/worker\n.*hub\.key/s);
  expect([filesOf(world), tmuxState(world), isAlive(pid)]).toEqual([...before, false]);
  expect(await world.ok(a, 'uninstall', '--purge')).toContain('nothing to uninstall');
});

test('it changes nothing with --dry-run, nor without a yes', async ({ world }) => {
  const a = await shellWindow(world, 'a');
  await world.ok(a, 'setup', 'claude');
  await world.send(a, 'human', 'hi');
  const before = [filesOf(world), tmuxState(world)];
  expect(await world.json(a, 'uninstall', '--purge', '--dry-run')).toMatchObject({ dry_run: true, unread: 1 });
  expect(await world.run(a, ['uninstall', '--purge'])).toMatchObject({
    exitCode: 1,
    stdout: expect.stringContaining('.mcp.json'),
    stderr: expect.stringContaining('--yes'),
  });
  for (const [answer, outcome] of [
    ['', /nothing was changed/],
    ['y', /Uninstalled/],
  ]) {
    expect([filesOf(world), tmuxState(world)]).toEqual(before);
    world.type(a, 'clear; agentmail uninstall');
    await world.shows(a, /Go ahead\? \[y\/N\]$/);
    world.type(a, answer);
    await world.shows(a, outcome);
  }
  expect([existsSync(join(world.repo, '.claude')), await world.drain(world.named('human'))]).toEqual([false, ['hi']]);
  expect(world.git(world.repo, 'status', '--porcelain')).toBe('');
});

test("it names what it leaves: work, the user's settings, strangers' files and another project's hooks", async ({
  world,
}) => {
  commit(world, world.repo, { readme: '' });
  const config = world.read(join(world.repo, '.git/config'));
  const a = world.window('a');
  const other = world.window('other', { cwd: world.repository('second') });
  await world.ok(other, 'name', 'theirs');
  await world.send(a, 'theirs', 'across');
  await world.ok(a, 'setup', 'claude');
  await world.ok(a, 'setup', 'gemini', '--global');
  const { worktree } = JSON.parse(await world.ok(a, 'spawn', 'worker', '--worktree', '--json', '--', 'cat'));
  const kept = [join(worktree, 'draft.txt'), join(world.store, 'notes.txt')].map((path) => world.write(path, 'mine'));
  const { left } = await world.json(a, 'uninstall', '--purge', '--yes');
  for (const name of [
    'setup gemini --global --remove',
    worktree,
    'agentmail/worker',
    'work:worker.0',
    'second/.git/agentmail/store uses too',
    'notes.txt',
  ])
    expect(left.join('\n')).toContain(name);
  expect([kept.map((path) => world.read(path)), world.read(join(world.repo, '.git/config'))]).toEqual([
    ['mine', 'mine'],
    config,
  ]);
  expect([(await world.json(other, 'name')).name, tmuxState(world)[0]]).toEqual([
    'theirs',
    expect.stringContaining('@agentmail'),
  ]);
  await world.ok(other, 'uninstall', '--yes');
  expect(tmuxState(world).join()).not.toContain('agentmail');
});

test("--purge outside a repository leaves the other projects' secrets", async ({ world }) => {
  await world.ok(world.outside, 'hub', 'trust', 'devbox', (await world.ok(world.outside, 'hub', 'key')).trim());
  const nowhere = { ...world.named('ci'), cwd: world.folder('nowhere') };
  await world.send(nowhere, 'human', 'hi');
  await world.ok(nowhere, 'uninstall', '--purge', '--yes');
  expect(await world.drain({ ...world.named('human'), cwd: nowhere.cwd })).toEqual([]);
  await world.ok(world.outside, 'hub', 'untrust', 'devbox');
});

test.for(['022', '077'])(
  "--purge leaves the user's files in a folder that they named (umask %s)",
  async (umask, { world }) => {
    const [a] = world.windows('a', 'b');
    const folder = world.folder('shared');
    await world.shell(
      { ...a, cwd: folder },
      `umask ${umask}; mkdir index runs; echo build > .gitignore; echo mine > index/chapter1.md; echo '{"loss":1}' > runs/exp1.jsonl`,
    );
    const before = snapshot(folder);
    const there = { ...a, env: { ...a.env, AGENTMAIL_DIR: folder } };
    await world.send(there, 'b', 'hi');
    await world.ok(there, 'task', 'assign', 'b', 'work');
    await world.ok(there, 'cleanup', '--delivered-hours', '0');
    await world.ok(there, 'uninstall', '--purge', '--yes');
    expect(snapshot(folder)).toEqual(before);
  },
);

test.for(['-a', '-r'])(
  'as the first command after cp %s, it clears the copy and spares the original',
  async (flag, { world }) => {
    const [a, b] = world.windows('a', 'b');
    await world.ok(b, 'status', 'work');
    await world.send(a, 'b', 'hi');
    const pid = await world.startMailman(a);
    await world.logs(/status is work/);
    const cwd = join(world.root, 'copy');
    await world.shell(a, `cp ${flag} . ${cwd}`);
    expect(await world.ok({ ...a, cwd }, 'uninstall', '--dry-run')).not.toContain('mailman');
    await world.ok({ ...a, cwd }, 'uninstall', '--purge', '--yes');
    expect(['.agentmail', '.git/agentmail'].filter((name) => existsSync(join(cwd, name)))).toEqual([]);
    expect([isAlive(pid), await world.drain(b)]).toEqual([true, ['hi']]);
  },
);

test("it leaves the user's own settings where the project has a link to them", async ({ world }) => {
  const a = world.window('a');
  await world.ok(a, 'setup', 'claude', '--global');
  const own = join(a.env.HOME, '.claude/settings.json');
  const before = world.read(own);
  await world.shell(a, `mkdir .claude; ln -s ${own} .claude/settings.json`);
  await world.ok(a, 'uninstall', '--yes');
  expect(world.read(own)).toBe(before);
});
