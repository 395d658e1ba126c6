// Plan mode, compaction, resuming, usage limits and footers.
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { NUDGE } from '../support/world.js';
import { CLIENTS } from './launch.mjs';
import { DIALOG, gate, test } from './stage.js';

function addSettings(stage, file, more) {
  const path = join(stage.home, file);
  const settings = JSON.parse(stage.read(path) || '{}');
  for (const [name, value] of Object.entries(more)) settings[name] = { ...settings[name], ...value };
  stage.write(path, JSON.stringify(settings));
}

const PLAN_MODE = {
  claude: (line) => line.replace("'default'", "'plan'"),
  qwen: (line) => line.replace("'default'", "'plan'"),
  gemini: (line) => `${line} --approval-mode plan`,
  copilot: (line) => `${line} --plan`,
};

test.for(Object.keys(PLAN_MODE))('%s in plan mode gets short and long mail, unasked', async (client, { stage }) => {
  const pane = await stage.connect(client, client, { wrap: PLAN_MODE[client] });
  await stage.shows(pane, /\bplan\b/i);
  expect(await stage.requestsFor(pane, 'short-secret')).toHaveLength(1);
  // Too long for a hook, so the model has to call `receive`.
  expect(await stage.requestsFor(pane, `${'7f3a9c'.repeat(1800)}-long-secret`)).toHaveLength(2);
  expect(stage.screen(pane)).not.toMatch(DIALOG);
});

const FORGETTING = {
  claude: { compact: '/compact', done: /Compacted/, quit: '/exit', resume: '--continue' },
  codex: { compact: '/compact', done: /Context compacted/, quit: '/quit', resume: 'resume --last' },
  gemini: { compact: '/compress', done: /compressed from|not beneficial/, quit: '/quit', resume: '--resume latest' },
  copilot: { compact: '/compact', done: /[Cc]ompact(ed|ion complete)/, quit: '/exit', resume: '--continue' },
  qwen: { compact: '/compress', done: /compressed from/, quit: '/quit', resume: '--continue' },
};
/** Words that no client takes for a model in a loop. */
const FILLER = Array.from({ length: 4000 }, (_, index) => (index * 7919).toString(36)).join(' ');

async function withOpenWork(stage, client) {
  const pane = await stage.connect(client);
  stage.model.aside = {
    text: `<summary><state_snapshot>${FILLER.slice(0, 600)}</state_snapshot></summary>`,
    tokens: 40_000,
  };
  await stage.prompt(pane, 'claim', [
    { tool: 'reserve', input: { action: 'reserve', patterns: ['src/parser/**'] } },
    { text: `${FILLER} TURN-DONE`, tokens: 60_000 },
  ]);
  await stage.shows(pane, /\w TURN-DONE/);
  await stage.hasState(pane, 'idle');
  // Its reminders would be typed among the test's own keys.
  await stage.ok(stage.lead, 'mailman', 'stop');
  const { id } = await stage.json(stage.lead, 'task', 'assign', client, 'Mend the parser');
  await stage.drain(pane);
  return { pane, line: `Task ${id} is yours to do and report` };
}

describe.for(Object.keys(FORGETTING))('%s', (client) => {
  test('is told its task and its reservations after a compaction, and its task after a resume', async ({ stage }) => {
    const { compact, done, quit, resume } = FORGETTING[client];
    const { pane, line } = await withOpenWork(stage, client);
    await stage.submit(pane, compact);
    await stage.shows(pane, done);
    await stage.run(stage.lead, ['mailman', 'start']);
    await stage.send(stage.lead, client, 'the-secret');
    const compacted = await stage.modelSees(pane, 'the-secret');
    for (const text of [`You are \`work:${client}.0\``, line, 'You have reserved: src/parser/**'])
      expect(compacted).toContain(text);

    await stage.ok(stage.lead, 'mailman', 'stop');
    await stage.isAllRead(pane);
    await stage.hasState(pane, 'idle');
    await stage.submit(pane, quit);
    await stage.hasState(pane, 'exited');
    const { id } = await stage.json(stage.lead, 'task', 'assign', client, 'A second task');
    await stage.run(stage.lead, ['mailman', 'start']);
    await stage.start({ ...pane, line: `${pane.line} ${resume}` });
    const resumed = await stage.modelSees(pane, `Task ${id} is yours to do and report`);
    expect(resumed).toMatch(/the-secret|TURN-DONE/);
  });
});

test('Gemini CLI is briefed again within the turn in which it compacts', async ({ stage }) => {
  const { pane, line } = await withOpenWork(stage, 'gemini');
  await stage.startMailman(stage.lead);
  const look = (index) => ({ tool: 'history', input: { grep: `nothing-${index}` } });
  let requests = 0;
  stage.model.policy = (json) =>
    json.includes(line) || requests > 30 ? {} : { ...look(requests), tokens: ++requests === 2 ? 990_000 : 1 };
  await stage.send(stage.lead, 'gemini', 'Go on');
  expect(await stage.modelSees(pane, line)).not.toContain('hello-gemini');
});

