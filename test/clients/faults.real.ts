// Mail and state through API errors, kills and size caps.

import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect } from 'vitest';
import { isAlive, NUDGE } from '../support/world.js';
import { CLIENTS, WITH_PLUGINS } from './launch.mjs';
import { gate, test } from './stage.js';

const LOOK_UP = { tool: 'history', input: { grep: 'nothing' } };
const REPEAT = 'delivered before';

describe.for([...CLIENTS, 'codex-code'])('%s', (client) => {
  test('a turn that fails with mail in it shows as failing, and is tried again after 30 s', async ({ stage }) => {
    const pane = await stage.connect(client);
    const end = gate(WITH_PLUGINS.includes(client) ? LOOK_UP : { text: 'ending' });
    await stage.prompt(pane, 'long-job', [end.step]);
    await stage.send(stage.lead, client, 'the-secret');
    stage.model.outage = 400;
    end.open();
    await stage.hasState(pane, 'failing');
    const { at, json } = stage.model.refused.at(-1);
    expect([json.includes('the-secret'), stage.records(stage.mailbox(client))[0].read_flag]).toEqual([true, false]);
    stage.model.outage = undefined;
    await stage.modelSees(pane, 'the-secret');
    expect(Date.now() - at).toBeGreaterThanOrEqual(30_000);
    await stage.isAllRead(pane);
    expect(stage.hasRepeats).toBe(true);
  });

  test('killed, it shows as exited, and only what it had not gone on with comes to the next one', async ({ stage }) => {
    const pane = await stage.connect(client);
    const [first, second, never] = [gate(LOOK_UP), gate(LOOK_UP), gate()];
    await stage.prompt(pane, 'long-job', [first.step, second.step, never.step]);
    await stage.send(stage.lead, client, 'went-on-with');
    first.open();
    await second.reached;
    await stage.send(stage.lead, client, 'died-with');
    second.open();
    await never.reached;
    await stage.waitFor(pane, 'the first to be read', () => stage.records(stage.mailbox(client))[0].read_flag);
    await stage.kill(pane);
    await stage.hasState(pane, 'exited');
    expect((await stage.run(stage.lead, ['send', client, 'sent-later'])).stderr).toContain('has exited');
    await stage.start(pane);
    const request = await stage.modelSees(pane, 'sent-later');
    expect(['died-with', REPEAT, 'went-on-with'].map((text) => request.includes(text))).toEqual([true, true, false]);
  });

  test('45 KB through MCP reaches the model whole, in pieces', async ({ stage }) => {
    const pane = await stage.connect(client);
    // One character each, since a piece may end anywhere.
    const marks = Array.from({ length: 90 }, (_, index) => String.fromCodePoint(0x4e00 + index));
    const more = (json) => {
      const [, id, offset] = [...json.matchAll(/with id \\+"(\w{8})\\+" and offset (\d+)/g)].at(-1);
      return json.includes('=the-end=') ? {} : { tool: 'history', input: { id, offset: Number(offset) } };
    };
    stage.model.scripts[NUDGE] = [{ tool: 'receive' }, ...Array(10).fill(more)];
    await stage.send(stage.lead, client, `${marks.map((mark) => mark + '"a line"\n'.repeat(55)).join('')}=the-end=`);
    const request = await stage.modelSees(pane, '=the-end=');
    expect(marks.filter((mark) => !request.includes(mark))).toEqual([]);
    await stage.isAllRead(pane);
  });
});

test.for([
  ['claude', 429],
  ['codex', 529],
])('%s is woken again after a %i, though its mail is read', async ([client, status], { stage }) => {
  const pane = await stage.connect(client);
  const refuse = () => {
    stage.model.outage = status;
    return LOOK_UP;
  };
  stage.model.scripts[NUDGE] = [{ tool: 'receive' }, refuse];
  await stage.send(stage.lead, client, 'the-secret');
  await stage.hasState(pane, 'failing');
  await stage.isAllRead(pane);
  stage.model.scripts[NUDGE] = [];
  stage.model.outage = undefined;
  const before = stage.model.requests.length;
  await stage.waitFor(pane, 'another request', () => stage.model.requests.length > before);
  expect([stage.hasRepeats, stage.nudges]).toEqual([false, 2]);
});

test.for(CLIENTS.filter((client) => !WITH_PLUGINS.includes(client)))(
  "Esc before %s has answered a nudge loses none of that nudge's mail",
  async (client, { stage }) => {
    const pane = await stage.connect(client);
    const never = gate();
    stage.model.scripts[NUDGE] = [never.step];
    await stage.send(stage.lead, client, 'the-secret');
    await never.reached;
    stage.model.scripts[NUDGE] = [];
    const answered = [];
    stage.model.onAnswered = (json) => answered.push(json);
    // Copilot CLI asks for a second press, and forgets the first soon.
    const presses = client === 'copilot' ? 2 : 1;
    await sleep(1000);
    for (let press = 0; press < presses; press++) await sleep(200, stage.keys(pane, 'Escape'));
    await stage.isAllRead(pane);
    expect(answered.filter((json) => json.includes('the-secret'))).not.toEqual([]);
  },
);

