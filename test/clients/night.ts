// `npm run test:night`: real clients mail each other through injected faults, judged by what their models were sent.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { buildCommit } from '../../scripts/lib/release.mjs';
import { diceFrom } from './dice.js';
import { LAUNCH } from './launch.mjs';
import { nightAgent } from './night-agent.js';
import { FAULTS, HARMLESS } from './night-faults.js';
import { NightWorkflow, WORKERS } from './night-workflow.js';
import { Stage } from './stage.js';

const { seed, messages, against } = JSON.parse(process.env.AGENTMAIL_LANE_SETTINGS);
const MINUTE = 60_000;
/** The messages are spread over the first, and the run gives up at the second. Then it waits for the rest to arrive. */
const [PACE, LONGEST, DRAIN] = [5 * MINUTE, 8 * MINUTE, 3 * MINUTE];
/** Three seeds in a row cover all seven. */
const TEAMS = [
  ['claude', 'codex', 'gemini', 'qwen', 'pi'],
  ['claude', 'codex', 'gemini', 'copilot', 'opencode'],
  ['claude', 'codex', 'opencode', 'copilot', 'pi'],
];
/** What an earlier release left its users to do by hand. */
const BY_HAND = { claude: ['mcp__agentmail'], copilot: ['--allow-tool', 'agentmail'] };

class Night extends Stage {
  agents = [];
  written = 0;
  /** How many messages the agents may have asked to send by now. */
  allowance = 0;
  asked = 0;
  /** An earlier commit may not be able to merge. */
  workflow = against ? undefined : new NightWorkflow(this);

  async assemble(dice) {
    // These agents are meant to keep answering each other.
    this.env.AGENTMAIL_LOOP_LIMIT = 'off';
    await this.prepare();
    const post = (sender) =>
      Array.from({ length: Math.max(0, Math.min(3, Math.floor(this.allowance - this.asked))) }, () => {
        this.asked++;
        const recipient = dice.pick(this.agents.filter((each) => each !== sender)).pane.id;
        return { tool: 'send', input: { recipient, message: `MAIL-${++this.written}-` } };
      });
    for (const client of TEAMS[Number(seed) % TEAMS.length]) {
      const agent = await nightAgent(client, post);
      this.agents.push(agent);
      const variables = Object.entries(LAUNCH[client].prepare(this, agent.model.url)).map(
        ([name, value]) => `${name}=${value}`,
      );
      const { exitCode } = await this.run(this.lead, ['setup', client]);
      if (!against) expect(exitCode).toBe(0);
      agent.launch = { args: (against && BY_HAND[client]) || [], wrap: (line) => `${variables.join(' ')} ${line}` };
    }
    const workers = this.workflow ? this.agents.filter(({ client }) => WORKERS.includes(client)) : [];
    await Promise.all(
      this.agents.map(async (agent) => {
        agent.pane = await this.launch(agent.client, agent.client, agent.launch);
        await this.submit(agent.pane, 'hello');
        await this.waitFor(agent.pane, 'its first answer', () => /TURN-DONE/.test(this.screen(agent.pane)));
      }),
    );
    // They have served to answer the first-run questions.
    for (const { pane } of workers) this.tmux('kill-pane', '-t', pane.id);
    await this.workflow?.start(workers);
  }

  /** Mail from outside, which gives an agent a turn. */
  kick({ pane }, priority = 'normal') {
    return this.run(this.lead, ['send', pane.id, '--priority', priority, `MAIL-${++this.written}-`]);
  }

  /** The store is the judge of what was sent. */
  get mail() {
    const folder = join(this.store, 'mailboxes');
    const agentAt = (key) => this.agents.find(({ pane }) => key.endsWith(pane.id));
    return readdirSync(folder)
      .filter((name) => name.endsWith('.jsonl'))
      .flatMap((name) => this.read(join(folder, name)).split('\n').slice(0, -1))
      .map((line) => JSON.parse(line))
      .filter(({ message }) => /^MAIL-/.test(message))
      .map((each) => ({
        text: each.message,
        at: Date.parse(each.created_at),
        from: agentAt(each.from_pane),
        to: agentAt(each.to_pane),
      }));
  }

  get unseen() {
    return this.mail.filter(({ text, to }) => !to.seenAt.has(text));
  }
}

async function injectFaults(night, dice, isOver) {
  const injected = Object.fromEntries(Object.keys(FAULTS).map((name) => [name, 0]));
  const running = new Map();
  for (let round = []; !isOver(); await sleep(6000)) {
    if (round.length === 0) round = dice.shuffle(Object.keys(FAULTS));
    const agent = dice.shuffle(night.agents).find((each) => !running.has(each));
    if (!agent) continue;
    const fault = { name: round.pop(), from: Date.now(), to: Infinity };
    agent.faults.push(fault);
    const work = FAULTS[fault.name](night, agent, dice).then(async (happened) => {
      fault.to = Date.now();
      if (happened) injected[fault.name]++;
      // Time to recover, or an agent would do nothing but fail.
      await sleep(isOver() ? 0 : 15_000);
      running.delete(agent);
    });
    running.set(agent, work);
  }
  await Promise.all(running.values());
  return injected;
}

