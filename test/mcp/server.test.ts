import { join } from 'node:path';
import { expect } from 'vitest';
import { connect } from '../support/mcp.js';
import { test } from '../support/world.js';

const request = (id, method, params) => `${JSON.stringify({ jsonrpc: '2.0', id, method, params })}\n`;
const callTool = (id, name) => request(id, 'tools/call', { name, arguments: {} });

test('the four base tools give the documented results', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const sibling = world.split(b);
  const [sender, reader] = await Promise.all([connect(world, a), connect(world, sibling)]);
  const sent = await sender.call('send', { recipient: ':b.1', message: 'hi' });
  expect(sent).toEqual({ message_id: expect.stringMatching(/^[A-Za-z0-9]{8}$/) });
  expect(await world.text(b)).toBeNull();
  expect(await reader.call('receive')).toEqual({ from: 'work:a.0', id: sent.message_id, message: 'hi' });
  expect(await reader.call('receive', {})).toEqual({ status: 'No unread messages' });
  expect(await reader.call('status', { status: 'work' })).toEqual({ status: 'ok' });
  expect(world.records(world.statuses)).toMatchObject([{ recipient: 'work:b.1', status: 'work' }]);
  expect(await sender.call('list-recipients')).toEqual({
    recipients: [
      { address: 'work:a.0', is_current: true },
      { address: 'work:b.0', is_current: false },
      { address: 'work:b.1', is_current: false },
    ],
  });
  const { tools } = await sender.client.listTools();
  const isHarmless = ({ annotations }) =>
    annotations.openWorldHint === false && (annotations.readOnlyHint || annotations.destructiveHint === false);
  expect(tools.filter((tool) => !isHarmless(tool))).toEqual([]);
  expect(tools.find(({ name }) => name === 'status').inputSchema.properties.status.enum).toEqual([
    'ready',
    'work',
    'offline',
  ]);
});

test("a failure is a tool error in the CLI's words", async ({ world }) => {
  const [a] = world.windows('a', 'b');
  const { call, fail } = await connect(world, a);
  expect(await fail('send', { recipient: 'nobody', message: 'x' })).toMatch(/^recipient not found\n/);
  expect(await fail('send', { recipient: 'a', message: 'x' })).toBe('cannot send message to self');
  expect(await fail('send', { recipient: 'b', message: '' })).toBe('no message provided');
  expect(await fail('status', { status: 'nap' })).toBe('Invalid status: nap. Valid: ready, work, offline');
  const largest = 'é'.repeat(32_768);
  expect(await fail('send', { recipient: 'b', message: `${largest}x` })).toBe('message exceeds maximum size of 64KB');
  expect(await call('send', { recipient: 'b', message: largest })).toHaveProperty('message_id');
});

test('calls made at once never share a message', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const [sender, reader] = await Promise.all([connect(world, a), connect(world, b)]);
  const texts = [...'0123456789'];
  await Promise.all(texts.map((message) => sender.call('send', { recipient: 'b', message })));
  const received = await Promise.all(texts.map(() => reader.call('receive')));
  expect(received.map(({ message }) => message).sort()).toEqual(texts);
});

test('it answers what was asked, then exits 0 when stdin ends', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'last words');
  const result = await world.run(b, ['mcp'], { input: callTool(1, 'receive') });
  expect(result).toMatchObject({ exitCode: 0, stdout: expect.stringContaining('last words') });
  expect(await world.text(b)).toBeNull();
});

test('a reply that cannot be written leaves the message unread', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'kept');
  const server = world.run(b, ['mcp'], { input: callTool(1, 'receive') });
  server.stdout.destroy();
  expect((await server).stderr).toBe('');
  expect(await world.text(b)).toBe('kept');
});

test('without the variables it finds its pane from its parents', async ({ world }) => {
  world.window('a');
  const input = world.write(join(world.root, 'input'), callTool(1, 'list-recipients'));
  const script = `agentmail mcp < ${input}; cat`;
  const stripped = world.window('stripped', { command: ['sh', '-c', `env -u TMUX -u TMUX_PANE ${script}`] });
  await world.shows(stripped, /work:stripped\.0\\",\\"is_current\\":true/);
  if (process.platform !== 'linux') return;
  const bare = world.window('bare', { command: ['env', '-u', 'TMUX', '-u', 'TMUX_PANE', 'sh', '-c', script] });
  await world.shows(bare, /work:bare\.0\\",\\"is_current\\":true/);
});

test('outside tmux it starts, and each call says how to pass the variables', async ({ world }) => {
  const [input, output] = [join(world.root, 'input'), join(world.root, 'output')];
  world.write(input, callTool(1, 'receive'));
  // Orphaned first, so that a tmux in which the tests themselves run is not among its parents.
  await world.shell(
    world.outside,
    `(while kill -0 $$; do sleep 0.05; done; exec agentmail mcp <${input} >${output}) &`,
  );
  await expect.poll(() => world.read(output)).toMatch(/inside a tmux session.*TMUX and TMUX_PANE.*"isError":true/);
});
