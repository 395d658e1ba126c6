// The move of an earlier store into the git folder: what comes along, what stays out, and a kill at each step.
import { spawnSync } from 'node:child_process';
import { existsSync, lstatSync, readdirSync, readlinkSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { NODE_COMMAND } from '../../scripts/lib/sandbox.mjs';
import { readerWindow } from '../support/agents.js';
import { auto, builders, crew, waitFor } from '../support/crew.js';
import { connect } from '../support/mcp.js';
import { install, useReleases, VERSIONS } from '../support/releases.js';
import { commit } from '../support/repository.js';
import { filesOn } from '../support/team.js';
import { isAlive, NUDGE, plainRecord, test, until, World } from '../support/world.js';

const releases = useReleases();
const B = 'mailboxes/work%3Ab%2E0.jsonl';
const old = (world, ...names) => join(world.repo, '.agentmail', ...names);
/** Less the drafts that a kill has left. */
const projectFolder = (world) =>
  readdirSync(join(world.repo, '.git/agentmail'))
    .filter((name) => !name.endsWith('.new'))
    .sort();
const UPGRADED = ['claims', 'mailboxes', 'project.json', 'store'];

function expectMoved(world) {
  expect([readlinkSync(old(world)), projectFolder(world)]).toEqual(['.git/agentmail/store', UPGRADED]);
  expect(lstatSync(join(world.repo, '.git/agentmail/mailboxes')).isFile()).toBe(true);
  expect(lstatSync(world.store).mode & 0o777).toBe(0o700);
}

/** A mailbox of the window `b` on a branch of its own. */
function trackingBranch(world) {
  commit(world, world.repo, { readme: '' });
  world.git(world.repo, 'checkout', '-b', 'tracking');
  world.write(old(world, B), [plainRecord('planted', { from: 'human' })]);
  world.git(world.repo, 'add', '-f', '.');
  world.git(world.repo, 'commit', '-m', 'planted');
  world.git(world.repo, 'checkout', '-');
}

test("the Go AgentMail's files move whole, with the fields that agentmail does not know", async ({ world }) => {
  const b = world.window('b');
  world.write(old(world, B), [plainRecord('read', { read_flag: true }), plainRecord('new', { colour: 'red' })]);
  world.write(old(world, 'mailboxes/editor.jsonl'), [plainRecord('window', { to: 'editor' })]);
  world.write(old(world, 'recipients.jsonl'), [
    { recipient: 'work:b.0', status: 'work', updated_at: new Date(), notified_at: '0001-01-01T00:00:00Z' },
  ]);
  world.write(old(world, 'mailman.pid'), `${process.pid}\n`);
  const before = world.read(old(world, B));
  expect(await world.run(b, ['count'])).toMatchObject({ stdout: '1\n', stderr: '' });
  expectMoved(world);
  expect([world.read(world.mailbox()), world.git(world.repo, 'status', '--porcelain')]).toEqual([before, '']);
  expect((await world.json(b, 'recipients', '--long'))[0].status).toBe('work');
  expect(await world.json(b, 'history', '--all')).toHaveLength(3);
  expect(await world.drain(b)).toEqual(['text new']);
});

test.for(VERSIONS)('format %s: six commands at once move it once', async (version, { world }) => {
  const upgrade = install(world, releases[version]);
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'old');
  upgrade();
  const texts = ['1', '2', '3', '4', '5', '6'];
  await Promise.all(texts.map((text) => world.send(a, 'b', text)));
  expectMoved(world);
  expect((await world.drain(b)).sort()).toEqual([...texts, 'old']);
});

test.for(['2', '3'])('format %s: mail and tasks that only the spares have come along', async (version, { world }) => {
  const upgrade = install(world, releases[version]);
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'spared');
  const { id } = await world.json(a, 'task', 'assign', 'b', 'the task', '--check', 'true');
  await world.ok(a, 'mailman', 'stop');
  rmSync(old(world), { recursive: true });
  upgrade();
  expect(await world.drain(b)).toEqual(['spared', expect.stringContaining('the task')]);
  expectMoved(world);
  await world.ok(b, 'task', 'report', id, '--summary', 'Done');
  expect((await world.json(a, 'task', 'verify', id)).state).toBe('done');
});

