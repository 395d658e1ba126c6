// What a checkout, a patch or an archive puts at `.agentmail`, and in a store that lies in the working tree.
import { existsSync, mkdirSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { readerWindow, shellWindow, startAgent } from '../support/agents.js';
import { snapshot } from '../support/planting.js';
import { commit } from '../support/repository.js';
import { errorOf, NUDGE, plainRecord, test } from '../support/world.js';

const B = 'mailboxes/work%3Ab%2E0.jsonl';
const inTree = (world, name = '') => join(world.repo, '.agentmail', name);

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
  "a branch's mailbox wakes nobody and stops no mail, and only doctor names it (umask %o)",
  async (umask, { world }) => {
    const home = hostileBranch(world, () => world.write(inTree(world, B), [plainRecord('planted', { from: 'human' })]));
    const [a, b] = [world.window('a'), readerWindow(world, 'b')];
    const checkOut = (branch) => world.shell(a, `umask ${umask.toString(8)}; git checkout ${branch}`);
    await world.send(a, 'b', 'before', '--priority', 'low');
    await world.startMailman(a);
    expect((await checkOut('hostile')).exitCode).toBe(0);
    expect(await world.run(a, ['send', 'b', 'during'])).toMatchObject({ exitCode: 0, stderr: '' });
    await expect.poll(b.lines).toEqual([NUDGE]);
    expect(await world.ok(a, 'doctor')).toMatch(/warning +store +git tracks .*\.agentmail.*\n.*git rm -r --cached/);
    expect(await world.json(a, 'adopt')).toEqual({ adopted: [] });
    await world.ok(a, 'cleanup');
    expect([await world.drain(b), world.git(world.repo, 'status', '--porcelain')]).toEqual([['during', 'before'], '']);
    await checkOut(home);
    expect([await world.drain(b), await world.drain(world.named('human'))]).toEqual([[], []]);
  },
);

test.for(['idle', 'claims', ''])(
  'the mailman outlasts a branch with a link at .agentmail/%s, and harms nothing',
  async (name, { world }) => {
    const outside = world.folder('outside');
    world.write(join(outside, '1-1%1'), 'mine');
    await world.shell(world.outside, `touch -d 2001-01-01 ${outside}/*`);
    hostileBranch(world, () => {
      if (name) mkdirSync(inTree(world));
      symlinkSync(outside, inTree(world, name).replace(/\/$/, ''));
    });
    const [a, b] = [world.window('a'), readerWindow(world, 'b')];
    const before = snapshot(outside);
    const pid = await world.startMailman(a);
    world.git(world.repo, 'checkout', 'hostile');
    for (const command of ['cleanup', 'adopt']) await world.ok(a, command);
    await world.send(a, 'b', 'hi');
    await expect.poll(b.lines).toEqual([NUDGE]);
    expect([snapshot(outside), await world.drain(b), (await world.json(a, 'mailman', 'status')).pid]).toEqual([
      before,
      ['hi'],
      pid,
    ]);
  },
);

test.for(['with the link', 'after git clean'])('a patch delivers no mail, %s', async (when, { world }) => {
  hostileBranch(world, () => world.write(inTree(world, B), [plainRecord('planted', { from: 'human' })]));
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'real');
  if (when === 'after git clean') world.git(world.repo, 'clean', '-xfd');
  await world.shell(a, 'git diff HEAD hostile | git apply');
  expect([world.read(inTree(world, B)).includes('planted'), await world.drain(b)]).toEqual([
    when === 'after git clean',
    ['real'],
  ]);
});

test('at first use, a file is not believed while git is still checking it out', async ({ world }) => {
  const b = world.window('b');
  world.write(join(world.repo, '.git/index.lock'), '');
  world.write(inTree(world, B), [plainRecord('planted')]);
  expect(await world.text(b)).toBeNull();
  rmSync(join(world.repo, '.git/index.lock'));
  expect(await world.text(b)).toBeNull();
});