test.for(['a prompt', 'a shell command'])(
  'mail that Esc and a rewind have removed comes again after %s',
  async (next, { stage }) => {
    const pane = await stage.connect('claude');
    const [tool, never] = [gate(LOOK_UP), gate()];
    await stage.prompt(pane, 'long-job', [tool.step, never.step]);
    await stage.send(stage.lead, 'claude', 'the-secret');
    tool.open();
    await never.reached;
    stage.keys(pane, 'Escape');
    await stage.shows(pane, /Interrupted/);
    await stage.submit(pane, '/rewind');
    await stage.shows(pane, /Rewind.*long-job/s);
    // A list takes no key in the moment that it opens.
    await sleep(1000);
    stage.keys(pane, 'Up');
    await stage.shows(pane, /Rewind.*❯ long-job/s);
    stage.keys(pane, 'Enter');
    await stage.shows(pane, /Confirm/i);
    await sleep(1000);
    stage.keys(pane, 'Enter');
    await stage.shows(pane, /^─+\n❯\slong-job/m);
    stage.keys(pane, 'C-u');
    if (next === 'a shell command') {
      stage.keys(pane, '-l', '!');
      await stage.shows(pane, /^!/m);
    }
    await stage.submit(pane, 'echo better-job');
    await stage.isAllRead(pane);
    const last = stage.model.requests.at(-1);
    expect(['long-job', 'better-job', 'the-secret'].map((text) => last.includes(text))).toEqual([false, true, true]);
  },
);

test("Copilot CLI, on Claude Code's hooks, is briefed and gets mail once, after a tool and at the end", async ({
  stage,
}) => {
  const pane = await stage.connect('copilot', 'copilot', { setup: ['claude'] });
  await stage.modelSees(pane, 'You are `work:copilot.0`');
  const [tool, end] = [gate(LOOK_UP), gate({ text: 'ending' })];
  await stage.prompt(pane, 'long-job', [tool.step, end.step]);
  const filler = '7f3a9c'.repeat(1480);
  for (const [step, text] of [
    [tool, 'after-tool'],
    [end, 'at-the-end'],
  ]) {
    await stage.send(stage.lead, 'copilot', `${filler}-${text}`);
    step.open();
    await stage.modelSees(pane, `${filler}-${text}`);
  }
  await stage.isAllRead(pane);
  expect(stage.hasRepeats).toBe(false);
});

test.for([
  ['gemini', { name: 'read_file', input: { file_path: 'missing.txt' } }],
  ['claude', { name: 'Read', input: { file_path: 'missing.txt' } }],
])('mail that comes while a tool of %s fails reaches the model once', async ([client, call], { stage }) => {
  const pane = await stage.connect(client);
  const failing = gate(call);
  await stage.prompt(pane, 'long-job', [failing.step]);
  await stage.send(stage.lead, client, 'the-secret');
  failing.open();
  expect(await stage.modelSees(pane, 'the-secret')).not.toContain(REPEAT);
  await stage.isAllRead(pane);
});

test('a Codex that is quit and started again is woken before its first prompt', async ({ stage }) => {
  const pane = await stage.connect('codex');
  await stage.submit(pane, '/quit');
  await stage.hasState(pane, 'exited');
  await stage.start(pane);
  await stage.send(stage.lead, 'codex', 'the-secret');
  await stage.modelSees(pane, 'the-secret');
});

test.for([
  ['claude', '/clear'],
  ['codex', '/new'],
  ['gemini', '/clear'],
  ['opencode', '/new'],
  ['copilot', '/clear'],
  ['pi', '/new'],
  ['qwen', '/clear'],
])('%s is woken and briefed after %s', async ([client, command], { stage }) => {
  const pane = await stage.connect(client);
  await stage.submit(pane, command);
  if (client === 'codex') await stage.shows(pane, /Where should/).then(() => stage.keys(pane, 'Enter'));
  await stage.waitFor(pane, 'a new session', () => !stage.screen(pane).includes('TURN-DONE'));
  await stage.send(stage.lead, client, 'the-secret');
  const request = await stage.modelSees(pane, 'the-secret');
  expect([request.includes(`You are \`work:${client}.0\``), request.includes(`hello-${client}`)]).toEqual([
    true,
    false,
  ]);
});

test('a mailman that was killed is started again by the next send, and wakes the agent', async ({ stage }) => {
  const pane = await stage.connect('claude');
  const { pid } = await stage.json(stage.lead, 'mailman', 'status');
  process.kill(pid, 'SIGKILL');
  await stage.waitFor(pane, 'its end', () => !isAlive(pid));
  await stage.send(stage.lead, 'claude', 'the-secret');
  await stage.modelSees(pane, 'the-secret');
});
