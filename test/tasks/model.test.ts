// Random days of a team, with the three rules checked after every step. `npm run test:model` runs more of them.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { World } from '../support/world.js';
import { Day } from './model.js';

const given = JSON.parse(process.env.AGENTMAIL_TEST_MODEL ?? '{}');
const {
  seed = 1,
  runs = 2,
  steps = 60,
} = Object.fromEntries(Object.entries(given).map(([key, value]) => [key, +value]));

// Each number picks one of the steps that are possible at that moment, so that none is wasted.
const choices = fc.array(fc.noBias(fc.nat(2 ** 30)), { minLength: steps, maxLength: steps });

test('no work is lost, only accepted work lands, and the target stays green', {
  timeout: runs * steps * 10_000,
}, async () => {
  const tally = {};
  const property = fc.asyncProperty(choices, async (numbers) => {
    const world = new World();
    const day = new Day(world, tally);
    try {
      await day.begin();
      for (const number of numbers) await day.step(number);
      await day.end();
    } catch (error) {
      throw new Error(`${error.message}\nafter:\n${day.log.slice(-300).join('\n')}`, { cause: error });
    } finally {
      await world.dispose();
    }
  });
  // Shrinking would take hours, and the log says what happened.
  await fc.assert(property, { seed, numRuns: runs, endOnFailure: true });
  console.log(`seed ${seed}, ${runs} runs: ${JSON.stringify(tally, Object.keys(tally).sort())}`);
  expect(tally.landed).toBeGreaterThan(0);
});
