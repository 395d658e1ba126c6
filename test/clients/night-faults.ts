// What goes wrong in a night. Each takes the stage, the agent and the run's dice, and ends as a person would end it.
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../support/world.js';
import { DIALOG, gate } from './stage.js';

/** False if it did not come about in time, which leaves the fault out of the count. */
const soon = (check) =>
  until('', async () => check() || sleep(200), 20_000).then(
    () => true,
    () => false,
  );

/** Holds the next request that has new mail, and answers it with this step when opened. */
async function atNextRequest(stage, agent, step) {
  const held = gate(step);
  let isReached = false;
  agent.next = held.step;
  held.reached.then(() => (isReached = true));
  await stage.kick(agent);
  await soon(() => isReached);
  agent.next = undefined;
  return { ...held, isReached };
}

const refusal = (status) => async (stage, agent) => {
  const { open, isReached } = await atNextRequest(stage, agent, { status });
  // Long enough for a client's first retries to fail too.
  agent.model.outage = status;
  open();
  await sleep(3000);
  agent.model.outage = undefined;
  return isReached;
};

const NEW_SESSION = { codex: '/new', opencode: '/new', pi: '/new' };

export const FAULTS = {
  400: refusal(400),
  429: refusal(429),
  529: refusal(529),

  async Esc(stage, agent) {
    const { open, isReached } = await atNextRequest(stage, agent, {});
    await sleep(1000);
    for (let presses = ['opencode', 'copilot'].includes(agent.client) ? 2 : 1; isReached && presses > 0; presses--) {
      stage.keys(agent.pane, 'Escape');
      await sleep(250);
    }
    await sleep(1500);
    open();
    return isReached;
  },

  async dialog(stage, agent) {
    const { open } = await atNextRequest(stage, agent, {
      shell: `touch ran-${agent.client}-${agent.faults.length}`,
      escalate: true,
    });
    open();
    const isOpen = () => DIALOG.test(stage.screen(agent.pane));
    if (!(await soon(isOpen))) return false;
    await stage.kick(agent, 'urgent');
    await sleep(12_000);
    for (let tries = 0; tries < 5 && isOpen(); tries++) await sleep(1500, stage.keys(agent.pane, 'Escape'));
    return true;
  },

  async draft(stage, agent, dice) {
    stage.keys(agent.pane, '-l', `DRAFT${dice.word()}`);
    await sleep(1000);
    await stage.kick(agent, 'urgent');
    await sleep(10_000);
    stage.keys(agent.pane, 'C-u');
    return true;
  },

  async '/clear'(stage, { client, pane }) {
    const command = NEW_SESSION[client] ?? '/clear';
    stage.keys(pane, '-l', command);
    await sleep(1500);
    // The mailman may have pasted just before.
    const isAlone = new RegExp(`^\\W*${command}\\W*$`, 'm').test(stage.screen(pane));
    stage.keys(pane, isAlone ? 'Enter' : 'C-u');
    await sleep(2500);
    if (/Where should the new conversation run/.test(stage.screen(pane))) stage.keys(pane, 'Enter');
    else stage.keys(pane, 'C-u');
    return isAlone;
  },

  async rename(stage, { client, pane }, dice) {
    stage.tmux('rename-window', '-t', pane.id, `${client}-${dice.word()}`);
    return true;
  },

  async 'kill a client'(stage, agent) {
    const { open } = await atNextRequest(stage, agent, {});
    await stage.kill(agent.pane);
    open();
    await sleep(3000);
    stage.type(agent.pane, `clear; ${agent.pane.line}`);
    await sleep(15_000);
    return true;
  },

  async 'kill the mailman'(stage) {
    const { pid } = JSON.parse((await stage.run(stage.lead, ['mailman', 'status', '--json'])).stdout);
    return pid !== null && process.kill(pid, 'SIGKILL');
  },

  'kill the driver': async (stage) => !stage.workflow || stage.workflow.killDriver(),
};

/** These give no cause for a message to come twice. */
export const HARMLESS = ['draft', 'rename', 'kill the mailman', 'kill the driver'];