test("another program's store that was committed is not opened by untracking it, but by `adopt`", async ({ world }) => {
  const b = world.window('b');
  world.write(inTree(world, B), [plainRecord('one')]);
  world.git(world.repo, 'add', '.');
  const { stderr } = await world.run(b, ['receive']);
  await world.shell(b, /`(git rm .*?)`/.exec(stderr)[1]);
  expect(await world.drain(b)).toEqual([]);
  await world.ok(b, 'adopt');
  expect(await world.drain(b)).toEqual(['text one']);
});

test("a linked worktree's committed store delivers nothing, and stays clean", async ({ world }) => {
  hostileBranch(world, () => world.write(inTree(world, B), [plainRecord('planted')]));
  const cwd = join(world.root, 'linked');
  world.git(world.repo, 'worktree', 'add', cwd, 'hostile');
  const [a, b] = [world.window('a'), world.window('b', { cwd })];
  await world.send(a, 'b', 'real');
  expect([await world.drain(b), world.git(cwd, 'status', '--porcelain', '--ignored')]).toEqual([['real'], '']);
});

test('a folder named by AGENTMAIL_DIR is not believed where git tracks it', async ({ world }) => {
  commit(world, world.repo, { 'mail/mailboxes/work%3Ab%2E0.jsonl': [plainRecord('planted')] });
  const { stdout, stderr } = await world.run(world.window('b'), ['receive'], { env: { AGENTMAIL_DIR: 'mail' } });
  expect([stdout, stderr]).toEqual(['No unread messages\n', expect.stringMatching(/mail\/mailboxes\/.*came from git/)]);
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
  for (const name of ['store', 'mailboxes', 'claims', 'displaced', 'outdated', 'set-aside'])
    symlinkSync(outside, join(source, '.git/agentmail', name));
  for (const name of ['agentmail/project.json', 'agentmail/seal.json', 'info/exclude'])
    symlinkSync(join(outside, 'file'), join(source, '.git', name));
  const cwd = world.folder('unpacked');
  await world.shell(world.outside, `tar -c -C ${source} . | tar -x -C ${cwd}`);
  const before = snapshot(outside);
  const [a, b] = ['a', 'b'].map((name) => world.window(name, { cwd }));
  await world.send(a, 'b', 'hi');
  expect([await world.drain(b), snapshot(outside)]).toEqual([['hi'], before]);
});

test("the user's own link to a store elsewhere is followed, also after `git clean`", async ({ world }) => {
  const elsewhere = world.folder('elsewhere');
  symlinkSync('../elsewhere', join(world.repo, '.agentmail'));
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'before');
  expect(await world.ok(a, 'doctor')).not.toMatch(/(warning|error) +store/);
  world.git(world.repo, 'clean', '-xffd');
  await world.send(a, 'b', 'after');
  expect([world.records(join(elsewhere, B)).length, await world.drain(b)]).toEqual([2, ['before', 'after']]);
});

test('a link that is made later is named by doctor, and followed once it is adopted', async ({ world }) => {
  const elsewhere = world.folder('elsewhere');
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'one');
  await world.shell(a, `ln -sfn ${elsewhere} .agentmail`);
  await world.send(a, 'b', 'two');
  expect([readdirSync(elsewhere), await world.ok(a, 'doctor')]).toEqual([
    [],
    expect.stringMatching(/is a link.*\n.*adopt/),
  ]);
  await world.ok(a, 'adopt');
  await world.send(a, 'b', 'three');
  expect([world.records(join(elsewhere, B)).length, await world.drain(b)]).toEqual([3, ['one', 'two', 'three']]);
});

test("while the user's folder is missing, commands name it and make nothing", async ({ world }) => {
  const elsewhere = world.folder('disk/mail');
  symlinkSync(elsewhere, join(world.repo, '.agentmail'));
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'one');
  await world.shell(a, 'mv ../disk ../away');
  for (const [pane, ...args] of [
    [b, 'receive'],
    [a, 'send', 'b', 'two'],
  ])
    expect((await errorOf(world, pane, ...args)).message).toBe(`the store ${elsewhere} is missing`);
  expect(existsSync(join(world.root, 'disk'))).toBe(false);
  await world.shell(a, 'mv ../away ../disk');
  expect(await world.drain(b)).toEqual(['one']);
});