/** Leaves one message in each place that format 3 could have it. Returns the panes. */
async function scatterMail(world) {
  const upgrade = install(world, releases[3]);
  const [a, b, c] = world.windows('a', 'b', 'c');
  await world.send(a, 'b', 'displaced');
  await world.send(a, 'c', 'spared');
  await world.ok(a, 'reserve', 'src');
  rmSync(old(world, B));
  await world.send(a, 'b', 'in the store');
  rmSync(old(world, 'mailboxes/work%3Ac%2E0.jsonl'));
  expect(world.read(join(world.repo, '.git/agentmail/displaced', B))).toContain('displaced');
  upgrade();
  return { a, b, c };
}

/** Makes the Node build die just before its nth change to a file. */
const KILL_AT_STEP = `const fs = require('node:fs');
let left = Number(process.env.KILL_AT);
for (const name of ['renameSync', 'symlinkSync', 'unlinkSync', 'rmSync', 'writeSync', 'writeFileSync']) {
  const original = fs[name];
  fs[name] = (path, ...rest) => {
    const isChange = name.startsWith('write') || name === 'symlinkSync' || fs.lstatSync(path, { throwIfNoEntry: false });
    if (isChange && --left === 0) process.kill(process.pid, 'SIGKILL');
    return original(path, ...rest);
  };
}`;

async function isKilledAt(world, pane, step) {
  const preload = world.write(join(world.root, 'kill.cjs'), KILL_AT_STEP);
  const { signal } = await world.shell(pane, `KILL_AT=${step} exec node -r ${preload} ${NODE_COMMAND} recipients`);
  return signal === 'SIGKILL';
}

test.for([
  ['can be renamed', () => {}],
  [
    'has a file that git tracks',
    (world) => {
      world.write(old(world, 'notes.txt'), '');
      world.git(world.repo, 'add', '-f', old(world, 'notes.txt'));
    },
  ],
])('a kill at any step loses and repeats nothing, where the store %s', async ([, prepare]) => {
  let step = 0;
  for (let isKilled = true; isKilled; ) {
    const world = new World();
    try {
      const { a, b, c } = await scatterMail(world);
      prepare(world);
      isKilled = await isKilledAt(world, a, ++step);
      const found = [(await world.drain(b)).sort(), await world.drain(c), await world.json(c, 'reservations')];
      expect(found, `step ${step}`).toMatchObject([['displaced', 'in the store'], ['spared'], [{ pattern: 'src' }]]);
      expect(projectFolder(world), `step ${step}`).toEqual(UPGRADED);
    } finally {
      await world.dispose();
    }
  }
  expect(step).toBeGreaterThan(20);
});

test('a running team goes on with a new mailman and driver, which have the old variables, though killed at each step', async ({
  world,
}) => {
  const upgrade = install(world, releases[3]);
  const act = `${waitFor('go')}; echo "$work" > "$work"; save; report`;
  const team = crew(world, builders(1, auto('"test $MARK = persons"')), { act });
  await world.ok({ ...team.me, env: { ...team.me.env, MARK: 'persons' } }, 'up');
  const id = await team.assign('@builders', 'one');
  await until('the worker to begin', () => team.notes('b-1', 'work'));
  const pidsIn = (store) => [
    Number(world.read(join(store, 'mailman.pid'))),
    Number([...world.read(join(store, 'driver.log')).matchAll(/PID: (\d+)/g)].at(-1)[1]),
  ];
  const before = pidsIn(old(world));
  upgrade();
  for (let step = 1; await isKilledAt(world, team.me, step); ) step++;
  await expect
    .poll(() => pidsIn(world.store).map((pid) => !before.includes(pid) && isAlive(pid)))
    .toEqual([true, true]);
  expect(before.map(isAlive)).toEqual([false, false]);
  expectMoved(world);
  world.write(join(world.home, 'go'), '');
  await team.has(id, 'merged');
  await team.has(await team.assign('@builders', 'two'), 'merged');
  expect(filesOn(world)).toEqual(expect.arrayContaining(['one', 'two']));
  expect(readdirSync(join(world.home, '.local/state/agentmail')).join()).not.toContain('upgrading');
  await world.ok(team.me, 'down');
});

