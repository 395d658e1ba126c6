// Mail and the briefing reach the conversation that does the agent's work.
import { join } from 'node:path';
import { expect } from 'vitest';
import { hookOf, shellWindow, startAgent } from '../support/agents.js';
import { NUDGE, test } from '../support/world.js';

const isRead = (world) => world.records(world.mailbox()).map(({ read_flag }) => read_flag);
const contextOf = (answer) => answer?.hookSpecificOutput?.additionalContext ?? answer?.additionalContext;

async function agentWithTranscript(world, client) {
  const [a, b] = [world.window('a'), await shellWindow(world, 'b')];
  const agent = await startAgent(world, b, client);
  const fire = (event, fields?) => agent.fire(event, { transcript_path: agent.transcript_path, ...fields });
  return { a, b, agent, fire };
}

test.for([
  ['claude', 'UserPromptSubmit', NUDGE],
  ['gemini', 'BeforeAgent', NUDGE],
  ['copilot', 'UserPromptSubmit', `Make a plan.\nMy request: ${NUDGE}`],
])('%s gets mail with a nudge, and with no other prompt', async ([client, event, prompt], { world }) => {
  const [a, b] = world.windows('a', 'b');
  const fire = hookOf(world, b, client);
  await world.send(a, 'b', 'the secret');
  expect(await fire(event, { prompt: 'Mend the parser' })).toBeNull();
  expect(contextOf(await fire(event, { prompt }))).toContain('| the secret');
  expect([await world.ok(b, 'count'), isRead(world)]).toEqual(['0\n', [false]]);
});

test('a nudge whose briefing leaves no room says that mail is unread, and a long message is named each time', async ({
  world,
}) => {
  const [a, b] = world.windows('a', 'b');
  const fire = hookOf(world, b, 'gemini');
  await fire('SessionStart', { source: 'resume' });
  await world.ok(a, 'mailman', 'stop');
  await world.send(a, 'b', 'x'.repeat(8800));
  const first = contextOf(await fire('BeforeAgent', { prompt: NUDGE }));
  expect([Buffer.byteLength(first) <= 9500, await world.ok(b, 'count')]).toEqual([true, '1\n']);
  expect(first).toMatch(/You are `work:b\.0`.*More mail is unread/s);
  await world.drain(b);
  await fire('AfterAgent');
  await world.send(a, 'b', 'x'.repeat(20_000));
  for (const _ of [1, 2]) expect(contextOf(await fire('BeforeAgent', { prompt: NUDGE }))).toContain('too long to show');
});

test('two sets of hooks give a nudge its mail once, and after Esc or an error the next gives it again', async ({
  world,
}) => {
  const { a, agent, fire } = await agentWithTranscript(world, 'claude');
  const id = await world.send(a, 'b', 'the secret');
  const nudge = async (prompt_id) => contextOf(await fire('UserPromptSubmit', { prompt: NUDGE, prompt_id }));
  expect([await nudge('first'), await nudge('first')]).toEqual([expect.stringContaining('the secret'), undefined]);
  // The transcript keeps a prompt that the client has taken back.
  agent.record({ type: 'attachment', id }, { type: 'api-request' });
  expect(await nudge('second')).toMatch(/Repeat: .*the secret/s);
  agent.record({ type: 'attachment', id }, { type: 'api-request' });
  await fire('StopFailure');
  expect([await nudge('third'), isRead(world)]).toEqual([expect.stringMatching(/Repeat: .*the secret/s), [false]]);
});

const item = (payload) => ({ type: 'response_item', payload });
const displayed = (fields) => ({ type: 'event_msg', payload: { type: 'item_completed', item: fields } });
const OUTPUT = item({ type: 'function_call_output' });
const SUMMARY = [item({ type: 'reasoning' }), item({ role: 'assistant' }), { type: 'compacted' }];
const ANSWER = [displayed({ type: 'AgentMessage' }), item({ role: 'assistant' })];