test.for([
  ['the store itself, by another path', 'ln -s "$PWD" ../alias; ln -sfn ../alias/.git/agentmail/store .agentmail', 0],
  ['a file', 'touch ../file; ln -sfn ../file .agentmail', 1],
  ['nothing', 'ln -sfn ../nothing .agentmail', 1],
  ['a second folder', 'mkdir ../1 ../2; ln -sfn ../1 .agentmail; agentmail adopt; ln -sfn ../2 .agentmail', 0],
])('adopting a link to %s loses no mail', async ([, line, exitCode], { world }) => {
  const [a] = world.windows('a', 'b');
  await world.send(a, 'b', 'one');
  expect((await world.shell(a, `${line}; agentmail adopt`)).exitCode).toBe(exitCode);
  await world.stopServer();
  expect(await world.drain(world.window('b'))).toEqual(['one']);
});

test("a restored project gets the user's folder back with `adopt`, also after `git clean`", async ({ world }) => {
  symlinkSync(world.folder('elsewhere'), join(world.repo, '.agentmail'));
  const [a] = world.windows('a', 'b');
  await world.send(a, 'human', 'one');
  await world.shell(a, 'git clean -xfdq; cp -a . ../restored');
  const human = { ...world.named('human'), cwd: join(world.root, 'restored') };
  expect((await world.run(human, ['count'])).stderr).toMatch(/is a link.*agentmail adopt/s);
  await world.ok(human, 'adopt');
  expect(await world.drain(human)).toEqual(['one']);
});

test("`adopt` leaves a copy's files that agentmail did not write", async ({ world }) => {
  await world.send(world.window('a'), 'human', 'one');
  const cwd = join(world.root, 'copy');
  await world.shell(world.outside, `echo mine > .agentmail/NOTES.md; cp -a . ${cwd}`);
  const human = { ...world.named('human'), cwd };
  await world.ok(human, 'adopt');
  expect([await world.drain(human), (await world.shell(human, 'cat .git/agentmail/set-aside/*/*')).stdout]).toEqual([
    ['one'],
    'mine\n',
  ]);
});

test('a store that was begun where times of birth cannot be seen is no copy', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'one');
  const record = join(world.repo, '.git/agentmail/project.json');
  world.write(record, world.read(record).replace(/"born":\d+/, '"born":0'));
  expect(await world.run(b, ['count'])).toMatchObject({ stdout: '1\n', stderr: '' });
});

test("a link to another project's `.agentmail` shares that project's store", async ({ world }) => {
  const cwd = world.repository('second');
  symlinkSync('../repo/.agentmail', join(cwd, '.agentmail'));
  world.write(inTree(world, B), [plainRecord('old')]);
  const [a, b] = [world.window('a', { cwd }), world.window('b')];
  await world.send(a, 'b', 'one');
  for (const tree of [cwd, world.repo]) world.git(tree, 'clean', '-xffd');
  await world.send(a, 'b', 'two');
  expect([world.records(world.mailbox()).length, await world.drain(b)]).toEqual([3, ['text old', 'one', 'two']]);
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

test.for(['true', 'touch .git/agentmail/set-aside', 'rm .git/agentmail/project.json'])(
  "an archive's own store is not believed, after `%s`",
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
  expect((await world.run(a, ['send', 'human', 'hi'])).stderr).toContain('does not follow it');
  expect((await errorOf(world, a, 'setup', 'claude')).code).toBe('foreign_file');
  expect(snapshot(outside)).toEqual(before);
});

test("the user's own link inside the store is refused, and left where it is", async ({ world }) => {
  const elsewhere = world.folder('elsewhere');
  world.write(join(elsewhere, 'work%3Ab%2E0.jsonl'), [plainRecord('one')]);
  const b = world.window('b');
  await world.ok(b, 'status', 'ready');
  await world.shell(b, `rmdir .agentmail/mailboxes; ln -s ${elsewhere} .agentmail/mailboxes`);
  expect((await world.run(b, ['receive'])).stderr).toMatch(/mailboxes: it is a link.*move that into its place/s);
  await world.shell(
    b,
    'target=$(readlink .agentmail/mailboxes); rm .agentmail/mailboxes; mv $target .agentmail/mailboxes',
  );
  expect(await world.drain(b)).toEqual(['text one']);
});