test.for(['', 'git clean -xffdq', 'kill -STOP $(cat .agentmail/mailman.pid)'])(
  'the old mailman and driver are replaced after `%s`',
  async (line, { world }) => {
    const upgrade = install(world, releases[3]);
    const team = crew(world, `agents: {b: {command: cat, worktree: true}}\n${auto()}`);
    await team.up('--timeout', '1');
    const pids = [
      /(\d+)/.exec(world.read(old(world, 'mailman.pid'))),
      /PID: (\d+)/.exec(world.read(old(world, 'driver.log'))),
    ];
    upgrade();
    // git may meet a file that the old mailman has just written.
    await until('the line', async () => (await world.shell(team.me, line)).exitCode === 0);
    expect(await world.run(team.me, ['count'])).toMatchObject({ exitCode: 0, stderr: '' });
    expect(pids.map(([, pid]) => isAlive(pid))).toEqual([false, false]);
    expect((await world.json(team.me, 'mailman', 'status')).running).toBe(true);
    await until('the new driver', () => isAlive(team.driverPid()));
    await world.ok(team.me, 'down');
  },
);

test('a mailman that was stopped stays stopped', async ({ world }) => {
  const upgrade = install(world, releases[3]);
  const [a] = world.windows('a', 'b');
  await world.startMailman(a);
  await world.ok(a, 'mailman', 'stop');
  upgrade();
  expect((await world.run(a, ['task', 'assign', 'b', 'work'])).stderr).toContain('the mailman was stopped');
});

test("a branch's mailbox is not delivered through an old tag or forward, and the real mail is", async ({ world }) => {
  trackingBranch(world);
  const upgrade = install(world, releases[3]);
  const cwd = world.repository('second');
  const [a, b] = [world.window('a'), world.window('b', { cwd })];
  await world.send(a, 'b', 'real');
  expect(world.read(join(cwd, '.agentmail/forwards/work%3Ab%2E0'))).toContain('repo/.agentmail');
  world.git(world.repo, 'checkout', 'tracking');
  upgrade();
  await world.ok(b, 'cleanup');
  expect(await world.json(b, 'receive', '--peek')).toMatchObject({ message: 'real' });
  await world.stopServer();
  expect(await world.drain(world.window('b', { cwd }))).toEqual(['real']);
  expect(world.git(world.repo, 'status', '--porcelain')).toBe('');
});

test('a store that was committed by accident comes along, and its files in git stay as they are', async ({ world }) => {
  const upgrade = install(world, releases[3]);
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'one');
  world.git(world.repo, 'add', '-f', '.');
  world.git(world.repo, 'commit', '-m', 'oops');
  upgrade();
  expect((await world.run(a, ['send', 'b', 'two'])).stderr).toContain('git tracks');
  expect([await world.drain(b), world.git(world.repo, 'status', '--porcelain')]).toEqual([['one', 'two'], '']);
});

test('what `git stash pop` brought back gives way to its spare', async ({ world }) => {
  commit(world, world.repo, { readme: '' });
  const upgrade = install(world, releases[3]);
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'read');
  const { id } = await world.json(b, 'task', 'assign', 'a', 'work');
  await world.ok(a, 'mailman', 'stop');
  world.git(world.repo, 'stash', '--all');
  await world.drain(b);
  await world.ok(a, 'task', 'report', id, '--summary', 'Done');
  rmSync(old(world), { recursive: true });
  world.git(world.repo, 'stash', 'pop');
  upgrade();
  expect(await world.run(b, ['receive'])).toMatchObject({ stdout: expect.stringContaining(id), stderr: '' });
  expect([await world.drain(b), (await world.json(b, 'task', 'show', id)).state]).toEqual([[], 'done']);
});

