// `git clean` takes no lock, and deletes the store one file at a time while commands are at work on it.
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { storeAt } from '../../src/store/layout.js';
import { heldFile, Outbox } from '../../src/store/records/outbox.js';
import { patched } from '../support/patched.js';
import { test } from '../support/world.js';

/** b has one message that is read, and one that is not. */
async function withMail(world) {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'read');
  await world.drain(b);
  await world.send(a, 'b', 'unread');
  return [a, b];
}

/**
 * The pane, whose command loses these paths of the store just before its `count`th call of `node:fs` on `watched`.
 * A quarter of a second later the rest of the store goes too, if the command still runs.
 */
function deletionAtCall(world, pane, count, paths, watched = 'mailboxes') {
  const happened = join(world.root, `deleted-${count}`);
  const script = `const { rmSync, writeFileSync } = fs;
    const { store, paths, happened } = ${JSON.stringify({ store: world.store, paths, happened })};
    let left = ${count};
    for (const call of ['openSync', 'renameSync', 'linkSync', 'unlinkSync']) {
      const real = fs[call];
      fs[call] = (...args) => {
        if (args.some((path) => (path + '/').includes('/${watched}/')) && --left === 0) {
          for (const path of paths) rmSync(store + '/' + path, { recursive: true, force: true });
          writeFileSync(happened, '');
          setTimeout(() => rmSync(store, { recursive: true, force: true }), 250).unref();
        }
        return real(...args);
      };
    }`;
  return { pane: patched(world, pane, script), hasHappened: () => existsSync(happened) };
}

const finishDeletion = (world) => rmSync(world.store, { recursive: true, force: true });

/** Tries a deletion at the first call, the second and so on, until the command ends before it. Gives the count of trials. */
async function atEachStep(trial) {
  let count = 1;
  while ((await trial(count)).hasHappened()) count++;
  return count;
}

describe.skipIf(process.env.AGENTMAIL_TEST_COMMAND)('a deletion that begins at any step', () => {
  test('of cleanup loses no unread mail and no reservation', async ({ world }) => {
    const [a, b] = world.windows('a', 'b');
    await world.ok(a, 'reserve', 'file');
    const trials = await atEachStep(async (count) => {
      await world.send(a, 'b', 'read');
      await world.drain(b);
      await world.send(a, 'b', 'unread');
      const deletion = deletionAtCall(world, a, count, ['mailboxes/work%3Ab%2E0.jsonl', 'reservations']);
      await world.run(deletion.pane, ['cleanup', '--delivered-hours', '0']);
      finishDeletion(world);
      expect([count, await world.drain(b), await world.ok(a, 'reservations')]).toEqual([
        count,
        ['unread'],
        expect.stringContaining('file'),
      ]);
      return deletion;
    });
    expect(trials).toBeGreaterThan(4);
  });

  test('of a first send either fails it or keeps its message', async ({ world }) => {
    const a = world.window('a');
    const trials = await atEachStep(async (count) => {
      const name = `b${count}`;
      const recipient = world.window(name);
      const deletion = deletionAtCall(world, a, count, [`mailboxes/work%3A${name}%2E0.jsonl`]);
      const { exitCode } = await world.run(deletion.pane, ['send', name, 'first']);
      finishDeletion(world);
      expect([count, await world.drain(recipient)]).toEqual([count, exitCode === 0 ? ['first'] : []]);
      return deletion;
    });
    expect(trials).toBeGreaterThan(2);
  });

  test('of a change to a task keeps the task, and the change unless it failed', async ({ world }) => {
    const [a] = world.windows('a', 'b');
    await world.ok(a, 'status', 'work');
    await world.ok(a, 'mailman', 'stop');
    const trials = await atEachStep(async (count) => {
      const { id } = await world.json(a, 'task', 'assign', 'b', 'the task');
      const journal = `tasks/${id}.jsonl`;
      const deletion = deletionAtCall(world, a, count, [journal], journal);
      const { exitCode, stderr } = await world.run(deletion.pane, ['task', 'cancel', id]);
      finishDeletion(world);
      expect(stderr).toMatch(exitCode === 0 ? /^$/ : /task not found/);
      const { state } = await world.json(a, 'task', 'show', id);
      expect([count, state]).toEqual([count, exitCode === 0 ? 'failed' : 'assigned']);
      return deletion;
    });
    expect(trials).toBeGreaterThan(2);
  });

  test('of joining a group keeps the groups that a named mailbox was in', async ({ world }) => {
    const a = world.window('a');
    const trials = await atEachStep(async (count) => {
      const name = `script${count}`;
      await world.ok(a, '--as', name, 'join', `first${count}`);
      const deletion = deletionAtCall(world, a, count, [`named/${name}`], `named/${name}`);
      const { exitCode } = await world.run(deletion.pane, ['--as', name, 'join', `second${count}`]);
      finishDeletion(world);
      for (const group of exitCode === 0 ? [`first${count}`, `second${count}`] : [`first${count}`]) {
        await world.send(a, `@${group}`, `to ${group}`);
        expect(await world.ok(a, '--as', name, 'receive')).toContain(`to ${group}`);
      }
      return deletion;
    });
    expect(trials).toBeGreaterThan(1);
  });
});

