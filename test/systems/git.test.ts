import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, lstatSync, mkdirSync, readdirSync, readlinkSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { hookOf, readerWindow } from '../support/agents.js';
import { builders, crew } from '../support/crew.js';
import { filesOn, hire, team } from '../support/team.js';
import { isAlive, NUDGE, plainRecord, test, until } from '../support/world.js';

function commit(world, repo = world.repo) {
  world.write(join(repo, 'tracked'), 'one\n');
  world.git(repo, 'add', '-A');
  world.git(repo, 'commit', '-m', 'first');
}

const IDENTITY = 'export GIT_AUTHOR_NAME=t GIT_COMMITTER_NAME=t EMAIL=t@example.com';
const linkOf = (world) => join(world.repo, '.agentmail');
const hasLink = (world) => lstatSync(linkOf(world), { throwIfNoEntry: false })?.isSymbolicLink() === true;

test.for(['git clean -xfd', 'git clean -Xfd', 'git clean -xffd', 'git stash --all; agentmail count; git stash pop'])(
  'mail, held mail, statuses, tasks and the mailman outlive `%s`',
  async (line, { world }) => {
    commit(world);
    const [a, b, c] = [world.window('a'), world.window('b'), readerWindow(world, 'c')];
    const fire = hookOf(world, b);
    await fire('UserPromptSubmit');
    await world.send(a, 'b', 'held');
    expect(JSON.stringify(await fire('PostToolUse'))).toContain('held');
    const { id } = await world.json(a, 'task', 'assign', 'b', 'the task');
    const mailman = await world.startMailman(a);
    world.write(join(world.repo, 'litter'), 'x');
    expect(await world.shell(a, `set -e; ${IDENTITY}; ${line}`)).toMatchObject({ exitCode: 0, stderr: '' });
    await world.send(a, 'b', 'after');
    expect((await world.json(a, 'recipients', '--long'))[1].status).toBe('work');
    expect(await world.drain(b)).toEqual([expect.stringContaining('the task'), 'after']);
    expect(await world.json(a, 'task', 'list')).toMatchObject([{ id }]);
    await world.send(world.named('ci'), 'c', 'wake up');
    await expect.poll(c.lines).toEqual([NUDGE]);
    expect((await world.json(a, 'mailman', 'status')).pid).toBe(mailman);
    world.git(world.repo, 'add', '-A');
    expect(world.git(world.repo, 'status', '--porcelain')).not.toContain('agentmail');
  },
);

test('a sender beside `git clean` in a loop loses nothing', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const cleaning = world.shell(a, 'until [ -e ../done ]; do git clean -xffdq || exit; done');
  const texts = Array.from({ length: 50 }, (_, index) => `text ${index}`);
  for (const text of texts) await world.send(a, 'b', text);
  world.write(join(world.root, 'done'), '');
  expect([(await cleaning).exitCode, await world.drain(b)]).toEqual([0, texts]);
});

test('`git clean` during a merge lets no second check into the merge worktree', async ({ world }) => {
  const { lead, deliver } = await team(world);
  const [inside, hold] = ['inside', 'hold'].map((name) => join(world.root, name));
  const check = `mkdir ${inside} && while [ -e ${hold} ]; do sleep 0.05; done && rmdir ${inside}`;
  const ids = [await deliver({ one: '' }, check), await (await hire(world, lead, 'two')).deliver({ two: '' }, check)];
  // The target has moved, so each merge is checked again.
  commit(world);
  world.write(hold, '');
  const first = world.run(lead, ['task', 'merge', ids[0]]);
  await until('the first check', () => existsSync(inside));
  world.git(world.repo, 'clean', '-xffd');
  const second = world.run(lead, ['task', 'merge', ids[1]]);
  await once(second.stderr, 'data');
  rmSync(hold);
  expect([await first, await second]).toMatchObject([
    { exitCode: 0 },
    { exitCode: 0, stderr: expect.stringContaining('Waiting for another merge') },
  ]);
  expect(filesOn(world)).toEqual(['a', 'b', 'one', 'tracked', 'two']);
});

test('the link is made with the store, and again only by `setup`, `up` and `mailman start`', async ({ world }) => {
  const { me } = crew(world, builders(1));
  world.window('b');
  await world.ok(me, 'setup', 'claude');
  expect(hasLink(world)).toBe(false);
  await world.send(me, 'b', 'hi');
  expect([readlinkSync(linkOf(world)), readdirSync(join(linkOf(world), 'mailboxes'))]).toEqual([
    '.git/agentmail/store',
    ['work%3Ab%2E0.jsonl'],
  ]);
  rmSync(linkOf(world));
  for (const line of [
    'send b hi',
    'task assign b work',
    'cleanup',
    'doctor',
    'setup claude --dry-run',
    'up --dry-run',
    'adopt',
  ])
    await world.run(me, line.split(' '));
  expect(hasLink(world)).toBe(false);
  for (const line of ['setup claude', 'mailman start', 'up']) {
    await world.ok(me, ...line.split(' '));
    expect(hasLink(world), line).toBe(true);
    rmSync(linkOf(world));
  }
  world.write(linkOf(world), 'mine');
  await world.ok(me, 'setup', 'claude');
  expect(world.read(linkOf(world))).toBe('mine');
});