test('a journal that format 3 had no proof of runs nothing until it is adopted', async ({ world }) => {
  const upgrade = install(world, releases[3]);
  const [a, b] = world.windows('a', 'b');
  const ran = join(world.root, 'ran');
  const { id } = await world.json(a, 'task', 'assign', 'b', 'work', '--check', `touch ${ran}`);
  await world.ok(b, 'task', 'report', id, '--summary', 'Done');
  await world.ok(a, 'mailman', 'stop');
  rmSync(join(world.repo, `.git/agentmail/tasks/${id}.jsonl`));
  upgrade();
  expect((await world.run(a, ['task', 'verify', id])).stderr).toMatch(/agentmail adopt.*task not found/s);
  expect([existsSync(ran), await world.json(a, 'adopt')]).toEqual([false, { adopted: [`tasks/${id}.jsonl`] }]);
  await world.ok(a, 'task', 'verify', id);
  expect(existsSync(ran)).toBe(true);
});

test('a project that was moved before the upgrade keeps its names, reservations and secrets', async ({ world }) => {
  const upgrade = install(world, releases[3]);
  const [a, b] = world.windows('a', 'b');
  await world.ok(a, 'spawn', 'worker', '--', 'cat');
  await world.ok(a, 'hub', 'trust', 'devbox', (await world.ok(a, 'hub', 'key')).trim());
  await world.ok(b, 'reserve', 'src');
  await world.ok(a, 'mailman', 'stop');
  const cwd = join(world.root, 'moved');
  renameSync(world.repo, cwd);
  world.repo = cwd;
  upgrade();
  expect((await world.run({ ...a, cwd }, ['reserve', 'src/a.ts'])).stderr).toMatch(/^error: .*reserved by work:b.0/);
  await world.ok({ ...a, cwd }, 'dismiss', 'worker');
  await world.ok({ ...a, cwd }, 'hub', 'untrust', 'devbox');
});

test("the user's link to a folder elsewhere keeps naming the store, with its secrets", async ({ world }) => {
  const elsewhere = world.folder('elsewhere');
  symlinkSync(elsewhere, old(world));
  const upgrade = install(world, releases[3]);
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'before');
  await world.ok(a, 'hub', 'trust', 'devbox', (await world.ok(a, 'hub', 'key')).trim());
  upgrade();
  expect(await world.run(a, ['hub', 'untrust', 'devbox'])).toMatchObject({ exitCode: 0, stderr: '' });
  world.git(world.repo, 'clean', '-xffd');
  await world.send(a, 'b', 'after');
  expect(world.records(join(elsewhere, B)).map(({ message }) => message)).toEqual(['before', 'after']);
  expect(await world.drain(b)).toEqual(['before', 'after']);
});

test("the mailman of the user's linked folder is replaced too", async ({ world }) => {
  symlinkSync(world.folder('elsewhere'), old(world));
  const upgrade = install(world, releases[3]);
  const a = world.window('a');
  const pid = await world.startMailman(a);
  upgrade();
  expect([(await world.json(a, 'mailman', 'status')).running, isAlive(pid)]).toEqual([true, false]);
});

test("a link to a linked worktree's store loses nothing, however its path is spelt", async ({ world }) => {
  commit(world, world.repo, { readme: '' });
  world.git(world.repo, 'worktree', 'add', '../linked');
  world.write(join(world.root, 'linked/.agentmail', B), [plainRecord('one')]);
  symlinkSync(world.root, join(world.root, 'alias'));
  symlinkSync(join(world.root, 'alias/linked/.agentmail'), old(world));
  expect(await world.drain(world.window('b'))).toEqual(['text one']);
  expectMoved(world);
});

test("the first command in a copy does not stop the original's mailman, whose folder is gone", async ({ world }) => {
  const upgrade = install(world, releases[1]);
  const [a] = world.windows('a', 'b');
  const pid = await world.startMailman({ ...a, cwd: world.folder('repo/gone') });
  await world.shell(a, 'rmdir gone; cp -r . ../copy');
  upgrade();
  await world.ok({ ...world.named('human'), cwd: join(world.root, 'copy') }, 'count');
  expect(isAlive(pid)).toBe(true);
  await world.ok(a, 'mailman', 'stop');
});

test('a stash that holds the old store can still be popped', async ({ world }) => {
  commit(world, world.repo, { readme: '' });
  const upgrade = install(world, releases[3]);
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'one');
  const notes = world.write(join(world.repo, 'notes.txt'), 'mine');
  world.git(world.repo, 'stash', '--all');
  upgrade();
  expect(await world.drain(b)).toEqual(['one']);
  world.git(world.repo, 'stash', 'pop');
  await world.ok(a, 'adopt');
  expect([world.read(notes), await world.drain(b)]).toEqual(['mine', []]);
  expectMoved(world);
});

