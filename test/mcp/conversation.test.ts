import { expect } from 'vitest';
import { hookOf } from '../support/agents.js';
import { connect } from '../support/mcp.js';
import { test } from '../support/world.js';

test('one agent asks, and another waits and answers', async ({ world }) => {
  const [a, b] = world.windows('a', 'b', 'c');
  const [asker, expert] = await Promise.all([connect(world, a), connect(world, b)]);
  const answer = asker.call('ask', { recipient: 'b', message: 'Which port?' });
  const question = await expert.call('receive', { wait_seconds: 9999 });
  expect(question.reply_awaited).toContain(question.id);
  expect(await expert.fail('send', { reply_to: question.id, recipient: 'c', message: 'x' })).toContain(
    'came from work:a.0',
  );
  await expert.call('send', { reply_to: question.id, message: '5432', priority: 'urgent' });
  expect(await answer).toMatchObject({ from: 'work:b.0', message: '5432', reply_to: question.id, priority: 'urgent' });
  expect(await asker.call('ask', { recipient: 'b', message: '?', timeout_seconds: 0 })).toMatchObject({
    status: 'No reply yet',
  });
});

test('groups, broadcast and history work, and the tool list and the briefing stay under 7,000 bytes', async ({
  world,
}) => {
  const [a, b] = world.windows('a', 'b', 'c');
  await world.ok(b, 'join', 'team');
  const { call, client } = await connect(world, a);
  expect(await call('send', { recipient: '@team', message: 'one' })).toMatchObject({
    count: 1,
    sent: [{ to: 'work:b.0' }],
  });
  expect(await call('broadcast', { message: 'two' })).toMatchObject({ count: 2 });
  expect((await call('history', { to: 'b', since: '1h' })).messages).toMatchObject([
    { message: 'one' },
    { message: 'two' },
  ]);
  // The briefing names the others, so it is measured in a large team.
  world.windows(...Array.from({ length: 20 }, (_, index) => `a-worker-with-a-long-name-${index}`));
  const { hookSpecificOutput } = await hookOf(world, a)('SessionStart');
  const both = JSON.stringify(await client.listTools()) + hookSpecificOutput.additionalContext;
  expect(Buffer.byteLength(both)).toBeLessThan(7000);
});

test('a cancelled wait consumes nothing, and the end of stdin ends a wait', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const { call, client } = await connect(world, b);
  const cancel = new AbortController();
  const waiting = call('receive', { wait_seconds: 50 }, { signal: cancel.signal });
  await world.waiting();
  cancel.abort();
  await expect(waiting).rejects.toThrow();
  await world.send(a, 'b', 'kept');
  expect(await world.drain(b)).toEqual(['kept']);
  await client.close();

  const request = {
    jsonrpc: '2.0',
    id: 1,
    method: 'tools/call',
    params: { name: 'receive', arguments: { wait_seconds: 50 } },
  };
  const server = world.run(b, ['mcp'], { stdin: 'pipe', timeout: 30_000 });
  server.stdin.write(`${JSON.stringify(request)}\n`);
  await world.waiting();
  server.stdin.end();
  expect((await server).exitCode).toBe(0);
});

test('a long message is cut with a note, and can be read to its end', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const text = 'a😀é'.repeat(15_000);
  await world.run(a, ['send', 'b'], { input: text });
  const { call } = await connect(world, b);
  const pieces = [await call('receive')];
  for (let note = pieces[0].note; note; note = pieces.at(-1).note) {
    pieces.push(await call('history', { id: pieces[0].id, offset: Number(/offset (\d+)/.exec(note)[1]) }));
  }
  expect(pieces).toHaveLength(4);
  expect(pieces.map(({ message }) => message).join('')).toBe(text);
});
