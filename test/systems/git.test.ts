import { existsSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { hookOf, readerWindow } from '../support/agents.js';
import { deleteStore } from '../support/repository.js';
import { isAlive, NUDGE, plainRecord, test, until } from '../support/world.js';

function commit(world, repo = world.repo) {
  world.write(join(repo, 'tracked'), 'one\n');
  world.git(repo, 'add', '-A');
  world.git(repo, 'commit', '-m', 'first');
}

const COMMANDS = [['clean -xfd'], ['clean -Xfd'], ['stash --all'], ['clean -xffd'], ['clean -xffd', 'clean -xffd']];

test.for(COMMANDS.map((each) => [each]))(
  'mail, tasks and the mailman outlive git %s',
  async ([commands], { world }) => {
    commit(world);
    const [a, b, c] = [world.window('a'), world.window('b'), readerWindow(world, 'c')];
    await world.send(a, 'b', 'read');
    await world.drain(b);
    await world.ok(a, 'cleanup', '--delivered-hours', '0');
    await world.ok(b, 'status', 'work');
    const { id } = await world.json(a, 'task', 'assign', 'b', 'the task');
    await world.send(a, 'b', 'unread');
    const mailman = await world.startMailman(a);
    for (const command of commands) {
      deleteStore(world, command.split(' '), () => world.write(join(world.repo, 'litter'), 'x'));
      await world.send(a, 'b', command);
    }
    expect(await world.drain(b)).toEqual([expect.stringContaining('the task'), 'unread', ...commands]);
    expect(await world.json(a, 'task', 'list')).toMatchObject([{ id }]);
    await world.send(world.named('ci'), 'c', 'wake up');
    await expect.poll(c.lines).toEqual([NUDGE]);
    expect((await world.json(a, 'mailman', 'status')).pid).toBe(mailman);
    expect(world.records(world.mailbox('c'))).toHaveLength(1);
    if (commands[0].startsWith('stash')) {
      // git cannot put the store's old files back over the new ones, and says so, but it restores the rest.
      expect((await world.shell(a, 'git stash pop')).stderr).toMatch(/^(\.agentmail\/.*\n)+error/);
      expect([world.read(join(world.repo, 'litter')), await world.drain(b)]).toEqual(['x', []]);
    }
    world.git(world.repo, 'add', '-A');
    expect(world.git(world.repo, 'status', '--porcelain')).not.toContain('agentmail');
  },
);

test.for(['git stash --all; git stash pop', "git stash --all -- ':!.agentmail'; agentmail count; git stash pop"])(
  'mail, held mail and statuses outlive `%s`',
  async (line, { world }) => {
    commit(world);
    const [a, b] = world.windows('a', 'b');
    const fire = hookOf(world, b);
    await fire('UserPromptSubmit');
    await world.send(a, 'b', 'held');
    expect(JSON.stringify(await fire('PostToolUse'))).toContain('held');
    await world.send(a, 'b', 'unread');
    world.write(join(world.repo, 'litter'), 'x');
    const identity = 'export GIT_AUTHOR_NAME=t GIT_COMMITTER_NAME=t EMAIL=t@example.com';
    expect((await world.shell(a, `set -e; ${identity}; ${line}; git clean -xfd`)).exitCode).toBe(0);
    expect([(await world.json(a, 'recipients', '--long'))[1].status, await world.drain(b)]).toEqual([
      'work',
      ['unread'],
    ]);
  },
);

test("a project's rule that brings every folder back breaks no `git add`, and loses no mail", async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.ok(a, 'status', 'ready');
  world.write(join(world.repo, '.gitignore'), '*\n!*/\n!tracked\n!.gitignore\n');
  await world.send(a, 'b', 'kept');
  commit(world);
  expect(world.git(world.repo, 'ls-files')).toBe('.gitignore\ntracked');
  world.git(world.repo, 'clean', '-xfd');
  expect(await world.drain(b)).toEqual(['kept']);
});

