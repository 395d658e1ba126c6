// What only the plugins for OpenCode and pi have to get right.
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect } from 'vitest';
import { NUDGE } from '../support/world.js';
import { put } from './put.mjs';
import { DIALOG, gate, test } from './stage.js';

const LOOK_UP = { tool: 'history', input: { grep: 'nothing' } };
const FULL = { tokens: 500_000 };

const isRead = (stage, pane) => stage.records(stage.mailbox(pane.name)).at(-1).read_flag;
const timesIn = (request, text) => request.split(text).length - 1;
const script = (code) => ({ name: 'codemode', input: { code } });

/** A compaction then keeps as little as the client allows. */
function compactHard({ home, repo }) {
  put(join(home, '.pi/agent/settings.json'), { compaction: { keepRecentTokens: 1 } });
  put(join(repo, 'opencode.json'), {
    compaction: { tail_turns: 0 },
    provider: { mock: { models: { 'mock-model': { limit: { context: 100_000, output: 1000 } } } } },
  });
}

/** Changes what a briefing says: another pane, a task and a reservation. Returns what a request lacks of that. */
async function changeItsWorld(stage, pane) {
  stage.window('newcomer');
  const { id } = await stage.json(stage.lead, 'task', 'assign', pane.name, 'the-open-task');
  await stage.modelSees(pane, 'the-open-task');
  // Its one reminder would otherwise come in the middle of the test.
  await stage.modelSees(pane, `Reminder: task ${id}`);
  await stage.isAllRead(pane);
  await stage.hasState(pane, 'idle');
  await stage.ok(pane, 'reserve', 'the-held-file.txt');
  return (request) => ['newcomer', id, 'the-held-file.txt'].filter((text) => !request.includes(text));
}

/** Mail comes with a tool's result, when the context is full. The model then plays `steps`. */
async function mailBeforeCompaction(stage, client, steps) {
  compactHard(stage);
  const pane = await stage.connect(client);
  const newsMissingFrom = await changeItsWorld(stage, pane);
  const tool = gate({ ...LOOK_UP, ...FULL });
  const left = [tool.step, ...steps];
  stage.model.policy = () => left.shift()?.();
  stage.model.aside = { text: 'the-summary' };
  await stage.prompt(pane, 'long-job');
  await stage.send(stage.lead, client, 'the-secret');
  tool.open();
  return { pane, newsMissingFrom };
}

describe.for(['opencode', 'pi', 'pi-old'])('%s', (client) => {
  test('mail that came with a nudge stays unread through Esc and an error', async ({ stage }) => {
    const pane = await stage.connect(client);
    const stopped = gate();
    const failed = gate({ status: 400 });
    const answered = gate();
    const steps = [stopped, failed, answered];
    stage.model.scripts[NUDGE] = [() => steps.shift()?.step()];
    await stage.send(stage.lead, client, 'the-secret');
    await stopped.reached;
    expect([stage.model.requests.at(-1).includes('the-secret'), isRead(stage, pane)]).toEqual([true, false]);
    stage.keys(pane, 'Escape');
    if (client === 'opencode') await stage.shows(pane, /again to interrupt/).then(() => stage.keys(pane, 'Escape'));
    await stage.shows(pane, /interrupted|aborted/i);
    // New mail wakes it sooner than the old would.
    await stage.send(stage.lead, client, 'another');
    await failed.reached;
    failed.open();
    await stage.hasState(pane, 'failing');
    await answered.reached;
    expect(stage.records(stage.mailbox(client)).map(({ read_flag }) => read_flag)).toEqual([false, false]);
    answered.open();
    await stage.isAllRead(pane);
  });

  test('back in a stored session it has a new briefing, and its mail goes there', async ({ stage }) => {
    const pane = await stage.connect(client);
    await beginSession(stage, pane);
    await stage.prompt(pane, 'second-session');
    await stage.shows(pane, /TURN-DONE/);
    await stage.hasState(pane, 'idle');
    const newsMissingFrom = await changeItsWorld(stage, pane);
    await stage.submit(pane, client === 'opencode' ? '/sessions' : '/resume');
    await stage.shows(pane, /Sessions.*Mock.*Mock|Resume Session.*hello-/s);
    // A list takes no key in the moment that it opens.
    await sleep(1000);
    stage.keys(pane, 'Down', 'Enter');
    await stage.waitFor(pane, 'the first session', () =>
      /^(?!.*(Sessions|Resume Session)).*hello-/s.test(stage.screen(pane)),
    );
    await stage.prompt(pane, 'back-again');
    const resumed = await stage.modelSees(pane, 'back-again');
    await stage.hasState(pane, 'idle');
    const requests = await stage.requestsFor(pane, 'the-secret');
    expect(requests.map((request) => request.includes('hello-'))).toEqual([true]);
    expect(newsMissingFrom(resumed)).toEqual([]);
  });
});

