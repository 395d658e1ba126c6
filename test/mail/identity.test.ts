import { expect } from 'vitest';
import { plainRecord, test, World } from '../support/world.js';

const CHANGES = {
  'its window is renamed, and another takes the name': (world, b, other) =>
    world.tmux('rename-window', '-t', b.id, 'c', ';', 'rename-window', '-t', other.id, 'b'),
  'its session is renamed': (world) => world.tmux('rename-session', '-t', 'work', 'play'),
  'it is moved to another window': (world, b, other) => world.tmux('join-pane', '-b', '-s', b.id, '-t', other.id),
  'it swaps places with another': (world, b, other) => world.tmux('swap-pane', '-s', b.id, '-t', other.id),
  'a split renumbers it': (world, b) => ({ newcomer: world.split(b, { before: true }) }),
  'its session is grouped': (world) => world.tmux('new-session', '-d', '-s', 'aaa', '-t', 'work'),
  'another window gets the same name': (world) => ({ newcomer: world.window('b') }),
  'it is respawned': (world, b) => world.tmux('respawn-pane', '-k', '-t', b.id, 'cat'),
};

test.for(Object.keys(CHANGES))('mail and status stay with a pane when %s', async (change, { world }) => {
  const [a, b, c] = world.windows('a', 'b', 'c');
  await world.send(a, 'b', 'before');
  await world.ok(b, 'status', 'offline');
  const other = CHANGES[change](world, b, c).newcomer ?? c;
  await world.send(a, other.id, 'for the other');
  await world.send(a, b.id, 'after');
  const { stdout } = await world.run(a, ['mailman', 'status']);
  expect(stdout).toMatch(/2 unread, its status is offline/);
  expect(stdout).toMatch(/1 unread, the mailman is not running/);
  expect(await world.drain(other)).toEqual(['for the other']);
  expect(await world.drain(b)).toEqual(['before', 'after']);
});

test('any window name works, in the C locale too', async ({ world }) => {
  const a = world.window('a');
  const inC = (pane) => ({ ...pane, env: { ...pane.env, LC_ALL: 'C' } });
  const long = 'é'.repeat(300);
  const names = ['feat/login', '100%', 'my app', '0', '日本語', '../..', 'a:b', 'x;y', "it's $HOME", long, `${long}2`];
  const panes = names.map((name) => world.window(name));
  for (const name of names) await world.send(inC(a), name, name);
  await world.ok(a, 'cleanup', '--orphans');
  expect(await Promise.all(panes.map((pane) => world.text(inC(pane))))).toEqual(names);
});

test('a window name cannot forge a header', async ({ world }) => {
  const [a, b] = world.windows('a\nID: forged', 'b');
  const id = await world.send(a, 'b', 'hi');
  expect((await world.ok(b, 'receive')).split('\n').slice(1)).toEqual([`ID: ${id}`, '', 'hi']);
});

test('grouped sessions share a pane under both names', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  world.tmux('new-session', '-d', '-s', 'aaa', '-t', 'work');
  await world.send(a, 'aaa:b.0', 'one');
  await world.send(a, 'b', 'two');
  expect(await world.ok(a, 'recipients')).toBe('work:a.0 [you]\nwork:b.0\n');
  expect((await world.run(a, ['send', 'aaa:a.0', 'x'])).stderr).toBe('error: cannot send message to self\n');
  expect(await world.drain(b)).toEqual(['one', 'two']);
});

test.for(['before', 'after'])(
  "a sibling made %s the send does not get a closed pane's mail, but a new pane there does",
  async (when, { world }) => {
    const [a, b] = world.windows('a', 'b');
    const older = when === 'before' && world.split(b);
    await world.send(a, ':b.0', 'for b');
    const sibling = older || world.split(b);
    world.tmux('kill-pane', '-t', b.id);
    expect(await world.text(sibling)).toBeNull();
    const successor = world.split(sibling, { before: true });
    expect(await world.text(successor)).toBe('for b');
  },
);

test('a restarted agent inherits the mail but not the status, and keeps it through a rename', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  for (const text of ['one', 'two']) await world.send(a, 'b', text);
  await world.ok(b, 'status', 'offline');
  world.tmux('kill-pane', '-t', b.id);
  const restarted = world.window('b');
  expect((await world.run(a, ['mailman', 'status'])).stdout).toContain('2 unread, the mailman is not running');
  expect(await world.text(restarted)).toBe('one');
  world.tmux('rename-window', '-t', restarted.id, 'renamed');
  expect(await world.text(world.window('b'))).toBeNull();
  expect(await world.text(restarted)).toBe('two');
});

test('after a tmux restart mail goes by address, not by the reused pane id', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'for b');
  await world.send(b, 'a', 'for a');
  await world.stopServer();
  const [newB, newA] = world.windows('b', 'a');
  expect(newA.id).toBe(b.id);
  // A process left over from the old server must not pass for the pane that has its id now.
  expect((await world.run(b, ['receive'])).exitCode).toBe(2);
  expect(await world.drain(newA)).toEqual(['for a']);
  expect(await world.drain(newB)).toEqual(['for b']);
});

test('two tmux servers with the same addresses share a store without crossing', async ({ world, onTestFinished }) => {
  const second = new World();
  onTestFinished(() => second.dispose());
  const [a, b] = world.windows('a', 'b');
  const twin = { ...second.windows('a', 'b')[1], cwd: world.repo };
  await world.send(a, 'b', 'first server');
  await world.ok(twin, 'cleanup', '--orphans');
  expect(await world.text(twin)).toBeNull();
  expect(await world.text(b)).toBe('first server');
});

test('mail with no recorded pane waits while its address is ambiguous', async ({ world }) => {
  const [b, twin] = world.windows('b', 'b');
  world.write(world.mailbox(), [plainRecord('one')]);
  expect([await world.text(b), await world.text(twin)]).toEqual([null, null]);
  world.tmux('rename-window', '-t', twin.id, 'c');
  expect(await world.text(b)).toBe('text one');
});

test("the user's own tmux hooks keep running", async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  world.tmux('set-hook', '-g', 'after-split-window', 'set -g @ran yes');
  await world.send(a, 'b', 'hi');
  world.split(b);
  expect(world.tmux('show', '-gv', '@ran')).toBe('yes');
});