test('a store that another program made is guarded by the first command, also one run inside it', async ({ world }) => {
  const b = world.window('b');
  world.write(world.mailbox(), [plainRecord('one')]);
  expect(await world.ok({ ...b, cwd: world.store }, 'count')).toBe('1\n');
  world.git(world.repo, 'clean', '-xffd');
  // It has written a new store before agentmail could bring the old one back.
  world.write(world.mailbox(), [plainRecord('two')]);
  expect((await world.drain({ ...b, cwd: world.store })).sort()).toEqual(['text one', 'text two']);
});

test('mail in a store that was wiped reaches a reader in another repository', async ({ world }) => {
  const [a, b] = [world.window('a'), world.window('b', { cwd: world.repository('second') })];
  await world.send(a, 'b', 'across');
  world.git(world.repo, 'clean', '-xffd');
  expect(await world.drain(b)).toEqual(['across']);
});

test('what cleanup or a person removed does not come back', async ({ world }) => {
  const [a, b, c] = world.windows('a', 'b', 'c');
  await world.send(a, 'b', 'orphan');
  await world.send(a, 'c', 'deleted by hand');
  world.tmux('kill-pane', '-t', b.id);
  rmSync(world.mailbox('c'));
  await world.ok(a, 'cleanup', '--orphans');
  world.git(world.repo, 'clean', '-xffd');
  expect(await world.drain(c)).toEqual([]);
  expect(readdirSync(join(world.store, 'mailboxes'))).toEqual([]);
});

/** Each gives a main working tree. */
const LAYOUTS = {
  'a submodule': (world) => {
    commit(world, world.repository('library'));
    world.git(world.repo, 'submodule', 'add', join(world.root, 'library'), 'sub');
    return join(world.repo, 'sub');
  },
  'a separate git folder': (world) => {
    world.git(world.root, 'init', '--separate-git-dir', 'elsewhere', 'tree');
    commit(world, join(world.root, 'tree'));
    return join(world.root, 'tree');
  },
};

test.for(Object.keys(LAYOUTS).flatMap((layout) => ['main', 'linked'].map((first) => [layout, first])))(
  '%s has one store, when its %s worktree is used first',
  async ([layout, first], { world }) => {
    const main = LAYOUTS[layout](world);
    const linked = join(world.root, 'linked');
    world.git(main, 'worktree', 'add', linked);
    const panes = { main: world.window('main', { cwd: main }), linked: world.window('linked', { cwd: linked }) };
    const second = first === 'main' ? 'linked' : 'main';
    await world.send(panes[first], second, 'there');
    await world.send(panes[second], first, 'back');
    for (const tree of [main, linked]) world.git(tree, 'clean', '-xffd');
    expect([await world.drain(panes[second]), await world.drain(panes[first])]).toEqual([['there'], ['back']]);
    expect(readdirSync(join(main, '.agentmail/mailboxes'))).toHaveLength(2);
    expect([main, linked].map((tree) => world.git(tree, 'status', '--porcelain'))).toEqual(['', '']);
    await world.startMailman(panes.main);
    expect((await world.run(panes.linked, ['mailman', 'start'])).stderr).toContain('already running');
    await world.ok(panes.linked, 'mailman', 'stop');
  },
);