const slowHook = (text) => `#!/bin/sh
here=\${0%/*}
PATH=\${PATH#*:}
[ "$1" = hook ] || exec agentmail "$@"
event=$(cat)
case $event in *'${text}'*) touch "$here/waiting"; while [ -e "$here/hold" ]; do sleep 0.1; done ;; esac
printf %s "$event" | agentmail "$@"
`;

/** An OpenCode in which a hook whose event has this text waits until it is released. */
async function withSlowHook(stage, text) {
  const folder = stage.folder('slow');
  writeFileSync(join(folder, 'agentmail'), slowHook(text), { mode: 0o755 });
  const pane = await stage.connect('opencode', 'opencode', { wrap: (line) => `PATH=${folder}:$PATH ${line}` });
  rmSync(join(folder, 'waiting'), { force: true });
  writeFileSync(join(folder, 'hold'), '');
  const reached = () => stage.waitFor(pane, 'the hook', () => existsSync(join(folder, 'waiting')));
  return { pane, hook: { reached, release: () => rmSync(join(folder, 'hold')) } };
}

async function beginSession(stage, pane) {
  await stage.submit(pane, '/new');
  await stage.waitFor(pane, 'a new session', () => !stage.screen(pane).includes('TURN-DONE'));
}

const sessionsThatHad = (stage, text) =>
  new Set(stage.model.requests.filter((each) => each.includes(text)).map((each) => /hello-|new-job/.exec(each)[0]));

test("a nudge that comes as OpenCode's user prompts a new session does not go to the old one", async ({ stage }) => {
  const { pane, hook } = await withSlowHook(stage, '"resume"');
  await beginSession(stage, pane);
  await stage.submit(pane, 'new-job');
  await hook.reached();
  // While the home screen is still drawn, the nudge goes by keys.
  await stage.waitFor(pane, 'the session', () => !stage.screen(pane).includes('█▀▀█'));
  await stage.send(stage.lead, 'opencode', 'the-secret');
  await stage.waitFor(pane, 'a nudge', () => stage.log.includes('nudged through its channel'));
  hook.release();
  await stage.isAllRead(pane);
  expect(sessionsThatHad(stage, 'the-secret')).toEqual(new Set(['new-job']));
});

test("a wait in a session that OpenCode's user has left takes no mail", async ({ stage }) => {
  const pane = await stage.connect('opencode');
  await stage.prompt(pane, 'old-wait', [{ tool: 'receive', input: { wait_seconds: 50 } }]);
  await stage.shows(pane, /agentmail_receive/);
  await beginSession(stage, pane);
  await stage.prompt(pane, 'new-job');
  await stage.hasState(pane, 'idle');
  await stage.send(stage.lead, 'opencode', 'the-secret');
  await stage.isAllRead(pane);
  expect(sessionsThatHad(stage, 'the-secret')).toEqual(new Set(['new-job']));
});

test.for(['pi', 'pi-old'])(
  '%s has its tools for mail that was waiting for a new session',
  async (client, { stage }) => {
    const pane = await stage.connect(client);
    await stage.ok(stage.lead, 'mailman', 'stop');
    await stage.send(stage.lead, client, 'the-secret');
    await stage.submit(pane, '/new');
    const { tools } = JSON.parse(await stage.modelSees(pane, 'the-secret'));
    expect(tools.map((tool) => tool.function.name)).toContain('agentmail_send');
  },
);

test("a turn of OpenCode's that ends as a nudge begins does not mark the nudge's mail as read", async ({ stage }) => {
  const { pane, hook } = await withSlowHook(stage, NUDGE);
  const turn = gate({ text: 'JOB-DONE' });
  await stage.prompt(pane, 'long-job', [turn.step]);
  stage.model.scripts[NUDGE] = [{ status: 400 }];
  await stage.send(stage.lead, 'opencode', 'the-secret');
  await stage.submit(pane, NUDGE);
  await hook.reached();
  turn.open();
  await stage.waitFor(pane, 'the turn to end', () => /JOB-DONE(?!.*interrupt)/s.test(stage.screen(pane)));
  hook.release();
  await stage.modelSees(pane, 'the-secret');
  await stage.hasState(pane, 'failing');
  expect(isRead(stage, pane)).toBe(false);
});

