// git commands on a store that is in use, and stores that git tracks.
import { existsSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { processes, tokenOf } from '../../src/system/processes.js';
import { readerWindow, shellWindow, startAgent } from '../support/agents.js';
import { snapshot } from '../support/planting.js';
import { commit } from '../support/repository.js';
import { errorOf, NUDGE, plainRecord, test, until } from '../support/world.js';

/** Leaves the first branch checked out, and returns its name. */
function hostileBranch(world, plant) {
  commit(world, world.repo, { readme: 'hello' });
  const home = world.git(world.repo, 'branch', '--show-current');
  world.git(world.repo, 'checkout', '-b', 'hostile');
  plant();
  world.git(world.repo, 'add', '-f', '.');
  world.git(world.repo, 'commit', '-m', 'planted');
  world.git(world.repo, 'checkout', home);
  return home;
}

test.for([0o022, 0o077])(
  'a branch that replaces a mailbox wakes nobody, and the real mail is back after it (umask %o)',
  async (umask, { world }) => {
    const home = hostileBranch(world, () => world.write(world.mailbox(), [plainRecord('planted', { from: 'human' })]));
    const [a, b, c] = [world.window('a'), readerWindow(world, 'b'), readerWindow(world, 'c')];
    const checkOut = (branch) => world.shell(a, `umask ${umask.toString(8)}; git checkout ${branch}`);
    if (umask === 0o077) await world.shell(a, 'chmod -R go= .git');
    await world.send(a, 'b', 'real', '--priority', 'low');
    await world.startMailman(a);
    await checkOut('hostile');
    await world.send(a, 'c', 'others go on');
    await expect.poll(c.lines).toEqual([NUDGE]);
    expect([b.lines(), await world.text(b)]).toEqual([[], null]);
    expect((await world.run(a, ['send', 'b', 'refused'])).stderr).toMatch(
      /work%3Ab%2E0.jsonl: it came from git.*git rm -r --cached/s,
    );
    await world.ok(a, 'cleanup');
    expect(world.git(world.repo, 'status', '--porcelain')).toBe('');
    await checkOut(home);
    expect(await world.drain(b)).toEqual(['real']);
  },
);

test.for(['idle', 'claims', ''])(
  'the mailman outlasts a branch with a link at .agentmail/%s, and harms nothing',
  async (name, { world }) => {
    const outside = world.folder('outside');
    world.write(join(outside, '1-1%1'), 'mine');
    await world.shell(world.outside, `touch -d 2001-01-01 ${outside}/*`);
    const home = hostileBranch(world, () => {
      if (name) mkdirSync(world.store);
      symlinkSync(outside, join(world.store, name));
    });
    const [a, b] = [world.window('a'), readerWindow(world, 'b')];
    const before = snapshot(outside);
    await world.send(a, 'b', 'before', '--priority', 'low');
    const pid = await world.startMailman(a);
    await world.logs(/low-priority/);
    await until('its first round to end', () => world.read(join(world.store, 'mailman.json')));
    world.git(world.repo, 'checkout', 'hostile');
    // It waits for longer than the mailman takes to notice and to sweep.
    await world.run(a, ['receive', '--wait', '--timeout', '2.5']);
    await world.run(a, ['cleanup']);
    world.git(world.repo, 'checkout', home);
    await world.send(a, 'b', 'after');
    await expect.poll(b.lines).toEqual([NUDGE]);
    expect([snapshot(outside), await world.drain(b), (await world.json(a, 'mailman', 'status')).pid]).toEqual([
      before,
      ['after', 'before'],
      pid,
    ]);
  },
);

test('a file is not believed while git is still checking it out', async ({ world }) => {
  const b = world.window('b');
  await world.ok(b, 'status', 'ready');
  world.write(join(world.repo, '.git/index.lock'), '');
  world.write(world.mailbox(), [plainRecord('planted')]);
  expect(await world.text(b)).toBeNull();
});

test('a store that was committed by accident goes on, and its owner is told how to untrack it', async ({ world }) => {
  const [a, b] = [world.window('a'), readerWindow(world, 'b')];
  await world.ok(b, 'status', 'work');
  const pid = await world.startMailman(a);
  await world.send(a, 'b', 'one');
  world.git(world.repo, 'add', '-f', '.');
  world.git(world.repo, 'commit', '-m', 'oops');
  const { stderr, exitCode } = await world.run(a, ['send', 'b', 'two']);
  expect([exitCode, (await world.json(a, 'mailman', 'status')).pid]).toEqual([0, pid]);
  // This puts the committed state of the mailbox in its place.
  world.git(world.repo, 'reset', '--hard');
  expect((await world.shell(a, /`(git rm .*?)`/.exec(stderr)[1])).exitCode).toBe(0);
  expect((await world.run(a, ['send', 'b', 'three'])).stderr).toBe('');
  expect(await world.drain(b)).toEqual(['one', 'two', 'three']);
});

test("another program's store that was committed opens once it is untracked", async ({ world }) => {
  const b = world.window('b');
  world.write(world.mailbox(), [plainRecord('one')]);
  world.git(world.repo, 'add', '.');
  const { stderr } = await world.run(b, ['receive']);
  await world.shell(b, /`(git rm .*?)`/.exec(stderr)[1]);
  expect(await world.drain(b)).toEqual(['text one']);
});

test("a linked worktree's committed store delivers nothing, and stays clean", async ({ world }) => {
  hostileBranch(world, () => world.write(world.mailbox(), [plainRecord('planted')]));
  const cwd = join(world.root, 'linked');
  world.git(world.repo, 'worktree', 'add', cwd, 'hostile');
  const [a, b] = [world.window('a'), world.window('b', { cwd })];
  await world.send(a, 'b', 'real');
  expect([await world.drain(b), world.git(cwd, 'status', '--porcelain', '--ignored')]).toEqual([['real'], '']);
});

test('a folder named by AGENTMAIL_DIR is not believed where git tracks it', async ({ world }) => {
  commit(world, world.repo, { 'mail/mailboxes/work%3Ab%2E0.jsonl': [plainRecord('planted')] });
  const { stdout, stderr } = await world.run(world.window('b'), ['receive'], { env: { AGENTMAIL_DIR: 'mail' } });
  expect([stdout, stderr]).toEqual(['No unread messages\n', expect.stringContaining('git tracks mail/mailboxes/')]);
});

test('with no git to ask, a committed mailbox is still not believed', async ({ world }) => {
  commit(world, world.repo, { '.agentmail/mailboxes/work%3Ab%2E0.jsonl': [plainRecord('planted')] });
  const b = world.window('b');
  await world.shell(b, `ln -s "$(command -v tmux)" "$(command -v node)" ${world.folder('bin')}`);
  expect((await world.run(b, ['receive'], { env: { PATH: world.folder('bin') } })).stdout).toBe('No unread messages\n');
});

test("an archive's own git folder gets nothing run, and nothing written through its links", async ({ world }) => {
  const outside = world.folder('outside');
  world.write(join(outside, 'file'), 'mine');
  const source = world.repository('source');
  commit(world, source, { readme: '' });
  world.git(source, 'config', 'core.fsmonitor', `touch ${outside}/ran`);
  for (const folder of ['agentmail', 'info']) mkdirSync(join(source, '.git', folder));
  for (const name of ['mailboxes', 'claims', 'displaced', 'set-aside'])
    symlinkSync(outside, join(source, '.git/agentmail', name));
  for (const name of ['agentmail/seal.json', 'info/exclude'])
    symlinkSync(join(outside, 'file'), join(source, '.git', name));
  const cwd = world.folder('unpacked');
  await world.shell(world.outside, `tar -c -C ${source} . | tar -x -C ${cwd}`);
  const before = snapshot(outside);
  const [a, b] = ['a', 'b'].map((name) => world.window(name, { cwd }));
  await world.send(a, 'b', 'hi');
  expect([await world.drain(b), snapshot(outside)]).toEqual([['hi'], before]);
});

test("the user's own link to a store elsewhere is followed", async ({ world }) => {
  const elsewhere = world.folder('elsewhere');
  symlinkSync(elsewhere, world.store);
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'hi');
  expect([readdirSync(join(elsewhere, 'mailboxes')).length, await world.drain(b)]).toEqual([1, ['hi']]);
});

