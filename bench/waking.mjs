import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../scripts/lib/sandbox.mjs';
import { BUILDS, converse, interleave, memoryOf, run, sentAt, timeRow } from './tools.mjs';

const { binary } = BUILDS;

export async function waiting(sandbox) {
  const [a, b] = [sandbox.window('a'), sandbox.window('b')];
  run([...binary, 'status', 'ready'], b);
  const waitWith = (command) => async () => {
    const returned = once(converse([...command, 'receive', '--wait'], b).child, 'exit').then(() => Date.now());
    await until('the wait to begin', () => readdirSync(join(sandbox.store, 'waits')).length > 0);
    await sleep(50);
    const start = await sentAt(a, 'send', 'b', 'hi');
    return (await returned) - start;
  };
  const times = await interleave(
    Object.fromEntries(Object.entries(BUILDS).map(([build, command]) => [build, waitWith(command)])),
    20,
  );
  return Object.entries(times).map(([build, time]) =>
    timeRow(`${build}: send to receive --wait returning`, time, 50, 10),
  );
}

export async function nudging(sandbox) {
  const lead = sandbox.window('lead');
  const log = join(sandbox.root, 'nudges');
  const script = `while read -p '> ' line; do echo $EPOCHREALTIME >> ${log}; done`;
  const agents = Array.from({ length: 50 }, (_, index) =>
    sandbox.window(`w${index}`, { command: ['bash', '-c', script] }),
  );
  const wake = (count) => async () => {
    writeFileSync(log, '');
    const start = await sentAt(
      lead,
      'send',
      '--json',
      '-m',
      'hi',
      ...agents.slice(0, count).flatMap(({ id }) => ['-r', id]),
    );
    const times = () => readFileSync(log, 'utf8').split('\n').filter(Boolean);
    await until(`${count} nudges`, () => times().length === count);
    for (const agent of agents.slice(0, count)) run([...binary, 'receive'], agent);
    await sleep(600);
    return Math.max(...times().map(Number)) * 1000 - start;
  };
  const rows = [];
  for (const [build, command] of Object.entries(BUILDS)) {
    run([...command, 'mailman', 'start'], lead);
    const { one, ten, fifty } = await interleave({ one: wake(1), ten: wake(10), fifty: wake(50) }, 7, 1);
    run([...command, 'mailman', 'stop'], lead);
    rows.push(
      timeRow(`${build}: send to nudge submitted, 1 agent`, one, 400, 200),
      timeRow(`${build}: the same, last of 10`, ten, 1000),
      timeRow(`${build}: the same, last of 50`, fifty, 2000, 500),
    );
  }
  return rows;
}

export async function idling(sandbox) {
  const [lead] = Array.from({ length: 20 }, (_, index) => sandbox.window(`w${index}`));
  const calls = join(sandbox.root, 'calls');
  const tmux = run(['sh', '-c', 'command -v tmux'], lead).trim();
  writeFileSync(join(sandbox.folder('counting'), 'tmux'), `#!/bin/sh\necho >> ${calls}\nexec ${tmux} "$@"\n`, {
    mode: 0o755,
  });
  const counted = { ...lead, env: { ...lead.env, PATH: `${sandbox.root}/counting:${lead.env.PATH}` } };
  const rows = [];
  for (const [build, command] of Object.entries(BUILDS)) {
    const { pid } = JSON.parse(run([...command, 'mailman', 'start', '--json'], counted));
    await sleep(1000);
    writeFileSync(calls, '');
    await sleep(10_000);
    rows.push(
      {
        name: `${build}: idle mailman, resident memory`,
        value: memoryOf(pid, 'VmRSS'),
        unit: ' MB',
        limit: 70,
        aim: 40,
      },
      { name: '  its tmux calls in 10 s between sweeps', value: readFileSync(calls).length, unit: '', limit: 0 },
    );
    run([...command, 'mailman', 'stop'], lead);
  }
  return rows;
}