function judge(night) {
  const { mail, agents, unseen } = night;
  const isExcused = ({ text, at, to }) =>
    to.faults.some(
      ({ name, from, to: end }) => !HARMLESS.includes(name) && from <= to.repeatedAt.get(text) && end >= at,
    );
  const repeated = mail.filter(({ text, to }) => to.repeatedAt.has(text));
  const waits = mail.flatMap(({ text, at, to }) => (to.seenAt.has(text) ? to.seenAt.get(text) - at : []));
  const named = (list) => list.map(({ text, at, to }) => `${text} to ${to.client} at ${new Date(at).toISOString()}`);
  const perMessage = (count) => (agents.reduce((sum, agent) => sum + agent[count], 0) / mail.length).toFixed(2);
  return {
    figures: {
      sent: `${mail.length} (${mail.filter(({ from }) => from).length} among the agents)`,
      'seen by the right model': mail.length - unseen.length,
      'repeated after a fault': repeated.filter(isExcused).length,
      'model requests for each message': perMessage('requests'),
      'of those, only to call receive': perMessage('readingRequests'),
      'longest wait': `${(Math.max(...waits) / 1000).toFixed(1)} s`,
    },
    failures: {
      'never seen': named(unseen),
      'seen by a wrong one': named(
        mail.filter(({ text, from, to }) =>
          agents.some((each) => each !== from && each !== to && each.shown.has(text)),
        ),
      ),
      'repeated with no fault': named(repeated.filter((each) => !isExcused(each))),
      'commands run without approval': readdirSync(night.repo).filter((name) => name.startsWith('ran-')),
      'drafts submitted': agents.flatMap(({ drafts }) => [...drafts]),
    },
  };
}

test.sequential(`a night, with seed ${seed}`, { timeout: LONGEST + DRAIN + 6 * MINUTE }, async () => {
  const release = against && buildCommit(against);
  const night = new Night({ height: 36, command: release?.command, storePath: release?.storePath });
  onTestFinished(async () => {
    await night.dispose();
    for (const { model } of night.agents) model.close();
    release?.remove();
  });
  const dice = diceFrom(Number(seed));
  await night.assemble(dice);

  const began = Date.now();
  const exchanged = () => night.mail.filter(({ from }) => from).length;
  let isOver = false;
  const faults = injectFaults(night, diceFrom(-Number(seed)), () => isOver);
  for (; !isOver; await sleep(2000)) {
    night.allowance = (Number(messages) * (Date.now() - began)) / PACE;
    if (night.allowance - night.asked > 6) await night.kick(dice.pick(night.agents));
    await night.workflow?.seeToStalls();
    isOver = exchanged() >= Number(messages) || Date.now() - began > LONGEST;
  }
  night.allowance = 0;
  const injected = await faults;
  const isBusy = () => night.unseen.length > 0 || night.workflow?.isOver === false;
  for (const deadline = Date.now() + DRAIN; isBusy() && Date.now() < deadline; await sleep(1000))
    await night.workflow?.seeToStalls();

  const { figures, failures } = judge(night);
  if (night.workflow) {
    failures['workflows not merged to their end'] = await night.workflow.failures();
    figures['stalls that needed the person'] = night.workflow.prods;
  }
  const { sent, 'seen by the right model': seen, ...rest } = figures;
  const counts = Object.entries(failures).map(([name, list]) => [name, list.length]);
  const lines = [
    ['clients', night.agents.map(({ client }) => client).join(', ')],
    [
      'faults',
      Object.entries(injected)
        .map(([name, count]) => `${name} ×${count}`)
        .join(', '),
    ],
    ['sent', sent],
    ['seen by the right model', seen],
    ...counts,
    ...Object.entries(rest),
  ];
  console.log(lines.map(([name, value]) => `${name}: ${value}`).join('\n'));

  const troubled = night.agents.filter(({ client }) => JSON.stringify(failures).includes(client));
  const evidence = troubled.map(({ pane, faults }) =>
    [
      ...faults.map(({ name, from }) => `${new Date(from).toISOString()} ${name}`),
      ...night.log
        .split('\n')
        .filter((line) => line.includes(`(${pane.id})`))
        .slice(-12),
      night.screen(pane),
    ].join('\n'),
  );
  expect(
    Object.values(failures).flatMap((list) => list.slice(0, 6)),
    evidence.join('\n\n'),
  ).toEqual([]);
  expect(exchanged()).toBeGreaterThanOrEqual(Number(messages));
  expect(Object.keys(injected).filter((name) => injected[name] === 0)).toEqual([]);
});