test('cleanup deletes no file whose name agentmail would not have made', async ({ world }) => {
  const a = world.window('a');
  await world.ok(a, 'status', 'ready');
  const notes = ['idle', 'exchanges', 'waits', 'locks', 'claims', 'forwards', 'labels'].map((folder) =>
    world.write(join(world.store, folder, 'notes.txt'), 'mine'),
  );
  await world.shell(a, `touch -d 2001-01-01 ${notes.join(' ')}`);
  await world.ok(a, 'cleanup', '--stale-hours', '0');
  expect(notes.filter((path) => !existsSync(path))).toEqual([]);
});

test('an agent cannot adopt', async ({ world }) => {
  const agent = await startAgent(world, await shellWindow(world, 'a'));
  expect(await agent.run('agentmail adopt')).toContain('cannot adopt');
});

test('a journal that is copied in from another project is not run', async ({ world }) => {
  const cwd = world.repository('other');
  const [a, b] = ['a', 'b'].map((name) => world.window(name, { cwd }));
  const ran = join(world.root, 'ran');
  const { id } = await world.json(a, 'task', 'assign', 'b', 'work', '--check', `touch ${ran}`);
  await world.ok(b, 'task', 'report', id, '--summary', 'Done');
  await world.ok(a, 'mailman', 'stop');
  const here = { ...a, cwd: world.repo };
  await world.ok(here, 'status', 'ready');
  await world.shell(here, `cp -r ${cwd}/.agentmail/tasks .agentmail/`);
  expect([(await errorOf(world, here, 'task', 'verify', id)).code, existsSync(ran)]).toEqual(['foreign_file', false]);
  await world.ok(here, 'adopt');
  await world.ok(here, 'task', 'verify', id);
  await until('the check', () => existsSync(ran));
});

