import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { fakeClient, hookOf, shellWindow, startAgent } from '../support/agents.js';
import { NUDGE, test } from '../support/world.js';

/** Stands in for Claude Code's socket, and keeps what is written to it. */
async function inbox(world) {
  const [path, lines] = [join(world.root, 'inbox'), []];
  const server = createServer(async (socket) => lines.push(JSON.parse(Buffer.concat(await socket.toArray()))));
  await once(server.listen(path), 'listening');
  onTestFinished(() => void server.close());
  return { lines, server, env: { CLAUDE_CODE_MESSAGING_SOCKET: path } };
}

async function announced(world, state = {}, fields = {}) {
  const [a, b, channel] = [world.window('a'), await fakeClient(world, 'b', 'claude', state), await inbox(world)];
  const fire = hookOf(world, b, 'claude', channel.env);
  await fire('SessionStart', fields);
  return { a, b, fire, ...channel };
}

test('a channel carries the nudge and nothing else, past a draft and copy mode', async ({ world }) => {
  const { a, b, fire, lines } = await announced(world, { draft: 'half typed' });
  world.tmux('copy-mode', '-t', b.id);
  await world.send(a, 'b', 'the secret');
  await expect.poll(() => lines).toEqual([{ type: 'user', message: { role: 'user', content: NUDGE } }]);
  await fire('UserPromptSubmit');
  await world.logs(/through its channel.*already nudged/s);
  expect([lines.length, b.keys()]).toEqual([1, []]);
  expect((await world.json(a, 'mailman', 'status')).agents).toMatchObject([{ pane_id: b.id, woken_by: 'channel' }]);
});

test.for(['shows no effect', 'is closed'])('keys follow a channel that %s', async (fault, { world }) => {
  const { a, b, lines, server } = await announced(world);
  if (fault === 'is closed') server.close();
  await world.send(a, 'b', 'hi');
  await expect.poll(b.submitted).toEqual([NUDGE]);
  expect(lines).toHaveLength(fault === 'is closed' ? 0 : 1);
  expect(await world.ok(a, 'doctor')).toContain('work:b.0 (Claude Code) is woken by keys');
});

test('a channel waits for a dialog to close', async ({ world }) => {
  const { a, b, lines } = await announced(world, { dialog: true });
  await world.send(a, 'b', 'hi');
  await world.logs(/a dialog/);
  expect(lines).toEqual([]);
  b.set({});
  await expect.poll(() => lines).toHaveLength(1);
});

test('a Claude Code that bypasses permissions gets keys, since its channel would ask a person', async ({ world }) => {
  const { a, b, lines } = await announced(world, {}, { permission_mode: 'bypassPermissions' });
  await world.send(a, 'b', 'hi');
  await expect.poll(b.submitted).toEqual([NUDGE]);
  expect(lines).toEqual([]);
});

test('a channel is not used if it was only inherited, or once its agent has died', async ({ world }) => {
  const [a, b, { env, lines }] = [world.window('a'), await shellWindow(world, 'b'), await inbox(world)];
  const variable = `CLAUDE_CODE_MESSAGING_SOCKET=${env.CLAUDE_CODE_MESSAGING_SOCKET}`;
  const methods = async () => (await world.json(a, 'mailman', 'status')).agents.map(({ woken_by }) => woken_by);
  const heir = await startAgent(world, b, 'claude', (line) => `${variable} ${line}`);
  await heir.fire('SessionStart');
  expect(await methods()).toEqual(['keys']);
  await heir.kill();
  const owner = await startAgent(world, b);
  await owner.run(`echo '{"hook_event_name":"SessionStart"}' | ${variable} agentmail hook claude`);
  expect(await methods()).toEqual(['channel']);
  await owner.kill();
  await startAgent(world, b);
  await world.send(a, 'b', 'hi');
  await world.logs(/no idle prompt/);
  expect([await methods(), lines]).toEqual([[], []]);
});

test('a second nudge that Claude Code would drop as a duplicate goes by keys', async ({ world }) => {
  const { a, b, fire, lines } = await announced(world);
  await world.send(a, 'b', 'one');
  await expect.poll(() => lines).toHaveLength(1);
  await fire('UserPromptSubmit');
  await world.drain(b);
  await fire('Stop');
  await world.send(a, 'b', 'two');
  await expect.poll(b.submitted).toEqual([NUDGE]);
  expect([lines.length, world.log.includes('keys follow')]).toEqual([1, false]);
});