test.for(['opencode', 'pi'])(
  'after a compaction in a turn %s has the mail from just before, and a new briefing',
  async (client, { stage }) => {
    const next = gate(LOOK_UP);
    const { pane, newsMissingFrom } = await mailBeforeCompaction(stage, client, [next.step]);
    await next.reached;
    const request = stage.model.requests.at(-1);
    expect(['the-summary', 'hello-', 'the-secret'].map((text) => timesIn(request, text) > 0)).toEqual([
      true,
      false,
      true,
    ]);
    expect([timesIn(request, 'the-secret'), isRead(stage, pane)]).toEqual([1, false]);
    next.open();
    await stage.isAllRead(pane);
    await stage.hasState(pane, 'idle');
    expect([stage.model.requests.at(-1).includes('the-secret'), stage.hasRepeats]).toEqual([true, false]);
    expect(newsMissingFrom(request)).toEqual([]);
  },
);

test('the old pi, which compacts when a request is refused, gets its mail again and a new briefing', async ({
  stage,
}) => {
  const overflow = { status: 400, error: { code: 'context_length_exceeded', message: 'prompt is too long' } };
  const { pane, newsMissingFrom } = await mailBeforeCompaction(stage, 'pi-old', [() => overflow]);
  const retry = await stage.modelSees(pane, 'the-summary');
  await stage.isAllRead(pane);
  expect(stage.model.requests.at(-1)).toMatch(/the-summary.*the-secret/);
  expect(newsMissingFrom(retry)).toEqual([]);
});

test("OpenCode's plan agent gets mail in one request, and answers with no dialog", async ({ stage }) => {
  const pane = await stage.connect('opencode', 'opencode', { args: ['--agent', 'plan'] });
  expect(await stage.requestsFor(pane, 'first-secret')).toHaveLength(1);
  stage.model.scripts[NUDGE] = [
    { tool: 'receive' },
    { tool: 'send', input: { recipient: 'lead', message: 'the-answer' } },
  ];
  await stage.requestsFor(pane, 'second-secret');
  expect(await stage.drain(stage.lead)).toEqual(['the-answer']);
  expect(stage.screen(pane)).toMatch(/┃ {2}Plan · /);
  expect(stage.screen(pane)).not.toMatch(DIALOG);
});

test("mail that comes during a script of pi's reaches the model once, printed or not", async ({ stage }) => {
  const pane = await stage.connect('pi-code');
  const scripts = [
    'await tools.bash({ command: "true" })',
    'await tools.agentmail_receive({})',
    'text(await tools.agentmail_receive({}))',
    'await tools.agentmail_receive({}); throw new Error("broken")',
    'await tools.bash({ command: "agentmail receive" })',
  ];
  const gates = [...scripts.map((code) => gate(script(code))), gate()];
  await stage.prompt(
    pane,
    'long-job',
    gates.map(({ step }) => step),
  );
  for (const [at, code] of scripts.entries()) {
    await stage.send(stage.lead, pane.name, `secret-${at}`);
    gates[at].open();
    await gates[at + 1].reached;
    expect(timesIn(stage.model.requests.at(-1), `secret-${at}`), code).toBe(1);
    // What the command prints is read at once.
    expect(isRead(stage, pane), code).toBe(code.includes('agentmail receive'));
  }
  gates.at(-1).open();
  await stage.isAllRead(pane);
  expect([stage.hasRepeats, stage.nudges]).toEqual([false, 0]);
});

test.for(['direct', 'codemode'])(
  'with agentmail in its mcp.json too, as %s, pi offers each tool once',
  async (exposure, { stage }) => {
    put(join(stage.home, '.pi/agent/mcp.json'), {
      mcpServers: { agentmail: { command: 'agentmail', args: ['mcp'], exposure } },
    });
    const pane = await stage.connect('pi');
    const [request] = await stage.requestsFor(pane, 'the-secret');
    const names = JSON.parse(request).tools.flatMap(
      (tool) => /agentmail_+(.*)/.exec(tool.function.name)?.[1].replace('-', '_') ?? [],
    );
    expect(names).toContain('receive');
    expect(names).toEqual([...new Set(names)]);
  },
);

test("pi's question about trust is left to the user, and gets no key", async ({ stage }) => {
  expect(await stage.ok(stage.lead, 'setup', 'pi')).toContain('Trust this folder when pi asks.');
  const pane = {
    ...stage.window('pi', { command: ['pi', '--provider', 'mock', '--model', 'mock-model'] }),
    name: 'pi',
  };
  await stage.shows(pane, /Trust project folder\?/);
  await stage.startMailman(stage.lead);
  await stage.send(stage.lead, 'pi', '--priority', 'urgent', 'the-secret');
  await stage.isHeld(pane, /a dialog/);
  expect(stage.read(join(stage.home, '.pi/agent/trust.json'))).toBe('');
  stage.keys(pane, 'Enter');
  await stage.modelSees(pane, 'the-secret');
});