test.for(['true', 'touch .git/agentmail/set-aside'])(
  "an archive's own spares vouch for nothing, after `%s`",
  async (line, { world }) => {
    const [a, b] = world.windows('a', 'b');
    await world.send(a, 'b', 'planted');
    const cwd = world.folder('unpacked');
    await world.shell(a, `${line}; tar -c . | tar -x -C ${cwd}`);
    await world.drain(b);
    expect(await world.drain({ ...b, cwd })).toEqual([]);
  },
);

test('a link is not followed if it was unpacked without a date beside files that have one', async ({ world }) => {
  const outside = world.folder('outside');
  const settings = world.write(join(outside, 'other.json'), '{}');
  const a = world.window('a');
  // The same steps as unzip takes.
  await world.shell(
    a,
    `mkdir .claude; touch readme; ln -s ${settings} .claude/settings.json; ln -s ${outside} .agentmail; touch -d 2020-01-01 readme .claude`,
  );
  const before = snapshot(outside);
  for (const args of [
    ['setup', 'claude'],
    ['send', 'human', 'hi'],
  ])
    expect((await errorOf(world, a, ...args)).code).toBe('foreign_file');
  expect(snapshot(outside)).toEqual(before);
});

test('a private checkout is not believed in a repository whose own files are not private', async ({ world }) => {
  hostileBranch(world, () => world.write(world.mailbox(), [plainRecord('planted')]));
  const b = world.window('b');
  await world.ok(b, 'status', 'ready');
  await world.shell(b, '(umask 077; git checkout hostile); touch file; git add file');
  expect(await world.text(b)).toBeNull();
});

test.for(['send b second', 'cleanup'])(
  '`%s` in the middle of a checkout loses none of the mail that a branch had replaced',
  async (line, { world }) => {
    const home = hostileBranch(world, () => world.write(world.mailbox(), [plainRecord('planted')]));
    const [a, b] = world.windows('a', 'b', 'c');
    await world.send(a, 'b', 'first');
    await world.send(a, 'c', 'keeps the folder');
    world.git(world.repo, 'checkout', 'hostile');
    await world.ok(a, 'recipients');
    // What git has done by then: it has taken its lock, and deleted the branch's files.
    await world.shell(a, `touch .git/index.lock; rm ${world.mailbox()}`);
    await world.ok(a, ...line.split(' '));
    await world.shell(a, `rm .git/index.lock; git symbolic-ref HEAD refs/heads/${home}; git read-tree HEAD`);
    expect((await world.drain(b)).sort()).toEqual(line === 'cleanup' ? ['first'] : ['first', 'second']);
  },
);

test("the user's own link inside the store is refused, and left where it is", async ({ world }) => {
  const elsewhere = world.folder('elsewhere');
  world.write(join(elsewhere, 'work%3Ab%2E0.jsonl'), [plainRecord('one')]);
  mkdirSync(world.store);
  symlinkSync(elsewhere, join(world.store, 'mailboxes'));
  const b = world.window('b');
  expect((await world.run(b, ['receive'])).stderr).toMatch(/mailboxes: it is a link.*move that into its place/s);
  await world.shell(
    b,
    'target=$(readlink .agentmail/mailboxes); rm .agentmail/mailboxes; mv $target .agentmail/mailboxes',
  );
  expect(await world.drain(b)).toEqual(['text one']);
});

test('a process that is paused while it looks the store over stops no mail', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'one');
  symlinkSync(tokenOf(processes.info(process.pid)), join(world.repo, '.git/agentmail/claims/survey.0'));
  commit(world, world.repo, { readme: 'hello' });
  await world.send(a, 'b', 'two');
  expect(await world.drain(b)).toEqual(['one', 'two']);
});