const AS_A_USER = process.getuid() === 0 ? 'setpriv --bounding-set=-dac_override,-dac_read_search --inh-caps=-all' : '';

test
  .runIf(spawnSync('sh', ['-c', `${AS_A_USER} true`]).status === 0)
  .for(['chmod 0 ../linked/.agentmail/mailboxes/*', 'chmod 0 ../linked/.agentmail/mailboxes', 'chmod a-w .'])(
  'after `%s` the mail that can be read moves, and the rest stays',
  async (line, { world }) => {
    commit(world, world.repo, { readme: '' });
    world.git(world.repo, 'worktree', 'add', '../linked');
    world.write(old(world, B), [plainRecord('main')]);
    world.write(join(world.root, 'linked/.agentmail/mailboxes/work%3Ac%2E0.jsonl'), [
      plainRecord('linked', { to: 'work:c.0' }),
    ]);
    const [b, c] = world.windows('b', 'c');
    const { stdout, stderr } = await world.shell(b, `${line}; ${AS_A_USER} agentmail receive`);
    await world.shell(b, 'chmod -R u+rwX . ../linked');
    expect([stdout, stderr]).toEqual([
      expect.stringMatching(/text main$/),
      expect.stringContaining('is not the store'),
    ]);
    await world.ok(b, 'adopt');
    expect([await world.drain(b), await world.drain(c)]).toEqual([[], ['text linked']]);
  },
);

test('the store of a bare repository moves too', async ({ world }) => {
  commit(world, world.repo, { readme: '' });
  const [bare, cwd] = ['bare.git', 'linked'].map((name) => join(world.root, name));
  world.git(world.root, 'clone', '--bare', world.repo, bare);
  world.git(bare, 'worktree', 'add', cwd);
  const upgrade = install(world, releases[3]);
  const [a, b] = ['a', 'b'].map((name) => world.window(name, { cwd }));
  await world.send(a, 'b', 'before');
  await world.ok(a, 'hub', 'trust', 'devbox', (await world.ok(a, 'hub', 'key')).trim());
  upgrade();
  expect(await world.drain(b)).toEqual(['before']);
  await world.ok(a, 'hub', 'untrust', 'devbox');
  expect([existsSync(join(bare, '.agentmail')), existsSync(join(bare, 'agentmail/store', B))]).toEqual([false, true]);
});

test.for(VERSIONS)(
  'format %s: its MCP server writes through the link, and its mail after `git clean` is named and can be adopted',
  async (version, { world }) => {
    const upgrade = install(world, releases[version]);
    const [a, b] = [world.window('a'), readerWindow(world, 'b')];
    const server = await connect(world, a, { command: releases[version].command });
    const send = (message) => server.call('send', { recipient: 'b', message });
    await send('before');
    upgrade();
    await world.startMailman(a);
    await send('through the link');
    await expect.poll(b.lines).toContain(NUDGE);
    expect(await world.drain(b)).toEqual(['before', 'through the link']);
    // A new spare would bring these back.
    await world.ok(b, 'cleanup', '--delivered-hours', '0');
    commit(world, world.repo, { readme: '' });
    await send('once');
    expect(await world.drain(b)).toEqual(['once']);

    world.git(world.repo, 'clean', '-xffd');
    await send('astray');
    expect([lstatSync(old(world)).isDirectory(), await world.drain(b)]).toEqual([true, []]);
    expect(await world.ok(a, 'doctor')).toMatch(/warning +store .*\.agentmail is not the store.*\n.*agentmail adopt/);
    await world.ok(b, 'status', 'ready');
    expect(await world.ok(world.named('human'), 'receive', '--wait', '--timeout', '90')).toMatch(
      /\.agentmail is not the store.*adopt/,
    );
    expect((await world.json(a, 'adopt')).adopted).toContain(B);
    await send('through the link again');
    expect(await world.drain(b)).toEqual(['astray', 'through the link again']);
    expectMoved(world);
  },
);
