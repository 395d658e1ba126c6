import { join } from 'node:path';
import { expect } from 'vitest';
import { shellNamed, shellWindow, startAgent } from '../support/agents.js';
import { isAlive, test, until } from '../support/world.js';

const REFUSED = /only a pane's own agent takes its mail/;

async function agentWithMail(world, client = 'claude') {
  const [a, b] = [world.window('a'), await shellWindow(world, 'b')];
  const agent = await startAgent(world, b, client);
  await agent.fire(client === 'gemini' ? 'BeforeAgent' : 'UserPromptSubmit', {
    transcript_path: agent.transcript_path,
  });
  await world.send(a, 'b', 'the secret');
  return { a, b, agent };
}

test.for([
  ['under nohup', (line) => `nohup ${line} >/dev/null 2>&1 &`],
  ['in a session of its own', (line) => `setsid ${line} >/dev/null 2>&1 &`],
  [
    'on a terminal of its own',
    (line) => `nohup python3 -c 'import pty, sys; pty.spawn(sys.argv[1:])' ${line} >/dev/null 2>&1 &`,
  ],
])("a client that an agent starts %s neither takes the pane's mail nor signs it off", async ([, launch], { world }) => {
  const { agent } = await agentWithMail(world);
  const child = await startAgent(world, agent, 'claude', launch);
  for (const event of ['SessionStart', 'Stop', 'SessionEnd']) expect(await child.fire(event)).toBeNull();
  expect(await child.run('agentmail receive')).toMatch(REFUSED);
  expect(await child.call('receive')).toMatch(REFUSED);
  expect(await child.run('agentmail status offline; echo $?')).toMatch(/^Warning: only.*\n0\n$/s);
  expect(await child.run('agentmail send a done')).toMatch(/sent/);
  expect(world.records(world.statuses)).toMatchObject([{ status: 'work', session: `session-${agent.pid}` }]);
  expect(await agent.run('agentmail receive')).toMatch(/the secret$/);
});

test("a client in the shell's background is not the pane's agent, and one in a foreground script is", async ({
  world,
}) => {
  const [a, b] = [world.window('a'), await shellWindow(world, 'b')];
  await world.send(a, 'b', 'the secret');
  const background = await startAgent(world, b, 'claude', (line) => `${line} &`);
  expect(await background.run('agentmail receive')).toMatch(/a Claude Code in the background/);
  const scripted = await startAgent(world, b, 'claude', (line) => `sh -c 'timeout 60 ${line} </dev/null; true'`);
  expect(await scripted.run('agentmail receive')).toMatch(/the secret$/);
});

test("a session under a client's daemon has no pane, unless the pane's own client moved it there", async ({
  world,
}) => {
  const { a, agent } = await agentWithMail(world);
  const inside = world.write(join(world.root, 'daemon'), '"$@" & wait');
  const daemon = `setsid env -u TMUX -u TMUX_PANE ${shellNamed(world, 'claude')} ${inside}`;
  const session = await startAgent(world, agent, 'claude', (line) => `${daemon} ${line} >/dev/null 2>&1 &`);
  expect(await session.call('receive')).toMatch(/has no pane|must run inside a tmux session/);
  expect(await session.call('send', { recipient: 'a', message: 'forged' })).toMatch(/has no pane|must run inside/);
  expect(await world.text(a)).toBeNull();

  const sessions = join(world.home, '.claude/sessions');
  world.write(join(sessions, `${agent.pid}.json`), '{"parkedJobId":"job"}');
  world.write(join(sessions, `${session.pid}.json`), '{"jobId":"job"}');
  expect((await session.fire('Stop')).reason).toContain('the secret');
});

test.for([
  ['its child', 'agentmail receive --wait > taken 2>&1 & echo $! > waiter; wait'],
  ['detached', 'nohup agentmail receive --wait > taken 2>&1 & echo $! > waiter'],
])('a wait that is %s ends with its agent', async ([, script], { world }) => {
  const [a, b] = [world.window('a'), await shellWindow(world, 'b')];
  const agent = await startAgent(world, b);
  agent.run(script).catch(() => {});
  await world.waiting();
  await agent.kill();
  await world.send(a, 'b', 'for the next');
  await until('the wait to end', () => !isAlive(Number(world.read(join(world.repo, 'waiter')))));
  expect(world.read(join(world.repo, 'taken'))).toMatch(/^error: the agent that began this wait has exited/);
  expect(await world.text(b)).toBe('for the next');
});

test("a script's wait ends with it too", async ({ world }) => {
  const b = await shellWindow(world, 'b');
  world.type(b, `python3 -c 'import os; print("pid", os.getpid()); os.system("agentmail receive --wait")'`);
  await world.waiting();
  process.kill(Number((await world.shows(b, /pid (\d+)/))[1]), 'SIGKILL');
  await world.shows(b, /the agent that began this wait has exited/);
});

test('a loop that a dead agent left behind takes nothing from the next agent', async ({ world }) => {
  const [a, b] = [world.window('a'), await shellWindow(world, 'b')];
  const first = await startAgent(world, b);
  await first.run(
    `setsid sh -c 'until [ -e go ]; do sleep 0.05; done; agentmail receive > taken 2>&1' >/dev/null 2>&1 &`,
  );
  await first.kill();
  const second = await startAgent(world, b);
  await world.send(a, 'b', 'the secret');
  world.write(join(world.repo, 'go'), '');
  await expect.poll(() => world.read(join(world.repo, 'taken'))).toMatch(/left behind by a Claude Code/);
  expect(await second.run('agentmail receive')).toMatch(/the secret$/);
});

test("Gemini's subagent is known from the call that is open in the transcript", async ({ world }) => {
  const { agent } = await agentWithMail(world, 'gemini');
  const { transcript_path } = agent;
  agent.record({ type: 'gemini', toolCalls: [{ name: 'invoke_agent', status: 'scheduled' }] });
  expect(await agent.fire('AfterTool', { tool_name: 'glob', transcript_path })).toBeNull();
  expect(await agent.call('receive')).toMatch(REFUSED);
  expect(JSON.stringify(await agent.fire('AfterTool', { tool_name: 'invoke_agent', transcript_path }))).toContain(
    'the secret',
  );
});

test("Codex's subagent is known from its thread", async ({ world }) => {
  const { agent } = await agentWithMail(world, 'codex');
  expect(await agent.call('receive', {}, { threadId: 'another' })).toMatch(REFUSED);
  expect(await agent.run('CODEX_THREAD_ID=another agentmail receive')).toMatch(REFUSED);
  expect(await agent.call('receive', {}, { threadId: `session-${agent.pid}` })).toContain('the secret');
});

test("Claude Code's subagent is denied the tools that are the agent's alone", async ({ world }) => {
  const { agent } = await agentWithMail(world);
  const decision = async (fields) => (await agent.fire('PreToolUse', fields))?.hookSpecificOutput.permissionDecision;
  expect(await decision({ agent_id: 'sub', tool_name: 'mcp__agentmail__receive' })).toBe('deny');
  expect(await decision({ agent_id: 'sub', tool_name: 'Bash', tool_input: { command: 'agentmail receive' } })).toBe(
    'deny',
  );
  expect(
    await decision({ agent_id: 'sub', tool_name: 'Bash', tool_input: { command: 'agentmail send a hi' } }),
  ).toBeUndefined();
  expect(await decision({ tool_name: 'mcp__agentmail__receive' })).toBeUndefined();
});
