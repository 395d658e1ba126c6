// `npm run test:model -- [--seed N] [--runs N] [--steps N] [--against COMMIT]`: random days of a team, over real git.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { buildCommit } from './lib/release.mjs';
import { PROJECT } from './lib/sandbox.mjs';

const { values } = parseArgs({
  options: {
    against: { type: 'string' },
    seed: { type: 'string', default: '1' },
    runs: { type: 'string', default: '10' },
    steps: { type: 'string', default: '80' },
  },
});
const { against, ...numbers } = values;
if (!Object.values(numbers).every((value) => /^[1-9]\d*$/.test(value))) {
  console.error('error: --seed, --runs and --steps each take a whole number above 0');
  process.exit(1);
}

const release = against && buildCommit(against);
const { status } = spawnSync(
  process.execPath,
  [join(PROJECT, 'node_modules/vitest/vitest.mjs'), 'run', 'test/tasks/model.test.ts'],
  {
    cwd: PROJECT,
    stdio: 'inherit',
    env: {
      ...process.env,
      AGENTMAIL_TEST_MODEL: JSON.stringify(numbers),
      ...(release && { AGENTMAIL_TEST_COMMAND: release.command, AGENTMAIL_TEST_STORE: release.storePath }),
    },
  },
);
if (release) release.remove();
process.exit(status ?? 1);
