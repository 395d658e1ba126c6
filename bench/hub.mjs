import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { joinAll, NatsServer } from '../scripts/lib/nats.mjs';
import { Sandbox, until } from '../scripts/lib/sandbox.mjs';
import { BUILDS, converse, interleave, memoryOf, run, sentAt, timeRow } from './tools.mjs';

const BACKLOG = 10_000;

async function measure(build, laptop, devbox, url) {
  const [lead, reviewer] = [laptop.window('lead'), devbox.window('reviewer')];
  const command = BUILDS[build];
  run([...command, 'status', 'ready'], reviewer);
  await joinAll({ laptop, devbox }, () => url);
  const crossing = async () => {
    const returned = once(converse([...command, 'receive', '--wait'], reviewer).child, 'exit').then(() => Date.now());
    await until('the wait to begin', () => readdirSync(join(devbox.store, 'waits')).length > 0);
    await sleep(50);
    const start = await sentAt(lead, 'send', 'reviewer@devbox', 'hi');
    return (await returned) - start;
  };
  const { time } = await interleave({ time: crossing }, 20);
  await sleep(15_000);
  const memory = memoryOf(Number(readFileSync(join(devbox.store, 'mailman.pid'), 'utf8')), 'VmRSS');

  run([...command, 'mailman', 'stop'], lead);
  run([...command, 'send', 'reviewer@devbox', 'x'.repeat(200)], { ...lead, stdio: 'pipe' });
  const outbox = join(laptop.store, 'outbox/devbox.out');
  const entry = JSON.parse(readFileSync(outbox, 'utf8').trimEnd().split('\n').at(-1));
  const copy = (_, at) =>
    `${JSON.stringify({ ...entry, nonce: String(at).padStart(16, '0'), mail: { ...entry.mail, id: `m${at}` } })}\n`;
  writeFileSync(outbox, Array.from({ length: BACKLOG }, copy).join(''));
  const began = performance.now();
  run([...command, 'mailman', 'start'], lead);
  const last = `"${String(BACKLOG - 1).padStart(16, '0')}"`;
  await until(
    'the backlog to arrive',
    async () => readFileSync(join(devbox.store, 'hub/laptop.arrivals'), 'utf8').includes(last) || sleep(50),
    120_000,
  );
  return [
    timeRow(`${build}: send to a remote receive --wait returning`, time, 50),
    {
      name: `${build}: time for each message of a remote backlog of 10,000`,
      value: (performance.now() - began) / BACKLOG,
      unit: ' ms',
      limit: 2,
    },
    { name: `${build}: a connected idle mailman's memory`, value: memory, unit: ' MB', limit: 90 },
  ];
}

export async function hub() {
  const rows = [];
  for (const [build, words] of Object.entries(BUILDS)) {
    const parts = [new Sandbox({ command: words.at(-1) }), new Sandbox({ command: words.at(-1) }), new NatsServer()];
    try {
      rows.push(...(await measure(build, parts[0], parts[1], (await parts[2].start()).url)));
    } finally {
      for (const part of parts) await part.dispose();
    }
  }
  return rows;
}