test('the mailman goes on with a new store, and ends with its project', async ({ world }) => {
  const cwd = world.folder('project');
  const env = { AGENTMAIL_DIR: join(cwd, 'mail') };
  const [a, b] = [world.window('a'), readerWindow(world, 'b')].map((pane) => ({
    ...pane,
    env: { ...pane.env, ...env },
  }));
  const mailman = await world.startMailman(a);
  for (const [at, doomed] of ['mail', 'mail/mailboxes'].entries()) {
    rmSync(join(cwd, doomed), { recursive: true, maxRetries: 5 });
    await world.send(a, 'b', doomed);
    await expect.poll(() => b.lines().length).toBe(at + 1);
    expect(await world.drain(b)).toEqual([doomed]);
    expect((await world.json(a, 'mailman', 'status')).pid).toBe(mailman);
    await until('it to see the mail read', () => !/"announced":\{"/.test(world.read(join(cwd, 'mail/mailman.json'))));
  }
  rmSync(cwd, { recursive: true, maxRetries: 5 });
  await until('the mailman to end', () => !isAlive(mailman));
  expect(existsSync(cwd)).toBe(false);
});

test('mail flows where the git folder cannot be written to', async ({ world }) => {
  const cwd = world.folder('odd');
  world.write(join(cwd, '.git'), 'gitdir: /nowhere\n');
  mkdirSync(join(cwd, 'deep'));
  const [a, b] = ['a', 'b'].map((name) => world.window(name, { cwd: join(cwd, 'deep') }));
  await world.send(a, 'b', 'hi');
  expect([await world.drain(b), existsSync(join(cwd, '.agentmail/.git'))]).toEqual([['hi'], false]);
});

const DELETIONS = {
  'git clean': 'git clean -xffdq',
  'a git clean that failed on a file that the mailman wrote':
    'find .agentmail -mindepth 1 ! -name mailman.json -delete',
};

/** Runs the script outside tmux, and keeps the mailman paused until it has been asked to stop. */
async function expectStopOfPaused(world, pid, script) {
  process.kill(pid, 'SIGSTOP');
  const command = world.shell(world.outside, script);
  await until('the request to stop', () => existsSync(join(world.store, '.stop'))).finally(() =>
    process.kill(pid, 'SIGCONT'),
  );
  expect([(await command).exitCode, isAlive(pid)]).toEqual([0, false]);
}

test.for(
  Object.keys(DELETIONS).flatMap((deletion) =>
    ['mailman stop', 'uninstall --yes', 'uninstall --purge --yes'].map((line) => [line, deletion]),
  ),
)('%s ends a mailman that has yet to notice %s', async ([line, deletion], { world }) => {
  const [a] = world.windows('a', 'b');
  await world.send(a, 'b', 'hi');
  await expectStopOfPaused(world, await world.startMailman(a), `${DELETIONS[deletion]}; agentmail ${line}`);
  expect(existsSync(world.store)).toBe(!line.includes('--purge'));
  expect(world.tmux('show-hooks', '-g').includes('agentmail')).toBe(line === 'mailman stop');
});

test('a mailman is found after git clean in a repository that was made anew around it', async ({ world }) => {
  const [a] = world.windows('a', 'b');
  const pid = await world.startMailman(a);
  await world.shell(a, 'mv .git ../old.git && git init -q && agentmail send b hi');
  await until('its record', () => existsSync(join(world.repo, '.git/agentmail/last-mailman.json')));
  await expectStopOfPaused(world, pid, 'git clean -xffdq; agentmail uninstall --purge --yes');
});

test('mailman stop ends a mailman that waits for a file to get out of its way', async ({ world }) => {
  const pid = await world.startMailman(world.window('a'));
  process.kill(pid, 'SIGSTOP');
  await world.shell(world.outside, 'cd .agentmail && rm -r claims waits && touch claims');
  process.kill(pid, 'SIGCONT');
  await until('it to try for a new store', () => existsSync(join(world.store, 'waits')));
  await world.ok(world.outside, 'mailman', 'stop');
  expect(isAlive(pid)).toBe(false);
});

test.for(['mailman stop', 'uninstall --purge --yes'])(
  '%s races the mailman after git clean',
  async (line, { world }) => {
    const [a] = world.windows('a', 'b');
    await world.send(a, 'b', 'hi');
    const pid = await world.startMailman(a);
    const { exitCode } = await world.shell(a, `git clean -xffdq; agentmail ${line}`);
    expect([exitCode, isAlive(pid), existsSync(world.store)]).toEqual([0, false, line === 'mailman stop']);
  },
);

test.for([
  ['a copy', 'cp -r . ../other && cd ../other && agentmail adopt >&2'],
  ['a folder that got its git folder', 'mkdir ../other && mv .git ../other && cd ../other'],
])("`mailman stop` in %s does not wait for the project's mailman", async ([, setUp], { world }) => {
  const [a] = world.windows('a', 'b');
  await world.send(a, 'b', 'hi');
  const pid = await world.startMailman(a);
  process.kill(pid, 'SIGSTOP');
  const { stdout } = await world
    .shell(a, `${setUp} && agentmail mailman stop`)
    .finally(() => process.kill(pid, 'SIGCONT'));
  expect([stdout.trim(), isAlive(pid)]).toEqual(['Mailman daemon is not running', true]);
});