test.for([
  ['a summary', (id) => [item({ role: 'developer', id }), OUTPUT, ...SUMMARY, ...ANSWER], false],
  ['the screen', (id) => [displayed({ type: 'McpToolCall', id }), OUTPUT, ...ANSWER], false],
  [
    'a prompt',
    (id) => [item({ role: 'user' }), item({ id }), item({ type: 'function_call' }), OUTPUT, ...SUMMARY],
    true,
  ],
])('mail that Codex gave to %s is read only if its model answered it', async ([, linesFor, isSeen], { world }) => {
  const { a, agent, fire } = await agentWithTranscript(world, 'codex');
  await fire('UserPromptSubmit');
  const id = await world.send(a, 'b', 'the secret');
  // Twice, since a repeat that is withheld again must not count as read either.
  for (const round of isSeen ? [1] : [1, 2]) {
    expect(await agent.call('receive')).toContain('the secret');
    agent.record(...linesFor(id));
    await fire('Interrupt', { round });
    expect(isRead(world)).toEqual([isSeen]);
  }
});

test("what a script under Codex reads for itself is read, and what only Codex's screen had is not", async ({
  world,
}) => {
  const { a, agent, fire } = await agentWithTranscript(world, 'codex');
  await fire('UserPromptSubmit');
  await world.send(a, 'b', 'for the script');
  const id = await world.send(a, 'b', 'for the model');
  expect(await agent.run('agentmail receive > /dev/null; agentmail receive')).toContain('for the model');
  agent.record(displayed({ type: 'CommandExecution', id }), OUTPUT, ...ANSWER);
  const { reason } = await fire('Stop');
  expect([reason.includes('for the model'), isRead(world)]).toEqual([true, [true, false]]);
});

test("Codex's side chat takes no mail, and is not recorded as the conversation", async ({ world }) => {
  const { a, agent, fire } = await agentWithTranscript(world, 'codex');
  await fire('Stop');
  const meta = { type: 'session_meta', payload: { thread_source: 'tui_side_chat' } };
  const side = { session_id: 'side', transcript_path: world.write(join(world.root, 'side.jsonl'), [meta]) };
  await world.send(a, 'b', 'the secret');
  for (const event of ['SessionStart', 'UserPromptSubmit', 'PostToolUse', 'Stop'])
    expect(await fire(event, { ...side, prompt: NUDGE })).toBeNull();
  expect(await agent.call('receive', {}, { threadId: 'side' })).toContain("only a pane's own agent");
  expect(contextOf(await fire('UserPromptSubmit', { prompt: NUDGE }))).toContain('the secret');
});

test('after a compaction an agent is told the tasks that are its turn, and what it has reserved', async ({ world }) => {
  const [a, b] = world.windows('a', 'b', 'c');
  const assign = async (from, to, ...rest) => (await world.json(from, 'task', 'assign', to, ...rest)).id;
  const [own, reported, others] = [
    await assign(a, 'b', 'Mend the\n"parser"'),
    await assign(a, 'b', 'Done already', '--reviewer', 'c'),
    await assign(a, 'c', 'Not its own'),
  ];
  await world.ok(b, 'task', 'report', reported, '--summary', 'Done');
  await world.ok(b, 'reserve', 'src/parser/**');
  await world.ok(a, 'reserve', 'docs/**');
  const text = contextOf(await hookOf(world, b)('SessionStart', { source: 'compact' }));
  expect(text).toContain(`\nTask ${own} is yours to do and report: "Mend the \\"parser\\""\n`);
  expect(text).toMatch(/\nYou have reserved: src\/parser\/\*\*$/);
  expect([text.includes(reported), text.includes(others)]).toEqual([false, false]);
});

test('a compaction that raises no event is found in the transcript, and gives one briefing', async ({ world }) => {
  const { agent, fire } = await agentWithTranscript(world, 'gemini');
  const isBriefed = async (event) => JSON.stringify(await fire(event)).includes('You are `work:b.0`');
  const compact = () => agent.record({ type: 'info', content: 'Context compressed from 94% to 20%.' });
  const answer = () => agent.record({ type: 'gemini', content: 'Done' });
  expect(await isBriefed('BeforeAgent')).toBe(false);
  compact();
  expect([await isBriefed('AfterTool'), await isBriefed('AfterTool')]).toEqual([true, false]);
  answer();
  await fire('AfterAgent');
  expect(await isBriefed('BeforeAgent')).toBe(false);
  compact();
  answer();
  await fire('AfterAgent');
  expect(await isBriefed('BeforeAgent')).toBe(true);
});
