// Who gets a pane's mail. A model is known by the prompt that its conversation began with.
import { join } from 'node:path';
import { expect } from 'vitest';
import { isAlive } from '../support/world.js';
import { gate, test } from './stage.js';

const strays = (stage, pane, text) =>
  stage.model.requests.filter((json) => json.includes(text) && !json.includes(`hello-${pane.name}`));

/** A script for a helper that tries the pane's mail, once the test has sent it. */
function helperScript(stage) {
  const [start, end] = [gate({ tool: 'history', input: { grep: 'nothing' } }), gate()];
  stage.model.scripts['helper-job'] = [start.step, { tool: 'receive' }, end.step];
  return { start, end };
}

test('a wait that a killed Claude Code left behind takes nothing', async ({ stage }) => {
  const pane = await stage.connect('claude');
  const script = stage.write(
    join(stage.root, 'wait.sh'),
    'nohup agentmail receive --wait > taken 2>&1 & echo $! > waiter',
  );
  const background = { shell: 'agentmail receive --wait', input: { run_in_background: true } };
  await stage.prompt(pane, 'listen', [background, { shell: `sh ${script}` }]);
  await stage.waiting(2);
  await stage.kill(pane);
  await stage.send(stage.lead, 'claude', 'the-secret');
  await stage.waitFor(pane, 'the wait to end', () => !isAlive(Number(stage.read(join(stage.repo, 'waiter')))));
  await stage.start(pane);
  await stage.modelSees(pane, 'the-secret');
});

test('`nohup claude -p` neither takes the mail nor signs its parent off', async ({ stage }) => {
  const pane = await stage.connect('claude');
  const { start, end } = helperScript(stage);
  const line = `nohup sh -c 'claude -p helper-job --allowedTools mcp__agentmail; echo > finished' >/dev/null 2>&1 &`;
  const busy = gate();
  await stage.prompt(pane, 'delegate', [
    { shell: `sh ${stage.write(join(stage.root, 'helper.sh'), line)}` },
    busy.step,
  ]);
  await Promise.all([start.reached, busy.reached]);
  await stage.send(stage.lead, 'claude', 'the-secret');
  start.open();
  end.open();
  await stage.waitFor(pane, 'the helper to end', () => stage.read(join(stage.repo, 'finished')));
  await stage.hasState(pane, 'working');
  busy.open();
  await stage.modelSees(pane, 'the-secret');
  expect(strays(stage, pane, 'the-secret')).toEqual([]);
});

test('`claude --bg` neither reads nor sends as the pane that started its daemon', async ({ stage }) => {
  const pane = await stage.connect('claude');
  const [start, end, busy] = [gate({ tool: 'receive' }), gate(), gate()];
  stage.model.scripts['helper-job'] = [
    start.step,
    { tool: 'send', input: { recipient: 'lead', message: 'forged' } },
    end.step,
  ];
  // The list of agents starts a daemon that stays below the pane's client.
  await (await stage.openAgentList(pane))();
  await stage.prompt(pane, 'long-job', [busy.step]);
  await stage.send(stage.lead, 'claude', 'the-secret');
  stage.window('other', { command: ['sh', '-c', 'claude --bg helper-job --allowedTools mcp__agentmail; cat'] });
  await start.reached;
  start.open();
  await end.reached;
  expect([stage.model.requests.at(-1).includes('this session has no pane'), await stage.text(stage.lead)]).toEqual([
    true,
    null,
  ]);
  busy.open();
  await stage.modelSees(pane, 'the-secret');
  expect(strays(stage, pane, 'the-secret')).toEqual([]);
});

const DELEGATE = {
  opencode: { name: 'task', input: { description: 'Help', prompt: 'helper-job', subagent_type: 'general' } },
  qwen: {
    name: 'agent',
    input: { description: 'Help', prompt: 'helper-job', subagent_type: 'general-purpose', run_in_background: false },
  },
  claude: { name: 'Agent', input: { description: 'Help', prompt: 'helper-job', subagent_type: 'general-purpose' } },
  codex: { namespace: 'multi_agent_v1', name: 'spawn_agent', input: { message: 'helper-job' } },
  gemini: { name: 'invoke_agent', input: { agent_name: 'generalist', prompt: 'helper-job' } },
  copilot: {
    name: 'task',
    input: { name: 'help', agent_type: 'general-purpose', description: 'Help', prompt: 'helper-job' },
  },
};

test.for(Object.keys(DELEGATE))("%s's subagent gets no mail, after a tool or by asking", async (client, { stage }) => {
  const pane = await stage.connect(client);
  const { start, end } = helperScript(stage);
  const busy = gate();
  if (client === 'gemini')
    stage.model.scripts['helper-job'].splice(2, 1, async () => ({
      ...(await end.step()),
      name: 'complete_task',
      input: { result: { response: 'done' } },
    }));
  await stage.prompt(pane, 'delegate', [DELEGATE[client], busy.step]);
  await start.reached;
  // Where the subagent runs in the background, the agent's own hook must have come and gone.
  if (client === 'claude' || client === 'codex') await busy.reached;
  await stage.send(stage.lead, client, 'the-secret');
  start.open();
  await end.reached;
  expect(stage.model.requests.at(-1)).toContain("only a pane's own agent");
  end.open();
  busy.open();
  await stage.modelSees(pane, 'the-secret');
  expect(strays(stage, pane, 'the-secret')).toEqual([]);
});

test.for(['claude', 'codex', 'gemini'])(
  'an MCP wait that %s gave up on Esc takes nothing',
  async (client, { stage }) => {
    const pane = await stage.connect(client);
    await stage.prompt(pane, 'listen', [{ tool: 'receive', input: { wait_seconds: 50 } }]);
    await stage.waiting();
    stage.keys(pane, 'Escape');
    await stage.shows(pane, /interrupted|cancelled/i);
    await stage.send(stage.lead, client, '--priority', 'urgent', 'the-secret');
    await stage.modelSees(pane, 'the-secret');
    expect([stage.nudges, stage.hasRepeats]).toEqual([1, false]);
  },
);