test('Claude Code is left to wait out a usage limit, and human is told once, with the time', async ({ stage }) => {
  // Only a subscriber's client waits.
  const wrap = (line) =>
    `env -u ANTHROPIC_AUTH_TOKEN CLAUDE_CODE_OAUTH_TOKEN=dummy CLAUDE_CODE_SUBSCRIPTION_TYPE=max ${line}`;
  const pane = await stage.connect('claude', 'claude', { wrap });
  const limit = {
    status: 'rejected',
    reset: Math.floor(Date.now() / 1000) + 3600,
    'representative-claim': 'five_hour',
  };
  const headers = Object.entries(limit).map(([name, value]) => [`anthropic-ratelimit-unified-${name}`, String(value)]);
  stage.model.outage = { status: 429, headers: Object.fromEntries(headers) };
  await stage.submit(pane, 'long-job');
  await stage.shows(pane, /Continuing automatically/);
  const [, time] = /Continuing automatically (at \S+)/.exec(stage.screen(pane));
  const refusals = stage.model.refused.length;
  await stage.send(stage.lead, 'claude', '--priority', 'urgent', 'the-secret');
  await stage.isHeld(pane, /usage limit/);
  const notices = () => stage.records(join(stage.store, 'mailboxes/human.jsonl')).map(({ message }) => message);
  await stage.waitFor(pane, 'a notice', () => notices().length > 0);
  expect(notices()).toEqual([expect.stringContaining(`usage limit, and goes on by itself ${time}`)]);
  expect(stage.model.refused).toHaveLength(refusals);

  stage.model.outage = undefined;
  stage.keys(pane, 'Escape');
  await stage.modelSees(pane, 'the-secret');
  expect(notices()).toHaveLength(1);
});

test.for([110, 40])(
  "OpenCode's wait for a limit reaches human, with the time, at %i columns",
  async (width, { stage }) => {
    const pane = await stage.connect('opencode');
    stage.model.outage = { status: 429, headers: { 'retry-after': '3000' } };
    await stage.submit(pane, 'long-job');
    stage.tmux('resize-window', '-t', pane.id, '-x', String(width), '-y', '36');
    await stage.waitFor(pane, 'a notice', () =>
      /Told human: .*usage limit, and goes on by itself in \d\dm/.test(stage.log),
    );
  },
);

test.for([
  ['with a nudge', false],
  ["at a turn's end", true],
])('mail that Gemini CLI is given %s, and refuses to send, stays unread', async ([, isInTurn], { stage }) => {
  addSettings(stage, '.gemini/settings.json', { model: { maxSessionTurns: isInTurn ? 2 : 1 } });
  const pane = await stage.connect('gemini');
  const turn = gate();
  if (isInTurn) await stage.prompt(pane, 'long-job', [turn.step]);
  await stage.send(stage.lead, 'gemini', 'the-secret');
  turn.open();
  await stage.hasState(pane, 'failing');
  expect(stage.model.requests.filter((request) => request.includes('the-secret'))).toEqual([]);
  expect(stage.records(stage.mailbox('gemini')).map(({ read_flag }) => read_flag)).toEqual([false]);
});

test.for(['default', 'yolo'])("Qwen Code's memory agent gets no mail, in %s mode", async (mode, { stage }) => {
  addSettings(stage, '.qwen/settings.json', { memory: { enableManagedAutoMemory: true } });
  const read = (name) => ({ name: 'read_file', input: { file_path: stage.write(join(stage.repo, name), 'text') } });
  const isOfMemory = (request) => /memory extraction subagent/.test(JSON.stringify(JSON.parse(request).messages[0]));
  const memory = [gate(read('a')), gate(read('b')), gate()];
  // A call that ends before Qwen has written it to its transcript brings no mail in yolo mode, so there are several.
  const calls = ['c', 'd', 'e'].map((name) => gate(read(name)));
  const answer = gate();
  const [memoryLeft, jobLeft] = [[...memory], [...calls, answer]];
  stage.model.policy = (request) =>
    (isOfMemory(request) ? memoryLeft : request.includes('long-job') ? jobLeft : []).shift()?.step();
  const pane = await stage.connect('qwen', 'qwen', { wrap: (line) => line.replace('default', mode) });
  memory[0].open();
  await memory[1].reached;
  expect(stage.records(stage.statuses).map(({ status }) => status)).toEqual(['ready']);

  await stage.prompt(pane, 'long-job');
  await stage.send(stage.lead, 'qwen', 'the-secret');
  memory[1].open();
  await memory[2].reached;
  for (const call of calls) call.open();
  await answer.reached;
  const withMail = stage.model.requests.filter((request) => request.includes('the-secret'));
  expect([withMail.length > 0, withMail.some(isOfMemory)]).toEqual([true, false]);
  answer.open();
  await stage.isAllRead(pane);
});

