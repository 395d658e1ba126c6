import { appendFileSync } from 'node:fs';
import { expect } from 'vitest';
import { fakeClient, hookOf, shellWindow, startAgent } from '../support/agents.js';
import { connect } from '../support/mcp.js';
import { NUDGE, test } from '../support/world.js';

const isRead = (world) => world.records(world.mailbox()).map(({ read_flag }) => read_flag);
const ANSWER = [{ type: 'api-request' }, { type: 'assistant', message: { model: 'any' } }];

async function pairWithMail(world, client, env?) {
  const [a, b] = world.windows('a', 'b');
  const id = await world.send(a, 'b', 'the secret');
  return { a, b, id, fire: hookOf(world, b, client, env) };
}

test('mail from a hook is read once the turn has ended, and comes no second time', async ({ world }) => {
  const { b, fire } = await pairWithMail(world, 'claude');
  expect(JSON.stringify(await fire('PostToolUse'))).toContain('the secret');
  await world.ok(b, 'cleanup', '--delivered-hours', '0', '--orphans');
  expect([await fire('PostToolUse'), await world.text(b), isRead(world)]).toEqual([null, null, [false]]);
  expect([await fire('Stop'), isRead(world)]).toEqual([null, [true]]);
});

test.for(['a hook', 'MCP'])(
  'mail from %s comes again, as a repeat, if its agent dies first',
  async (way, { world }) => {
    const [a, b] = [world.window('a'), await shellWindow(world, 'b')];
    const first = await startAgent(world, b);
    await first.fire('UserPromptSubmit');
    await world.send(a, 'b', 'the secret');
    const given = way === 'MCP' ? await first.call('receive') : JSON.stringify(await first.fire('PostToolUse'));
    expect([given.includes('the secret'), /repeat/i.test(given), await world.ok(b, 'count')]).toEqual([
      true,
      false,
      '0\n',
    ]);
    await first.kill();
    const second = await startAgent(world, b);
    expect(await second.run('agentmail receive')).toMatch(/\nRepeat: .*\n\nthe secret$/);
    expect([await world.text(b), isRead(world)]).toEqual([null, [true]]);
  },
);

test('the transcript shows when the model has gone on with it, or never had it', async ({ world }) => {
  const [a, b] = [world.window('a'), await shellWindow(world, 'b')];
  const agent = await startAgent(world, b);
  const fire = async (event, fields?) =>
    JSON.stringify(await agent.fire(event, { transcript_path: agent.transcript_path, ...fields }));
  await fire('SessionStart');
  const id = await world.send(a, 'b', 'seen');
  await fire('PostToolUse');
  // Another call of the same answer.
  agent.record({ type: 'attachment', id }, ANSWER[1]);
  await fire('PostToolUse');
  expect(isRead(world)).toEqual([false]);
  agent.record(...ANSWER);
  await expect.poll(() => isRead(world)).toEqual([true]);

  await world.send(a, 'b', 'thrown away');
  await fire('PostToolUse');
  agent.record(...ANSWER);
  expect(await fire('Stop')).toMatch(/Repeat: .*thrown away/);
  // A second set of hooks hears of the same end.
  expect([await fire('Stop'), isRead(world), world.records(world.statuses)[0].status]).toEqual([
    'null',
    [true, false],
    'work',
  ]);
  expect([await fire('Stop', { stop_hook_active: true }), isRead(world)]).toEqual(['null', [true, true]]);
});

test.for([
  ['an API error', 'AfterAgent', { prompt_response: '[no response text]' }],
  ['Esc and a new prompt', 'BeforeAgent', { prompt: 'something else' }],
  ['/clear', 'SessionStart', { source: 'clear' }],
])('what Gemini drops on %s comes again', async ([, event, fields], { world }) => {
  const { b, fire } = await pairWithMail(world, 'gemini');
  const { reason } = await fire('AfterAgent');
  await fire('BeforeAgent', { prompt: reason });
  expect(await world.ok(b, 'count')).toBe('0\n');
  expect(await fire(event, fields)).toBeNull();
  expect(await world.json(b, 'receive')).toMatchObject({ message: 'the secret', repeat: true });
});

test.for([
  ['is unread if only an earlier turn was answered', [{ type: 'gemini', content: 'earlier' }], [], false],
  ['is read after an answer', [], [{ type: 'gemini', content: 'an answer' }], true],
])('mail that Gemini was given %s', async ([, before, after, expected], { world }) => {
  const { id, fire } = await pairWithMail(world, 'gemini');
  const transcript_path = `${world.home}/transcript.jsonl`;
  const record = (lines) => appendFileSync(transcript_path, lines.map((line) => `${JSON.stringify(line)}\n`).join(''));
  record(before);
  await fire('BeforeAgent', { prompt: NUDGE, transcript_path });
  record([{ type: 'warning', content: id }, ...after]);
  await fire('AfterAgent', { transcript_path });
  expect(isRead(world)).toEqual([expected]);
});

test.for(['StopFailure', 'UserPromptSubmit'])(
  'mail that Claude Code has not answered by a %s comes again, since a rewind may follow',
  async (event, { world }) => {
    const { fire } = await pairWithMail(world, 'claude');
    await fire('PostToolUse');
    await fire(event);
    expect((await fire('Stop')).reason).toMatch(/Repeat: .*the secret/s);
  },
);

