import { existsSync, mkdirSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { readerWindow } from '../support/agents.js';
import { NO_MAIL, NUDGE, plainRecord, storeOf, test } from '../support/world.js';

const commit = (world, repo) => world.git(repo, 'commit', '--allow-empty', '-m', 'first');

/** With the empty folders that Codex's sandbox keeps there while a command runs. */
function sandboxed(world, path) {
  for (const name of ['.git', '.agents', '.codex']) world.folder(join(path, name));
  return world.folder(path);
}

/** Each gives a folder, and the store that it should use. */
const PLACES = {
  'a subfolder': (world) => [world.folder('repo/src/deep'), world.store],
  'a linked worktree': (world) => {
    commit(world, world.repo);
    world.git(world.repo, 'worktree', 'add', '../linked');
    return [join(world.root, 'linked'), world.store];
  },
  'a submodule': (world) => {
    commit(world, world.repository('library'));
    world.git(world.repo, 'submodule', 'add', join(world.root, 'library'), 'sub');
    return [join(world.repo, 'sub'), join(world.repo, '.git/modules/sub/agentmail/store')];
  },
  'another repository': (world) => [world.repository("it's a; repo é%"), storeOf(join(world.root, "it's a; repo é%"))],
  'no repository': (world) => [world.folder('plain'), join(world.home, '.local/state/agentmail')],
  'a sandboxed subfolder': (world) => [sandboxed(world, 'repo/web'), world.store],
  'a subfolder with only an empty .git': (world) => [dirname(world.folder('repo/web/.git')), world.store],
  'a sandboxed folder in no repository': (world) => [
    sandboxed(world, 'plain'),
    join(world.home, '.local/state/agentmail'),
  ],
  'a folder marked with mkdir .git': (world) => [
    dirname(world.folder('marked/.git')),
    storeOf(join(world.root, 'marked')),
  ],
  'a marked folder that has its store, and is sandboxed': (world) => [
    sandboxed(world, 'marked'),
    world.folder('marked/.agentmail'),
  ],
  'a sandboxed subfolder with a stray store': (world) => {
    world.folder('repo/web/.agentmail');
    return [sandboxed(world, 'repo/web'), world.store];
  },
  'a nested repository whose HEAD is a link': (world) => {
    const nested = world.repository('repo/nested');
    world.git(nested, '-c', 'core.preferSymlinkRefs=true', 'symbolic-ref', 'HEAD', 'refs/heads/unborn');
    return [nested, storeOf(nested)];
  },
};

test.for(Object.keys(PLACES))('mail goes both ways when one side works in %s', async (place, { world }) => {
  const [cwd, store] = PLACES[place](world);
  const [a, b] = [world.window('a'), world.window('b', { cwd })];
  await world.send(a, 'b', 'there');
  await world.send(b, 'a', 'back');
  expect(existsSync(join(store, 'mailboxes/work%3Aa%2E0.jsonl'))).toBe(true);
  expect([await world.drain(b), await world.drain(a)]).toEqual([['there'], ['back']]);
});

test('mail in a store that was begun in a sandboxed subfolder is read', async ({ world }) => {
  const cwd = sandboxed(world, 'repo/web');
  const b = world.window('b', { cwd });
  world.write(join(cwd, '.agentmail/mailboxes/work%3Ab%2E0.jsonl'), [plainRecord('b', { message: 'stray' })]);
  expect(await world.drain(b)).toEqual(['stray']);
});

test('mail that the repository has in a sandboxed subfolder is not read', async ({ world }) => {
  const cwd = sandboxed(world, 'repo/web');
  world.write(join(cwd, '.agentmail/mailboxes/work%3Ab%2E0.jsonl'), [plainRecord('b', { from: 'human' })]);
  world.git(world.repo, 'add', 'web');
  const { stdout, stderr } = await world.run(world.window('b', { cwd }), ['receive']);
  expect([stdout, stderr]).toEqual([NO_MAIL, expect.stringContaining('git tracks')]);
});

test('mail from another repository waits for the successor, even across a tmux restart', async ({ world }) => {
  const cwd = world.repository('second');
  const a = world.window('a');
  const first = world.window('b', { cwd });
  await world.send(a, 'b', 'read and cleaned up');
  await world.drain(first);
  for (const pane of [a, first]) await world.ok(pane, 'cleanup', '--delivered-hours', '0');
  await world.send(a, 'b', 'across');
  await world.stopServer();
  const b = world.window('b', { cwd });
  expect(await world.text({ ...b, cwd: world.repository('unrelated') })).toBeNull();
  expect(await world.text(b)).toBe('across');
});

test('AGENTMAIL_DIR moves the store, and leaves a folder that has other uses as it is', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const shared = world.folder('repo/notes');
  world.write(join(shared, 'todo.txt'), 'x');
  const { mode } = statSync(shared);
  await world.run(a, ['send', 'b', 'moved'], { env: { AGENTMAIL_DIR: shared } });
  expect(world.records(join(shared, 'mailboxes/work%3Ab%2E0.jsonl'))).toHaveLength(1);
  expect([
    existsSync(join(world.repo, '.git/agentmail')),
    existsSync(join(shared, '.gitignore')),
    statSync(shared).mode,
  ]).toEqual([false, false, mode]);
  expect(await world.text(b)).toBe('moved');
});

test('a Go store in a linked worktree is still read', async ({ world }) => {
  const [cwd] = PLACES['a linked worktree'](world);
  world.write(join(cwd, '.agentmail/mailboxes/work%3Ab%2E0.jsonl'), [plainRecord('one')]);
  expect(await world.drain(world.window('b', { cwd }))).toEqual(['text one']);
});

test("one mailman wakes its panes for mail and status written in another repository's store", async ({ world }) => {
  const a = readerWindow(world, 'a');
  const elsewhere = world.repository('second');
  const b = world.window('b', { cwd: elsewhere });
  await world.startMailman(a);
  await world.ok({ ...a, cwd: elsewhere }, 'status', 'work');
  await world.send(b, 'a', 'from afar');
  await world.logs(/work:a\.0.*its status is work/);
  await world.ok({ ...a, cwd: elsewhere }, 'status', 'ready');
  await expect.poll(a.lines).toEqual([NUDGE]);
});

test('of two mailmen that know a pane, only one nudges it', async ({ world }) => {
  const a = readerWindow(world, 'a');
  const b = world.window('b', { cwd: world.repository('second') });
  await world.ok(a, 'status', 'ready');
  await Promise.all([world.startMailman(a), world.startMailman(b)]);
  await world.send(b, 'a', 'hi');
  await expect.poll(() => world.read(join(b.cwd, '.agentmail/mailman.log'))).toContain('wakes it');
  await world.logs(/already nudged/);
  expect(a.lines()).toEqual([NUDGE]);
  await world.ok(b, 'mailman', 'stop');
});

test("an unreadable mailbox in another repository hides neither the pane's other mail nor its nudge", async ({
  world,
}) => {
  const [a, b] = [world.window('a'), readerWindow(world, 'b')];
  const cwd = world.repository('second');
  await world.send({ ...a, cwd }, 'b', 'afar');
  const foreign = join(storeOf(cwd), 'mailboxes/work%3Ab%2E0.jsonl');
  rmSync(foreign);
  mkdirSync(foreign);
  await world.send(a, 'b', 'near');
  await world.startMailman(a);
  await expect.poll(b.lines).toEqual([NUDGE]);
  expect(await world.run(b, ['receive'])).toMatchObject({
    stdout: expect.stringMatching(/near$/),
    stderr: expect.stringContaining(`cannot read ${foreign}`),
  });
});
