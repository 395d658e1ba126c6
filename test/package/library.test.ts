import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import * as library from '../../dist/node/index.js';
import { PROJECT, test } from '../support/world.js';

const { AgentmailError, openMailbox } = library;

test('the example answers a question', async ({ world }) => {
  const a = world.window('a');
  await world.shows(
    world.window('calc', { command: [process.execPath, join(PROJECT, 'examples/calculator.mjs')] }),
    /Waiting/,
  );
  expect(await openMailbox(a).ask('calc', '2 3 37')).toMatchObject({ from: 'work:calc.0', message: '42' });
});

test('it sends, receives and watches, and fails with codes', async ({ world }) => {
  const [a, b] = world.windows('a', 'b', 'c').map(openMailbox);
  const events = b.watch();
  const [{ id }] = await a.send(['b', 'c'], 'hi');
  const seen = [];
  for await (const event of events) if (event.type === 'message' && seen.push(event.message.id) === 2) break;
  expect(seen).toContain(id);
  await expect(b.receive({ onMessage: () => Promise.reject(new Error('mine')) })).rejects.toThrow('mine');
  expect(await b.receive()).toMatchObject({ id });
  expect(await b.receive({ waitSeconds: 0.01 })).toBeNull();
  await expect(b.receive({ waitSeconds: Infinity, signal: AbortSignal.timeout(10) })).rejects.toMatchObject({
    name: 'TimeoutError',
  });
  await expect(a.send('nobody', 'x')).rejects.toBeInstanceOf(AgentmailError);
  await expect(a.ask('b', 'x', { timeoutSeconds: 0 })).rejects.toMatchObject({ code: 'timeout' });
  expect(Object.keys(library).sort()).toEqual(['AgentmailError', 'openMailbox']);
});

test('it reserves files', async ({ world }) => {
  const [a, b] = world.windows('a', 'b').map(openMailbox);
  expect(await a.reserve(['src'], { reason: 'Mine' })).toMatchObject([{ pattern: 'src', holder: 'work:a.0' }]);
  await expect(b.reserve(['src/*.ts'])).rejects.toMatchObject({ code: 'reserved' });
  const waiting = b.reserve(['src/*.ts'], { waitSeconds: Infinity });
  expect(await a.release()).toHaveLength(1);
  expect(await waiting).toEqual(await a.reservations());
});

test("its declarations stand alone, and catch a caller's mistake", async ({ world }) => {
  symlinkSync(PROJECT, join(world.folder('repo/node_modules'), 'tmux-agentmail'));
  const source = `import { openMailbox, type Message } from 'tmux-agentmail';
export const sent: Message = await openMailbox().send('b', 'hi', { priority: 'low' });
await openMailbox().send('b', 'hi', { priority: 'high' });
`;
  world.write(join(world.repo, 'use.mts'), source);
  const { stdout } = await world.shell(
    world.outside,
    `"${PROJECT}/node_modules/.bin/tsc" --noEmit --strict --module nodenext use.mts`,
  );
  expect(stdout.match(/^\S+\(\d+/gm)).toEqual(['use.mts(3']);
});