test.for([
  ['compacted away', { type: 'system', subtype: 'compact_boundary' }],
  ['interrupted', { type: 'user', message: { content: [{ type: 'text', text: '[Request interrupted by user]' }] } }],
])('so does mail that was %s before a later answer', async ([, line], { world }) => {
  const { id, fire } = await pairWithMail(world, 'claude');
  const transcript_path = world.write(`${world.home}/transcript.jsonl`, '');
  await fire('PostToolUse', { transcript_path });
  world.write(transcript_path, [{ type: 'attachment', id }, line, ...ANSWER]);
  expect((await fire('Stop', { transcript_path })).reason).toMatch(/Repeat: .*the secret/s);
});

test('a Gemini that refuses every request goes on counting as failing', async ({ world }) => {
  const { fire } = await pairWithMail(world, 'gemini');
  const transcript_path = world.write(`${world.home}/transcript.jsonl`, [{ type: 'gemini', content: 'earlier' }]);
  for (const timestamp of [1, 2, 3, 4, 5]) {
    await fire('BeforeAgent', { prompt: NUDGE, transcript_path, timestamp });
    expect(await fire('AfterAgent', { transcript_path, timestamp })).toBeNull();
  }
  expect(world.records(world.statuses)).toMatchObject([{ failed: true, earlier_failures: 4 }]);
});

test('in an outage only the first three nudges bring the mail, which comes when the model answers', async ({
  world,
}) => {
  const { fire } = await pairWithMail(world, 'claude');
  const brought = [];
  for (const prompt_id of [1, 2, 3, 4, 5]) {
    brought.push(JSON.stringify(await fire('UserPromptSubmit', { prompt: NUDGE, prompt_id })).includes('the secret'));
    await fire('StopFailure');
  }
  expect(brought).toEqual([true, true, true, false, false]);
  await fire('UserPromptSubmit', { prompt: NUDGE });
  expect((await fire('Stop')).reason).toContain('the secret');
});

test('an agent that holds mail when its turn is interrupted is woken, so that its model gets it', async ({ world }) => {
  const [a, b] = [world.window('a'), await fakeClient(world, 'b', 'codex')];
  const fire = hookOf(world, b, 'codex');
  await world.send(a, 'b', 'the secret');
  await fire('PostToolUse');
  await world.startMailman(a);
  await fire('Interrupt');
  await expect.poll(b.submitted).toEqual([NUDGE]);
});

test.for([
  ['gemini', 'AfterTool', { tool_response: { error: { message: 'failed' } } }],
  ['claude', 'PostToolUseFailure', { is_interrupt: true }],
])('%s gets no mail with a %s whose answer it throws away', async ([client, event, fields], { world }) => {
  const { b, fire } = await pairWithMail(world, client);
  expect(await fire(event, fields)).toBeNull();
  expect(await world.json(b, 'receive')).not.toHaveProperty('repeat');
});

test("Copilot CLI, running Claude Code's hooks, is answered in its own form", async ({ world }) => {
  const { fire } = await pairWithMail(world, 'claude', { COPILOT_CLI: '1' });
  expect(await fire('PostToolUse')).toEqual({ additionalContext: expect.stringContaining('the secret') });
  expect(await fire(undefined, { hookName: 'permissionRequest' })).toBeNull();
  expect(world.read(`${world.store}/hook-faults.log`)).toBe('');
});

test('Gemini gets its briefing with each prompt after /clear, until a turn has ended well', async ({ world }) => {
  const fire = hookOf(world, world.window('b'), 'gemini');
  const isBriefed = async () => JSON.stringify(await fire('BeforeAgent')).includes('You are `work:b.0`');
  await fire('SessionStart', { source: 'clear' });
  expect(await isBriefed()).toBe(true);
  await fire('AfterAgent', { prompt_response: '[no response text]' });
  expect(await isBriefed()).toBe(true);
  await fire('AfterAgent', { prompt_response: 'Hello' });
  expect(await isBriefed()).toBe(false);
});

test.for([
  ['claude-code', 24_000],
  ['codex-mcp-client', 9000],
  ['gemini-cli-mcp-client', 30_000],
])('MCP results for %s are at most %i bytes, and add up to the message', async ([name, limit], { world }) => {
  const [a, b] = world.windows('a', 'b');
  const text = `${'plain '.repeat(4000)}${'"\\\n\x01😀'.repeat(2600)}`;
  await world.run(a, ['send', 'b'], { input: text });
  const { call } = await connect(world, b, { name });
  const pieces = [await call('receive')];
  while (pieces.at(-1).note) {
    pieces.push(
      await call('history', { id: pieces[0].id, offset: Number(/offset (\d+)/.exec(pieces.at(-1).note)[1]) }),
    );
  }
  expect(pieces.map(({ message }) => message).join('')).toBe(text);
  const sizes = [...pieces, await call('history')].map((result) => Buffer.byteLength(JSON.stringify(result)));
  expect(Math.max(...sizes)).toBeLessThanOrEqual(limit);
});

test("with hooks of its own, Copilot CLI is not answered by Claude Code's as well", async ({ world }) => {
  const { b, fire } = await pairWithMail(world, 'claude', { COPILOT_CLI: '1' });
  await world.ok(b, 'setup', 'copilot');
  expect(await fire('Stop')).toBeNull();
  expect((await hookOf(world, b, 'copilot')('Stop')).reason).toContain('the secret');
});
