// git may delete the store at any step of a mailman's start, as when an upgrade replaces it, or of its return.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { readerWindow } from '../support/agents.js';
import { deleteStore } from '../support/repository.js';
import { isAlive, NUDGE, test, until } from '../support/world.js';

/** Each is a call of `node:fs`, and the end of a path in the store that it is given. */
const STEPS = [
  ['symlinkSync', '/claims/mailman.0'],
  ['renameSync', '/mailman.json'],
  ['renameSync', '/mailman.pid'],
  ['watch', '/.agentmail'],
  ['watch', '/mailboxes'],
];

/** Once `arm` is called, a mailman finds the store deleted just before it next takes that step. */
function deletionAt(world, [call, ending]) {
  const armed = join(world.root, 'armed');
  const preload = world.write(
    join(world.root, 'deletion.cjs'),
    `const fs = require('node:fs');
    const { call, ending, armed, store } = ${JSON.stringify({ call, ending, armed, store: world.store })};
    const real = fs[call];
    const isTheStep = (path) => typeof path === 'string' && path.startsWith(store) && path.endsWith(ending);
    if (process.argv.includes('serve'))
      fs[call] = (...args) => {
        if (args.some(isTheStep) && fs.existsSync(armed))
          for (const path of [store, armed]) fs.rmSync(path, { recursive: true, force: true });
        return real(...args);
      };`,
  );
  world.env.NODE_OPTIONS = `--require ${preload}`;
  return { arm: () => world.write(armed, ''), happened: () => until('the deletion', () => !existsSync(armed)) };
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
});
