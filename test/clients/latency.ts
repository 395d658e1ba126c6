// `npm run bench:clients`: from `send` printing its result to the model having the request that the nudge starts.
import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { NUDGE } from '../support/world.js';
import { CLIENTS } from './launch.mjs';
import { gate, test } from './stage.js';

const ROUNDS = 5;

async function measure(stage, pane, pause = 700) {
  const times = [];
  // The first round warms up, or finds the channel gone.
  for (let round = 0; round <= ROUNDS; round++) {
    const step = gate({ tool: 'receive' });
    stage.model.scripts[NUDGE] = [step.step];
    const sending = stage.run(stage.lead, ['send', pane.name, 'hi']);
    await new Promise((resolve) => sending.stdout.once('data', resolve));
    const start = performance.now();
    await step.reached;
    if (round > 0) times.push(performance.now() - start);
    step.open();
    await stage.isAllRead(pane);
    await stage.hasState(pane, 'idle');
    await sleep(round < ROUNDS ? pause : 0);
  }
  times.sort((a, b) => a - b);
  return `${times[ROUNDS >> 1].toFixed(0)} ms (${times.at(-1).toFixed(0)})`;
}

for (const client of CLIENTS) {
  test.sequential(client, { timeout: 400_000 }, async ({ stage }) => {
    const pane = await stage.connect(client);
    const { channel } = stage.records(stage.statuses)[0];
    let byChannel = 'none';
    if (channel) {
      stage.keys(pane, '-l', 'draft');
      await stage.shows(pane, /draft/);
      // Claude Code takes one nudge in 30 s this way.
      byChannel = await measure(stage, pane, client === 'claude' ? 31_000 : undefined);
      stage.keys(pane, 'C-u');
      if (channel.socket) rmSync(channel.socket);
    }
    console.log(`| ${client} | ${byChannel} | ${await measure(stage, pane)} |`);
  });
}
