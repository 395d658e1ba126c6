// This build beside the released one, in turns. Each has a sandbox of its own, since their stores differ.
import { once } from 'node:events';
import { copyFileSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildCommit, RELEASED } from '../scripts/lib/release.mjs';
import { inSandbox, until } from '../scripts/lib/sandbox.mjs';
import { converse, interleave, run, stopwatch } from './tools.mjs';

const ROUNDS = 300;
const WAKES = 30;

/** The measures of one build. Each gives milliseconds. */
function measuresOf(sandbox) {
  const { command } = sandbox;
  // How a binary came into the page cache changes its start by up to a fifth, so each side gets a fresh copy.
  const binary = realpathSync(command);
  rmSync(command);
  copyFileSync(binary, command);
  const [a, b] = [sandbox.window('a'), sandbox.window('b')];
  const log = join(sandbox.root, 'nudges');
  const agent = sandbox.window('c', {
    command: ['bash', '-c', `while read -p '> ' line; do echo $EPOCHREALTIME >> ${log}; done`],
  });
  const { time, close } = stopwatch(a);
  const sentTo = async (window) => {
    await converse([command, 'send', window, 'hi'], a).nextLine();
    return Date.now();
  };
  return {
    close,
    startMailman: () => run([command, 'mailman', 'start'], a),
    send: () => time(a, [command, 'send', 'b', 'hi']),
    receive: () => time(b, [command, 'receive']),
    async 'send to receive --wait returning'() {
      const returned = once(converse([command, 'receive', '--wait'], b).child, 'exit').then(() => Date.now());
      await until('the wait to begin', () => readdirSync(join(sandbox.store, 'waits')).length > 0);
      await sleep(100);
      const start = await sentTo('b');
      return (await returned) - start;
    },
    async 'send to nudge submitted'() {
      writeFileSync(log, '');
      const start = await sentTo('c');
      const nudgedAt = await until('the nudge', () => Number(readFileSync(log, 'utf8')) * 1000);
      run([command, 'receive'], agent);
      await sleep(300);
      return nudgedAt - start;
    },
  };
}

async function compare(sides, names, rounds) {
  const cases = Object.entries(sides).flatMap(([side, measures]) => names.map((name) => [side + name, measures[name]]));
  const times = await interleave(Object.fromEntries(cases), rounds);
  return names.map((name) => ({ name, before: times[`before${name}`], now: times[`now${name}`] }));
}

export async function besideRelease(sandbox) {
  const release = buildCommit(RELEASED, { binary: true });
  const measure = async (other) => {
    const sides = { before: measuresOf(other), now: measuresOf(sandbox) };
    const commands = await compare(sides, ['send', 'receive'], ROUNDS);
    const waits = await compare(sides, ['send to receive --wait returning'], WAKES);
    for (const side of Object.values(sides)) side.startMailman();
    const nudges = await compare(sides, ['send to nudge submitted'], WAKES);
    for (const side of Object.values(sides)) side.close();
    const rows = (results, toRow) =>
      results.flatMap(({ name, before, now }) => [
        { name: `${RELEASED}: ${name}`, time: before },
        { name: '  this build', time: now, ...toRow(now.median, before.median) },
      ]);
    return [
      ...rows(commands, (now, before) => ({ value: now / before, unit: '×', limit: 1.05 })),
      ...rows([...waits, ...nudges], (now, before) => ({ value: now - before, unit: ' ms more', limit: 10 })),
    ];
  };
  return inSandbox(measure, release).finally(release.remove);
}
