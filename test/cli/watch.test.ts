import { join } from 'node:path';
import fc from 'fast-check';
import { expect } from 'vitest';
import { widthOf } from '../../src/text/columns.js';
import { drawBoard } from '../../src/watch/board.js';
import { plainRecord, test } from '../support/world.js';

test('piped, watch prints one event a line', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const [json, text] = [join(world.root, 'json'), join(world.root, 'text')];
  await world.send(a, 'b', 'before');
  world.shell(a, `exec agentmail watch --json > ${json}`);
  world.shell(a, `exec agentmail watch > ${text}`);
  await expect.poll(() => world.read(json) && world.read(text)).toContain('mailman not running');
  const id = await world.send(a, 'b', 'two\nlines');
  await expect.poll(() => world.read(text)).toContain(`message #${id} work:a.0 -> work:b.0: two lines\n`);
  await world.ok(a, 'cleanup', '--delivered-hours', '0');
  world.tmux('kill-pane', '-t', b.id);
  await expect.poll(() => world.records(json).at(-1)).toMatchObject({ type: 'closed', agent: { address: 'work:b.0' } });
  expect(world.records(json).filter(({ type }) => type === 'message')).toMatchObject([{ message: { id } }]);
});

test.for(['', '1'])('on a terminal it is a live board; NO_COLOR=%j', async (noColour, { world }) => {
  const [a, b] = world.windows('a', 'b');
  const board = world.window('board', {
    command: ['sh', '-c', `NO_COLOR=${noColour} agentmail watch; echo left $?; cat`],
  });
  await world.shows(board, /WHY NOT WOKEN/);
  await world.ok(b, 'status', 'offline');
  await world.send(a, 'b', 'hello \x1b[2J');
  await world.shows(board, /work:b\.0 +offline +1 +its status is offline.*work:a\.0 → work:b\.0 +hello \\x1b\[2J/s);
  expect(world.tmux('capture-pane', '-p', '-e', '-t', board.id).includes('\x1b[')).toBe(!noColour);
  world.tmux('resize-window', '-t', board.id, '-x', '30', '-y', '10');
  await world.shows(board, /^AGENT .*…$/m);
  world.tmux('send-keys', '-t', board.id, 'q');
  await world.shows(board, /^left 0$/m);
});

test('the board fits any window', () => {
  const text = fc.string({ unit: fc.constantFrom(...'a 日😀\n\x1b\t'), maxLength: 60, size: 'max' });
  const board = fc.record({
    agents: fc.array(fc.record({ address: text, unread: fc.nat(3), reason: text }), { maxLength: 30, size: 'max' }),
    feed: fc.array(text.map((message) => plainRecord('x', { message }))),
  });
  const canvas = fc.record({ columns: fc.integer({ min: 1, max: 120 }), rows: fc.integer({ min: 1, max: 40 }) });
  fc.assert(
    fc.property(board, canvas, (content, size) => {
      const lines = drawBoard(content, size);
      return lines.length <= size.rows && lines.every((line) => widthOf(line) <= size.columns && !/\p{Cc}/u.test(line));
    }),
  );
});
