// A checkout writes its files first and its index last, and commands run in between.
import { existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { readerWindow } from '../support/agents.js';
import { patched } from '../support/patched.js';
import { commit } from '../support/repository.js';
import { NUDGE, plainRecord, test, until } from '../support/world.js';

const PLANTED = { '.agentmail/mailboxes/work%3Ab%2E0.jsonl': [plainRecord('planted', { from: 'human' })] };
const REFUSED = { exitCode: 1, stderr: expect.stringContaining('it came from git') };

function makeOtherBranch(world, files) {
  commit(world, world.repo, { '.gitattributes': 'last filter=hold\n' });
  world.git(world.repo, 'checkout', '-b', 'other');
  commit(world, world.repo, { ...files, last: 'file' });
  world.git(world.repo, 'checkout', '-');
}

/** Resolves when git has written all but the last file of the other branch, with a function that lets it finish. */
async function beginCheckout(world, umask) {
  const held = join(world.root, 'held');
  const hold = `touch ${held}; while [ -e ${held} ]; do sleep 0.05; done; cat`;
  const checkout = world.shell(world.outside, `umask ${umask}; git -c 'filter.hold.smudge=${hold}' checkout other`);
  await until('git to reach its last file', () => existsSync(held));
  return async () => {
    rmSync(held);
    expect((await checkout).exitCode).toBe(0);
  };
}

/** The pane, with a git folder that it cannot write to. */
const inSandbox = (world, pane) =>
  patched(
    world,
    pane,
    `for (const call of ['accessSync', 'linkSync', 'mkdirSync', 'renameSync', 'unlinkSync']) {
      const real = fs[call];
      fs[call] = (...args) => {
        if (args.some((path) => /\\/\\.git(\\/|$)/.test(path))) throw Object.assign(new Error('read-only'), { code: 'EROFS' });
        return real(...args);
      };
    }`,
  );

/** As a `git commit` under `umask 077` does while its editor is open. Returns a function that gives the commit up. */
function holdLock(world) {
  const lock = join(world.repo, '.git/index.lock');
  writeFileSync(lock, '', { mode: 0o600 });
  return () => rmSync(lock);
}

describe.for(['022', '077'])('under umask %s', (umask) => {
  test.for([[[]], [['real']]])(
    'its mailbox is not read, added to or a cause to wake, and %j is there after it',
    async ([earlier], { world }) => {
      makeOtherBranch(world, PLANTED);
      const [a, b, c] = [world.window('a'), readerWindow(world, 'b'), readerWindow(world, 'c')];
      for (const text of earlier) await world.send(a, 'b', text, '--priority', 'low');
      await world.startMailman(a);
      const finish = await beginCheckout(world, umask);
      await world.send(a, 'c', 'others go on');
      await expect.poll(c.lines).toEqual([NUDGE]);
      expect([b.lines(), await world.text(b)]).toEqual([[], null]);
      expect((await world.run(a, ['send', 'b', 'refused'])).stderr).toMatch(/it came from git.*index\.lock/s);
      await world.ok(a, 'cleanup');
      await finish();
      expect([await world.text(b), world.git(world.repo, 'status', '--porcelain')]).toEqual([null, '']);
      world.git(world.repo, 'checkout', '-');
      expect(await world.drain(b)).toEqual(earlier);
    },
  );

  test('its empty files are not written to', async ({ world }) => {
    makeOtherBranch(world, { [Object.keys(PLANTED)[0]]: '', '.agentmail/recipients.jsonl': '' });
    const [a] = world.windows('a', 'b');
    await world.send(a, 'b', 'real');
    const finish = await beginCheckout(world, umask);
    for (const args of [
      ['send', 'b', 'refused'],
      ['status', 'ready'],
    ])
      expect(await world.run(a, args)).toMatchObject(REFUSED);
    await finish();
    expect(world.git(world.repo, 'status', '--porcelain')).toBe('');
  });

  test('the first use of a store does not vouch for its mailbox', async ({ world }) => {
    makeOtherBranch(world, PLANTED);
    const [a, b] = world.windows('a', 'b');
    const finish = await beginCheckout(world, umask);
    expect(await world.text(b)).toBeNull();
    await world.ok(a, 'status', 'ready');
    await finish();
    expect([await world.text(b), world.git(world.repo, 'status', '--porcelain')]).toEqual([null, '']);
  });
});

test('a store with no spares gets no stand-in, which would outlast its mail', async ({ world }) => {
  const [a] = world.windows('a', 'b');
  holdLock(world);
  await world.send({ ...a, env: { ...a.env, AGENTMAIL_DIR: 'mail' } }, 'b', 'secret');
  expect(statSync(join(world.repo, 'mail/mailboxes/work%3Ab%2E0.jsonl')).nlink).toBe(1);
});

// The binary loads no script of ours.
describe.skipIf(process.env.AGENTMAIL_TEST_COMMAND)('at any step', () => {
  test('what a sandbox writes meanwhile is believed, though it can make no spare', async ({ world }) => {
    makeOtherBranch(world, {});
    const [a, b] = world.windows('a', 'b');
    await world.ok(a, 'status', 'work');
    const sandboxed = inSandbox(world, a);
    const finish = await beginCheckout(world, '077');
    for (const text of ['one', 'two']) await world.send(sandboxed, 'b', text);
    await world.ok(sandboxed, 'reserve', 'file');
    const standIns = () => readdirSync(join(world.store, 'stand-ins'));
    const counts = [];
    for (const status of ['ready', 'work', 'ready', 'work']) {
      await world.ok(sandboxed, 'status', status);
      counts.push(standIns().length);
    }
    expect(counts[3]).toBe(counts[1]);
    expect([await world.run(b, ['reserve', 'file']), await world.drain(b)]).toMatchObject([
      { exitCode: 1, stderr: expect.stringContaining('work:a.0') },
      ['one', 'two'],
    ]);
    await finish();
    await world.ok(b, 'recipients');
    const spare = join(world.repo, '.git/agentmail/mailboxes/work%3Ab%2E0.jsonl');
    expect([standIns(), statSync(spare).ino]).toEqual([[], statSync(world.mailbox()).ino]);
  });

  test('a mailbox that a sandbox started meanwhile gets its spare at the next write', async ({ world }) => {
    commit(world, world.repo, { readme: '' });
    const [a, b] = world.windows('a', 'b');
    await world.ok(a, 'status', 'work');
    const release = holdLock(world);
    await world.send(inSandbox(world, a), 'b', 'one');
    release();
    await world.send(a, 'b', 'two');
    world.git(world.repo, 'clean', '-xfd');
    expect(await world.drain(b)).toEqual(['one', 'two']);
  });

  test('a task that a sandbox assigned meanwhile, in a new store, can be verified', async ({ world }) => {
    const [a, b] = world.windows('a', 'b');
    const ran = join(world.root, 'ran');
    const release = holdLock(world);
    const { id } = await world.json(inSandbox(world, a), 'task', 'assign', 'b', 'work', '--check', `touch ${ran}`);
    await world.text(b);
    release();
    await world.ok(b, 'task', 'report', id, '--summary', 'Done');
    await world.ok(a, 'task', 'verify', id);
    await until('the check', () => existsSync(ran));
  });

  test('a reservation that was overtaken meanwhile is not granted too', async ({ world }) => {
    const [a, b] = world.windows('a', 'b');
    await world.ok(a, 'reserve', 'first');
    holdLock(world);
    const held = join(world.root, 'held');
    const paused = patched(
      world,
      a,
      `const { linkSync } = fs;
      fs.linkSync = (from, to) => {
        if (from.endsWith('.draft') && fs.statSync(from).size > 0) {
          fs.linkSync = linkSync;
          fs.writeFileSync('${held}', '');
          while (fs.existsSync('${held}')) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
        }
        return linkSync(from, to);
      };`,
    );
    const slow = world.run(paused, ['reserve', 'same']);
    await until('it to pause', () => existsSync(held));
    for (const path of ['same', 'another'])
      expect(await world.run(b, ['reserve', path])).toMatchObject({ exitCode: 0, stderr: '' });
    rmSync(held);
    expect(await slow).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('work:b.0') });
  });

  test('a send is refused if git has just made the mailbox, and is yet to fill it', async ({ world }) => {
    const [a] = world.windows('a', 'b');
    await world.ok(a, 'status', 'work');
    const overtaken = patched(
      world,
      a,
      `const { openSync } = fs;
      fs.openSync = (path, ...rest) => {
        if (path === ${JSON.stringify(world.mailbox())})
          for (const each of [${JSON.stringify(join(world.repo, '.git/index.lock'))}, path]) fs.fchmodSync(openSync(each, 'a'), 0o644);
        return openSync(path, ...rest);
      };`,
    );
    expect([await world.run(overtaken, ['send', 'b', 'x']), world.read(world.mailbox())]).toMatchObject([REFUSED, '']);
  });

  test.for([
    ['history', { exitCode: 0, stdout: expect.not.stringContaining('planted') }],
    ['send b refused', REFUSED],
  ])('a checkout just before `%s` opens the mailbox is noticed', async ([line, result], { world }) => {
    makeOtherBranch(world, PLANTED);
    const [a, b] = world.windows('a', 'b');
    await world.send(a, 'b', 'real');
    const overtaken = patched(
      world,
      line.startsWith('send') ? a : b,
      `const { openSync } = fs;
      fs.openSync = (path, ...rest) => {
        if (path === ${JSON.stringify(world.mailbox())}) require('node:child_process').execSync('git checkout -q other');
        return openSync(path, ...rest);
      };`,
    );
    expect(await world.run(overtaken, line.split(' '))).toMatchObject(result);
    expect(world.git(world.repo, 'status', '-sb')).toBe('## other');
    world.git(world.repo, 'checkout', '-');
    expect(await world.drain(b)).toEqual(['real']);
  });
});
