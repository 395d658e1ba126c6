// `npm run bench [-- scenario...]` prints a Markdown table, and exits 1 if a limit is missed. docs/performance.md has the method.
import { execFileSync } from 'node:child_process';
import { cpus, release, type } from 'node:os';
import { BINARY, inSandbox } from '../scripts/lib/sandbox.mjs';
import { backlog, breakdown, crowd, idleHook, launcher, mcp, scaling, startUp } from './commands.mjs';
import { history } from './history.mjs';
import { hub } from './hub.mjs';
import { links } from './links.mjs';
import { behindDialog, draining, heldBacklog, largeMessages, tenfold } from './load.mjs';
import { besideRelease } from './release.mjs';
import { team } from './team.mjs';
import { idling, nudging, waiting } from './waking.mjs';

const SCENARIOS = {
  startUp,
  besideRelease,
  launcher,
  breakdown,
  idleHook,
  backlog,
  crowd,
  mcp,
  waiting,
  nudging,
  idling,
  scaling,
  largeMessages,
  heldBacklog,
  behindDialog,
  draining,
  tenfold,
  history,
  team,
  hub,
  links,
};
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SCENARIOS);
if (process.platform !== 'linux' || !chosen.every((name) => name in SCENARIOS)) {
  console.error(`error: the benchmark needs Linux, and its scenarios are ${Object.keys(SCENARIOS).join(', ')}`);
  process.exit(1);
}

const figure = (value, unit = '') => (value === undefined ? '' : `${Number(value.toPrecision(3))}${unit}`);
const tmux = execFileSync('tmux', ['-V'], { encoding: 'utf8' }).trim();
console.log(
  `${cpus().length} × ${cpus()[0].model}, ${type()} ${release().split('-')[0]}, Node ${process.version}, ${tmux}\n`,
);
console.log('| Measure | Median | p95 | Result | Limit | Aim |\n|---|---|---|---|---|---|');
for (const scenario of chosen) {
  for (const { name, time, value, unit, limit, aim } of await inSandbox(SCENARIOS[scenario], { command: BINARY })) {
    const isMissed = value > limit;
    if (isMissed) process.exitCode = 1;
    const cells = [
      figure(time?.median, ' ms'),
      figure(time?.p95, ' ms'),
      figure(value, unit) + (isMissed ? ' **missed**' : ''),
    ];
    console.log(`| ${[name, ...cells, figure(limit), figure(aim)].join(' | ')} |`);
  }
}