describe.skipIf(process.env.AGENTMAIL_TEST_COMMAND)('a cleanup', () => {
  test('that is killed as it renews a spare leaves later mail safe', async ({ world }) => {
    const [a, b] = await withMail(world);
    const doomed = patched(
      world,
      a,
      `const { renameSync } = fs;
      fs.renameSync = (from, to) => {
        if (to.includes('/.git/agentmail/mailboxes/')) process.kill(process.pid, 'SIGKILL');
        return renameSync(from, to);
      };`,
    );
    expect((await world.run(doomed, ['cleanup', '--delivered-hours', '0'])).signal).toBe('SIGKILL');
    await world.send(a, 'b', 'later');
    finishDeletion(world);
    expect(await world.drain(b)).toEqual(['unread', 'later']);
  });

  const displacements = {
    'a deletion': (world) => rmSync(world.mailbox()),
    async 'an editor'(world, a, b) {
      await world.send(a, 'b', 'read since');
      await world.shell(a, `sed -i.old /unread/d ${world.mailbox()}`);
      await world.send(a, 'b', 'read too');
      await world.drain(b);
    },
  };
  test.for(Object.keys(displacements))(
    'that cannot bring back what %s displaced leaves it to the next',
    async (cause, { world }) => {
      const [a, b] = await withMail(world);
      await displacements[cause](world, a, b);
      await world.send(a, 'b', 'later');
      const confined = patched(
        world,
        a,
        `const { openSync } = fs;
      fs.openSync = (path, ...rest) => {
        if (path.includes('/.git/agentmail/claims/')) throw Object.assign(new Error('denied'), { code: 'EACCES' });
        return openSync(path, ...rest);
      };`,
      );
      for (const pane of [confined, a]) await world.ok(pane, 'cleanup', '--delivered-hours', '0');
      expect((await world.drain(b)).sort()).toEqual(['later', 'unread']);
    },
  );

  test('waits to see a deletion through, however long ago the file lost its spare', async ({ world }) => {
    const [a, b] = await withMail(world);
    rmSync(world.mailbox());
    const muchLater = patched(
      world,
      a,
      `const { now } = Date;
      Date.now = () => now() + 10_000;
      const { readdirSync } = fs;
      fs.readdirSync = (path, ...rest) => {
        if (String(path).endsWith('/.git/agentmail/mailboxes'))
          setTimeout(() => fs.rmSync(${JSON.stringify(join(world.store, 'index'))}, { recursive: true, force: true }), 250).unref();
        return readdirSync(path, ...rest);
      };`,
    );
    await world.ok(muchLater, 'cleanup');
    finishDeletion(world);
    expect(await world.drain(b)).toEqual(['unread']);
  });

  test('that waits after a deletion does not make a purged store again', async ({ world }) => {
    const [a] = await withMail(world);
    const purge = [world.command, ['uninstall', '--purge', '--yes'], { env: a.env }];
    const overtaken = patched(
      world,
      a,
      `const { readdirSync } = fs;
      fs.readdirSync = (path, ...rest) => {
        if (path.endsWith('/.git/agentmail/mailboxes')) {
          fs.readdirSync = readdirSync;
          fs.rmSync(${JSON.stringify(world.mailbox())});
          setTimeout(() => require('node:child_process').execFileSync(...${JSON.stringify(purge)}));
        }
        return readdirSync(path, ...rest);
      };`,
    );
    await world.ok(overtaken, 'cleanup');
    expect([world.store, join(world.repo, '.git/agentmail')].filter(existsSync)).toEqual([]);
  });
});

test('cleanup makes it last that a line was removed with an editor', async ({ world }) => {
  const [a, b] = await withMail(world);
  await world.send(a, 'b', 'secret');
  await world.shell(a, `sed -i.old /secret/d ${world.mailbox()}`);
  await world.ok(a, 'cleanup');
  finishDeletion(world);
  expect(await world.drain(b)).toEqual(['unread']);
});

test('cleanup brings back the mail that a new mailbox has displaced, and no other', async ({ world }) => {
  const [a, b] = await withMail(world);
  const c = world.window('c');
  await world.send(a, 'c', 'deleted by hand');
  rmSync(world.mailbox('c'));
  // All that git got rid of, before a send made it fail.
  rmSync(world.mailbox());
  await world.send(a, 'b', 'later');
  await world.ok(a, 'cleanup');
  expect([(await world.drain(b)).sort(), await world.drain(c)]).toEqual([['later', 'unread'], []]);
});

test('compacting held mail brings back what a deletion displaced, less what was delivered', async ({ world }) => {
  await withMail(world);
  const held = new Outbox(heldFile(storeAt(world.store), 'laptop'));
  const deliver = (nonce) => held.note('done', [held.waiting.get(nonce)]);
  const [delivered, waiting, later] = ['a', 'b', 'c'].map((letter) => ({ nonce: letter.repeat(16), at: 1 }));
  await held.add([delivered, waiting]);
  await deliver(delivered.nonce);
  rmSync(held.file.path);
  await held.add([later]);
  await deliver(later.nonce);
  await held.compact({ isIdle: true });
  expect([...held.waiting.keys()]).toEqual([waiting.nonce]);
});
