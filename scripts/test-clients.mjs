// The real clients against a mock model:
//   npm run test:clients [-- vitest arguments]
//   npm run test:night [-- --seed N --messages N --against COMMIT]
//   npm run test:team [-- --seed N]
//   npm run bench:clients
// They are installed in a scratch folder, and run with an empty environment in a network that has only loopback.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { parseArgs } from 'node:util';
import { run } from './lib/run.mjs';
import { PROJECT } from './lib/sandbox.mjs';
import { installTools } from './lib/tools.mjs';

const folder = process.env.AGENTMAIL_CLIENTS_DIR ?? join(tmpdir(), `agentmail-clients-${process.getuid()}`);
const versions = readFileSync(join(PROJECT, 'test/clients/versions.json'), 'utf8');

const [mode, ...rest] = process.argv.slice(2);
const lane = { '--night': 'night', '--team': 'team-run', '--latency': 'latency' }[mode];
const options = {
  seed: { type: 'string', default: '1' },
  messages: { type: 'string', default: '300' },
  against: { type: 'string' },
};
const settings = lane && parseArgs({ args: rest, options }).values;

const isolate = process.getuid() === 0 ? ['--net'] : ['--net', '--map-root-user'];
if (spawnSync('unshare', [...isolate, 'ip', 'link', 'set', 'lo', 'up']).status !== 0) {
  console.error('error: this needs Linux, with `unshare` and `ip`, and the right to make a network namespace');
  process.exit(1);
}

installTools(folder, versions, ['node', '@anthropic-ai/claude-code', 'opencode-ai', '@kilocode/cli', 'cline']);

const vitest = [join(PROJECT, 'node_modules/vitest/vitest.mjs'), 'run', '--config', 'test/clients/vitest.config.ts'];
run(
  'unshare',
  [
    ...isolate,
    'sh',
    '-c',
    'ip link set lo up && exec "$@"',
    'sh',
    process.execPath,
    ...vitest,
    ...(lane ? [] : process.argv.slice(2)),
  ],
  {
    cwd: PROJECT,
    stdio: 'inherit',
    env: {
      PATH: `${dirname(process.execPath)}:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin`,
      HOME: folder,
      NO_COLOR: '1',
      AGENTMAIL_CLIENTS_DIR: folder,
      ...(lane && { AGENTMAIL_LANE: lane, AGENTMAIL_LANE_SETTINGS: JSON.stringify(settings) }),
    },
  },
);