const STATUS_LINE = { type: 'command', command: 'echo "▶ 2. Press enter, esc to cancel"' };
const LONG_NAME = 'fix-login-redirect-after-session-expiry';
/** What each lets a user put beside its input: through its settings, its arguments, or a command. */
const FOOTERS = {
  claude: { file: '.claude/settings.json', settings: { statusLine: STATUS_LINE }, args: ['--name', LONG_NAME] },
  codex: { args: ['--no-daemon'], command: '/rename 2. Press enter to confirm' },
  qwen: { file: '.qwen/settings.json', settings: { ui: { statusLine: STATUS_LINE } } },
  copilot: { file: '.copilot/settings.json', settings: { statusLine: STATUS_LINE, footer: { showCustom: true } } },
  pi: { command: '/name 2. Press enter, esc to cancel' },
};

test.for(CLIENTS)("%s, narrow, wide and with a user's footer, gets keys only when idle", async (client, { stage }) => {
  const { file, settings, args, command } = FOOTERS[client] ?? {};
  if (file) addSettings(stage, file, settings);
  stage.model.scripts[NUDGE] = [];
  const pane = await stage.launch(client, client, { args });
  if (command) await stage.submit(pane, command);
  if (FOOTERS[client]) await stage.shows(pane, /2\. Press enter/);
  await stage.startMailman(stage.lead);
  for (const [index, width] of [40, 240].entries()) {
    const turn = gate();
    await stage.prompt(pane, `job-${width}`, [turn.step]);
    stage.tmux('resize-window', '-t', pane.id, '-x', String(width), '-y', '36');
    await stage.send(stage.lead, client, '--priority', 'urgent', 'hi');
    await stage.isHeld(pane, /busy with a turn/);
    turn.open();
    await stage.waitFor(pane, 'a nudge', () => stage.nudges > index);
    await stage.drain(pane);
  }
  expect(stage.nudges).toBe(2);
});

/** Gemini CLI loses a change of its title that falls into the repaint after a resize. */
const leaveTitle = (stage, pane, title) => stage.tmux('select-pane', '-t', pane.id, '-T', `${title} (repo)`);

test.for([40, 110])('at %s columns Gemini CLI is woken though its title was left busy', async (width, { stage }) => {
  const pane = await stage.connect('gemini');
  stage.tmux('resize-window', '-t', pane.id, '-x', String(width), '-y', '36');
  await stage.shows(pane, new RegExp(`^─{${width}}$`, 'm'));
  leaveTitle(stage, pane, '✦  Working…');
  expect(await stage.requestsFor(pane, 'the-secret')).toHaveLength(1);
});

test.for(['✦  Working…', '◇  Ready'])(
  'Gemini CLI gets no key at a dialog over its input, nor in a shell within it, with its title left at %s',
  async (title, { stage }) => {
    addSettings(stage, '.gemini/settings.json', { ui: { collapseDrawerDuringApproval: false } });
    const pane = await stage.launch('gemini');
    await stage.prompt(pane, 'ask-me', [{ shell: 'printf "Name: "; head -n 1 > typed.txt' }]);
    await stage.shows(pane, /Allow execution.*Type your message/s);
    leaveTitle(stage, pane, title);
    await stage.startMailman(stage.lead);
    await stage.send(stage.lead, 'gemini', '--priority', 'urgent', 'hi');
    await stage.isHeld(pane, /a dialog/);
    await stage.ok(stage.lead, 'mailman', 'stop');

    stage.keys(pane, 'Enter');
    await stage.shows(pane, /tab to focus/i);
    stage.keys(pane, 'Tab');
    await stage.shows(pane, /to unfocus/i);
    leaveTitle(stage, pane, title);
    await stage.startMailman(stage.lead);
    await stage.isHeld(pane, /waiting, (?!.*dialog)/);
    await stage.submit(pane, 'my-own-answer');
    const typed = await stage.waitFor(pane, 'the answer', () => stage.read(join(stage.repo, 'typed.txt')));
    expect(typed).toBe('my-own-answer\n');
  },
);

test('Copilot CLI is woken while a shell of its own runs in the background', async ({ stage }) => {
  stage.write(join(stage.repo, 'serve.sh'), 'sleep 900');
  const pane = await stage.connect('copilot', 'copilot', { args: ['--allow-all-tools'] });
  const input = { command: 'sh serve.sh', description: 'A server', mode: 'async' };
  await stage.prompt(pane, 'start-it', [{ name: 'bash', input }]);
  await stage.shows(pane, /Waiting for background shells/);
  await stage.hasState(pane, 'idle');
  expect(await stage.requestsFor(pane, 'the-secret')).toHaveLength(1);
  stage.tmux('resize-window', '-t', pane.id, '-x', '40');
  expect(await stage.requestsFor(pane, 'the-second')).toHaveLength(1);
});
