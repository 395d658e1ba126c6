import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect } from 'vitest';
import { test } from '../support/world.js';

test('of eight who ask at once exactly one wins, while some are paused and some killed', async ({ world }) => {
  const panes = world.windows(...'abcdefgh');
  await world.ok(panes[0], 'reserve', 'warm-up');
  const began = performance.now();
  await Promise.all(panes.map((pane) => world.run(pane, ['reserve', 'warm-up'])));
  const span = performance.now() - began;
  const moments = fc.sample(fc.noBias(fc.nat(99)), { seed: 1, numRuns: 40 });
  for (let round = 0; round < 8; round++) {
    const runs = panes.map((pane, at) =>
      world.run(pane, ['reserve', at % 2 ? `r${round}` : `r${round}/*.ts`, `own${at}-${round}`]),
    );
    const [paused, killed] = [runs.slice(0, 3), runs.slice(3, 5)];
    const interrupt = async (run, signal) => {
      await sleep(span * (0.5 + moments.pop() / 200));
      run.kill(signal);
    };
    await Promise.all([
      ...paused.map((run) => interrupt(run, 'SIGSTOP')),
      ...killed.map((run) => interrupt(run, 'SIGKILL')),
    ]);
    // Nobody waits for the paused, who come back to find that several changes have gone by.
    await Promise.all(runs.slice(5));
    for (const step of ['reserve', 'release']) await world.ok(panes[7], step, 'aside');
    for (const run of paused) run.kill('SIGCONT');
    const exits = (await Promise.all(runs)).map(({ exitCode }) => exitCode);
    const held = (await world.json(panes[0], 'reservations')).filter(({ pattern }) =>
      new RegExp(`^r${round}|-${round}$`).test(pattern),
    );
    const winner = 'abcdefgh'.indexOf(held[0].holder[5]);
    expect(held.map(({ holder }) => holder)).toEqual([held[0].holder, held[0].holder]);
    expect(exits).toEqual(exits.map((code, at) => (code === undefined ? code : at === winner ? 0 : 1)));
  }
});
