// git may delete the store at any step of a mailman's start, as when an upgrade replaces it, or of its return.

import { existsSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { readerWindow } from '../support/agents.js';
import { patched } from '../support/patched.js';
import { deleteStore } from '../support/repository.js';
import { isAlive, NUDGE, test, until } from '../support/world.js';

/** Each is a call of `node:fs`, and a pattern for the end of a path in the store that it is given. */
const STEPS = [
  ['symlinkSync', '/claims/mailman.0'],
  ['renameSync', '/mailman.json'],
  ['renameSync', '/mailman.pid'],
  ['watch', '/.agentmail'],
  ['watch', '/mailboxes'],
];

/** Once `arm` is called, a mailman finds the store deleted just before it next takes that step. */
function deletionAt(world, [call, ending]) {
  const [armed, victim] = [join(world.root, 'armed'), join(world.root, 'victim')];
  const preload = world.write(
    join(world.root, 'deletion.cjs'),
    `const fs = require('node:fs');
    const { call, ending, armed, victim, store } = ${JSON.stringify({ call, ending, armed, victim, store: world.store })};
    const real = fs[call];
    const isTheStep = (path) => typeof path === 'string' && path.startsWith(store) && new RegExp(ending + '$').test(path);
    if (process.argv.includes('serve'))
      fs[call] = (...args) => {
        if (args.some(isTheStep) && fs.existsSync(armed)) {
          fs.rmSync(store, { recursive: true, force: true });
          fs.writeFileSync(victim, String(process.pid));
          fs.rmSync(armed);
        }
        return real(...args);
      };`,
  );
  world.env.NODE_OPTIONS = `--require ${preload}`;
  return {
    arm: () => world.write(armed, ''),
    /** Gives that mailman's PID. */
    async happened() {
      await until('the deletion', () => !existsSync(armed));
      return Number(world.read(victim));
    },
  };
}

async function expectAtWork(world, mailman, [a, b]) {
  await world.send(a, 'b', 'after');
  await world.ok(b, 'status', 'ready');
  await until('a nudge', () => b.lines().length > 0 || !isAlive(mailman));
  expect([b.lines(), await world.drain(b)]).toEqual([[NUDGE], ['before', 'after']]);
  expect((await world.json(a, 'mailman', 'status')).pid).toBe(mailman);
}

async function withWaitingMail(world) {
  const [a, b] = [world.window('a'), readerWindow(world, 'b')];
  await world.ok(b, 'status', 'work');
  await world.send(a, 'b', 'before');
  return [a, b];
}

// The binary loads no script of ours.
describe.skipIf(process.env.AGENTMAIL_TEST_COMMAND)('a mailman outlives a deletion of the store', () => {
  test.for([...STEPS, ['unlinkSync', '/mailman.stopped']])('as it starts, at %s of %s', async (step, { world }) => {
    const deletion = deletionAt(world, step);
    const [a, b] = await withWaitingMail(world);
    await world.startMailman(a);
    await world.ok(a, 'mailman', 'stop');
    deletion.arm();
    const mailman = await world.startMailman(a);
    await deletion.happened();
    await expectAtWork(world, mailman, [a, b]);
  });

  test('as it returns, though `git stash pop` brings its earlier claim back', async ({ world }) => {
    const [a, b] = await withWaitingMail(world);
    const [claim, stashed] = [join(world.store, 'claims/mailman.0'), join(world.root, 'stashed')];
    const script = `const { claim, stashed } = ${JSON.stringify({ claim, stashed })};
      const { mkdirSync } = fs;
      fs.mkdirSync = (path, ...rest) => {
        const made = mkdirSync(path, ...rest);
        if (claim === path + '/mailman.0' && fs.lstatSync(stashed, { throwIfNoEntry: false })) fs.renameSync(stashed, claim);
        return made;
      };`;
    const mailman = await world.startMailman(patched(world, a, script));
    process.kill(mailman, 'SIGSTOP');
    renameSync(claim, stashed);
    deleteStore(world, ['clean', '-xffd']);
    process.kill(mailman, 'SIGCONT');
    await world.logs(/Going on|Stopped/);
    await expectAtWork(world, mailman, [a, b]);
  });

  test.for(STEPS)('as it returns after git clean, at %s of %s', async (step, { world }) => {
    const deletion = deletionAt(world, step);
    const [a, b] = await withWaitingMail(world);
    const mailman = await world.startMailman(a);
    process.kill(mailman, 'SIGSTOP');
    deleteStore(world, ['clean', '-xffd']);
    deletion.arm();
    process.kill(mailman, 'SIGCONT');
    await deletion.happened();
    await expectAtWork(world, mailman, [a, b]);
  });

  test('and a sender outside tmux still finds its server', async ({ world }) => {
    const deletion = deletionAt(world, ['renameSync', '/servers/[0-9]+']);
    const [a, b] = world.windows('a', 'b');
    deletion.arm();
    await world.startMailman(a);
    await deletion.happened();
    await world.logs(/Going on/);
    await world.send(world.named('ci'), 'b', 'hi');
    expect(await world.drain(b)).toEqual(['hi']);
  });

  test.for(['mailman stop', 'uninstall --purge --yes'])('but not %s just after it', async (line, { world }) => {
    const deletion = deletionAt(world, ['renameSync', '/mailman.pid']);
    const [a] = world.windows('a', 'b');
    const first = await world.startMailman(a);
    process.kill(first, 'SIGKILL');
    await until('its end', () => !isAlive(first));
    deletion.arm();
    await world.send(a, 'b', 'hi');
    const successor = await deletion.happened();
    await world.ok(world.outside, ...line.split(' '));
    expect([isAlive(successor), existsSync(world.store)]).toEqual([false, line === 'mailman stop']);
  });
});