test('`setup` makes the link again where it finds no client', async ({ world }) => {
  await world.send(world.window('a'), 'human', 'hi');
  rmSync(linkOf(world));
  const { stderr } = await world.run(world.outside, ['setup'], { env: { PATH: dirname(process.execPath) } });
  expect([stderr, hasLink(world)]).toEqual([expect.stringContaining('no agent client'), true]);
});

test("a project's rule that brings every name back breaks no `git add`, and publishes no mail", async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  world.write(join(world.repo, '.gitignore'), '*\n!*/\n!tracked\n!.gitignore\n');
  await world.send(a, 'b', 'kept');
  commit(world);
  expect(world.git(world.repo, 'ls-files')).toBe('.gitignore\ntracked');
  world.git(world.repo, 'add', '-f', '.');
  expect(world.git(world.repo, 'ls-files')).toBe('.agentmail\n.gitignore\ntracked');
  expect(await world.drain({ ...b, cwd: linkOf(world) })).toEqual(['kept']);
});

test('what a person edits out of a mailbox, or deletes, stays away', async ({ world }) => {
  const [a, b, c] = world.windows('a', 'b', 'c');
  for (const text of ['the password', 'harmless']) await world.send(a, 'b', text);
  await world.send(a, 'c', 'deleted by hand');
  await world.shell(
    a,
    'grep -v password .agentmail/mailboxes/*Ab* > ../edited; mv ../edited .agentmail/mailboxes/*Ab*',
  );
  rmSync(world.mailbox('c'));
  commit(world);
  world.git(world.repo, 'clean', '-xffd');
  await world.send(a, 'b', 'later');
  expect([await world.drain(b), await world.drain(c)]).toEqual([['harmless', 'later'], []]);
  expect((await world.shell(a, 'grep -r password .git')).stdout).toBe('');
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
    expect([main, linked].map((tree) => world.git(tree, 'status', '--porcelain'))).toEqual(['', '']);
    await world.startMailman(panes.main);
    expect(readdirSync(join(main, '.agentmail/mailboxes'))).toHaveLength(2);
    expect(await world.json({ ...panes.main, cwd: join(main, '.agentmail') }, 'mailman', 'status')).toMatchObject({
      running: true,
    });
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

test('a working tree whose git folder is missing says so, and works with AGENTMAIL_DIR', async ({ world }) => {
  const cwd = world.folder('odd');
  world.write(join(cwd, '.git'), 'gitdir: /nowhere\n');
  mkdirSync(join(cwd, 'deep'));
  const [a, b] = ['a', 'b'].map((name) => world.window(name, { cwd: join(cwd, 'deep') }));
  expect((await world.run(a, ['send', 'b', 'hi'])).stderr).toMatch(/no longer at \/nowhere\n.*AGENTMAIL_DIR/);
  const env = { AGENTMAIL_DIR: join(cwd, '.agentmail') };
  await world.run(a, ['send', 'b', 'hi'], { env });
  expect((await world.run(b, ['receive'], { env })).stdout).toMatch(/hi$/);
});

const SANDBOX = `unshare --user --map-root-user --mount sh -c 'mount --bind .git .git && mount -o remount,bind,ro .git && exec "$@"' sh`;
const canMount = spawnSync('sh', ['-c', 'unshare --user --map-root-user --mount mount --bind /tmp /tmp']).status === 0;

test.runIf(canMount).for(['a new project', 'a project with mail', 'a project of an earlier format'])(
  'a sandbox that keeps .git read-only is pointed to the MCP tools and AGENTMAIL_DIR, in %s',
  async (project, { world }) => {
    const [a, b] = world.windows('a', 'b');
    if (project === 'a project with mail') await world.send(a, 'b', 'text kept');
    if (project.includes('earlier'))
      world.write(join(linkOf(world), 'mailboxes/work%3Ab%2E0.jsonl'), [plainRecord('kept')]);
    const lines = ['send a hi', 'send a hi --as ci', 'status work', 'reserve src', 'task assign a work'];
    for (const line of project === 'a new project' ? lines : [...lines, 'receive']) {
      const { exitCode, stdout, stderr } = await world.shell(b, `${SANDBOX} agentmail ${line}`);
      expect([exitCode, stdout, stderr], line).toEqual([
        1,
        '',
        expect.stringMatching(/read-only\n.*MCP tools.*AGENTMAIL_DIR/),
      ]);
    }
    expect(await world.drain(b)).toEqual(project === 'a new project' ? [] : ['text kept']);
    const elsewhere = `AGENTMAIL_DIR=${world.root}/mail`;
    await world.shell(b, `${elsewhere} ${SANDBOX} agentmail send a hi`);
    expect((await world.shell(a, `${elsewhere} agentmail receive`)).stdout).toMatch(/hi$/);
  },
);

test.for([
  ['a copy', 'cp -r . ../other && cd ../other && agentmail adopt >&2'],
  ['a clone', 'git clone -q . ../other 2>&-; cd ../other'],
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
