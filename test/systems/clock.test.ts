// The wall clock is put back, is put forward, or has run on while the machine slept.
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { NODE_COMMAND } from '../../scripts/lib/sandbox.mjs';
import { readerWindow } from '../support/agents.js';
import { HOUR, settableClock } from '../support/clock.js';
import { test as base, NUDGE, until, World } from '../support/world.js';

// Only Node's clock can be set for one process.
const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's dependencies from this pattern
  world: async ({}, use) => {
    const world = new World({ command: NODE_COMMAND });
    world.setClock = settableClock(world);
    await use(world).finally(() => world.dispose());
  },
});

const nextMail = (world, pane) => world.ok(pane, 'receive', '--wait', '--timeout', '60');
const nudges = (pane) => pane.lines().filter((line) => line === NUDGE).length;

describe.for([
  ['back', -8 * HOUR],
  ['forward', 8 * HOUR],
])('with the clock put %s', ([, jump]) => {
  test('deadlines and reservations keep their lengths', async ({ world }) => {
    const [lead, holder] = world.windows('lead', 'holder', 'worker');
    await world.startMailman(lead);
    await world.ok(lead, 'task', 'assign', 'worker', 'Later', '--deadline', '1h');
    await world.ok(holder, 'reserve', 'long', '--for', '1h');
    const { id } = await world.json(lead, 'task', 'assign', 'worker', 'Soon', '--deadline', '5s');
    await world.ok(holder, 'reserve', 'short', '--for', '5s');
    world.setClock(jump);
    expect(await nextMail(world, lead)).toContain(`Task ${id} has stalled`);
    expect(await nextMail(world, holder)).toContain('Your reservation of short has lapsed');
    const [{ pattern, expires_at }, ...others] = await world.json(lead, 'reservations');
    const minutesLeft = (Date.parse(expires_at) - Date.now() - jump) / 60_000;
    expect([pattern, others, Math.round(minutesLeft / 10), await world.text(lead)]).toEqual(['long', [], 6, null]);
  });

  test('an agent is not nudged again early, a working one is left alone, and new mail wakes and alerts', async ({
    world,
  }) => {
    const lead = world.window('lead');
    const [nudged, working, fresh] = ['nudged', 'working', 'fresh'].map((name) => readerWindow(world, name));
    const alerts = join(world.root, 'alerts');
    await world.ok(working, 'status', 'work');
    await world.ok({ ...lead, env: { ...lead.env, AGENTMAIL_NOTIFY: `cat >> ${alerts}` } }, 'mailman', 'start');
    for (const name of ['working', 'nudged']) await world.send(lead, name, 'before');
    await world.logs(/already nudged/);
    world.setClock(jump);
    await world.send(lead, 'human', 'after');
    await world.send(lead, 'fresh', 'after');
    await until('the nudge and the alert', () => nudges(fresh) === 1 && world.read(alerts).includes('after'));
    expect([nudges(nudged), nudges(working), world.log.includes('Told human')]).toEqual([1, 0, false]);
    await world.ok(working, 'status', 'ready');
    await until('its nudge', () => nudges(working) === 1);
  });

  test('watch goes on showing mail', async ({ world }) => {
    const [lead] = world.windows('lead', 'a', 'b');
    await world.send(lead, 'a', 'before');
    let output = '';
    world.run(lead, ['watch', '--json']).stdout.on('data', (chunk) => (output += chunk));
    await until('its first look', () => output.includes('"mailman"'));
    world.setClock(jump);
    for (const name of ['a', 'b']) await world.send(lead, name, `after for ${name}`);
    await until('both', () => output.includes('after for a') && output.includes('after for b'));
  });
});

test('what was dated ahead before the mailman began counts from its start', async ({ world }) => {
  const [lead, holder] = world.windows('lead', 'holder', 'worker');
  world.setClock(8 * HOUR);
  await world.startMailman(lead);
  await world.ok(lead, 'mailman', 'stop');
  await world.ok(lead, 'task', 'assign', 'worker', 'Soon', '--deadline', '2s');
  await world.ok(holder, 'reserve', 'src', '--for', '2s');
  world.setClock(0);
  await world.startMailman(lead);
  expect(await nextMail(world, lead)).toContain('has stalled');
  expect(await nextMail(world, holder)).toContain('has lapsed');
});
