import { join } from 'node:path';
import fc from 'fast-check';
import { expect } from 'vitest';
import { widthOf } from '../../src/text/columns.js';
import { drawBoard } from '../../src/watch/board.js';
import { frame } from '../../src/watch/paint.js';
import { fakeClient, hookOf } from '../support/agents.js';
import { plainRecord, test, until } from '../support/world.js';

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
  await world.shows(board, /^ +AGENT .*…$/m);
  world.tmux('send-keys', '-t', board.id, 'q');
  await world.shows(board, /^left 0$/m);
});

test('whoever needs the person comes first, and keys jump, open and answer', async ({ world }) => {
  const [a, b] = [world.window('a'), await fakeClient(world, 'b', 'claude', { dialog: true })];
  await hookOf(world, b)('PermissionRequest');
  await world.ok(a, 'task', 'assign', 'b', 'Fix the login');
  const asking = world.ok(a, 'ask', 'human', `Ship it?\n${'word '.repeat(30)}END`);
  const board = world.window('board', { command: ['agentmail', 'watch'] });
  const press = (...keys) => world.tmux('send-keys', '-t', board.id, ...keys);
  world.tmux('resize-window', '-t', board.id, '-x', '80', '-y', '24');
  await world.shows(
    board,
    /❯ work:b\.0 +work +1 +\d+ s: is waiting at a dialog\n {2}work:a\.0 .*is waiting for your answer.*OPEN TASKS.*assigned +work:b\.0 +Fix the login.*\[new, ask\] Ship it\?/s,
  );
  press('Enter');
  await expect.poll(() => world.tmux('display', '-p', '-t', 'work:', '#{pane_id}')).toBe(b.id);
  press('?');
  await world.shows(board, /as human: write to the agent/);
  press('Escape');
  await world.shows(board, /OPEN TASKS/);
  press('Tab', 'Enter');
  await world.shows(board, /^work:a\.0 → human .*\n {2}Ship it\?\n.*\n.*END$/m);
  await expect.poll(() => world.ok(world.named('human'), 'count')).toBe('0\n');

  press('m', 'yesq', 'BSpace', ' ');
  await world.shows(board, /^Answer work:a\.0: yes █$/m);
  world.tmux('set-buffer', 'é\nnow', ';', 'paste-buffer', '-p', '-t', board.id);
  press('Enter');
  expect(await asking).toMatch(/^From: human\n.*\n\nyes é\nnow$/s);
  await world.shows(board, /human → work:a\.0.*\n {2}yes é\n {2}now/);
  press('q', 'Home', 'm', 'hello', 'Enter');
  await world.shows(board, /sent to work:b\.0/);
  expect((await world.json(b, 'receive', '--from', 'human')).message).toBe('hello');
});

test('in a popup, Enter closes it and shows the pane', async ({ world }) => {
  const [, b] = world.windows('a', 'b');
  const viewer = world.window('viewer', {
    session: 'outer',
    command: ['env', '-u', 'TMUX', 'tmux', '-S', world.socket, 'attach', '-t', 'work'],
  });
  await until('the client', () => world.tmux('list-clients'));
  world.tmux(
    'bind',
    'a',
    'display-popup',
    '-E',
    '-w',
    '90%',
    '-h',
    '80%',
    '-d',
    '#{pane_current_path}',
    'agentmail watch',
  );
  world.tmux('send-keys', '-t', viewer.id, 'C-b', 'a');
  await world.shows(viewer, /❯ work:a\.0/);
  world.tmux('send-keys', '-t', viewer.id, 'Down', 'Enter');
  await until('the popup to close', () => !world.screen(viewer).includes('AGENT'));
  expect(world.tmux('display', '-p', '-t', 'work:', '#{pane_id}')).toBe(b.id);
});

test('the board fits any window, and keeps what is chosen in sight', () => {
  const text = fc.string({ unit: fc.constantFrom(...'a 日😀\n\x1b\t', '👩‍💻'), maxLength: 30, size: 'max' });
  const list = (item) =>
    fc
      .array(item, { maxLength: 30, size: 'max' })
      .map((items) => items.map((each, at) => ({ ...each, id: each.id + at })));
  const rows = list(fc.record({ id: fc.constant('row'), label: text, unread: fc.nat(3), reason: text }));
  const tasks = list(
    fc.record({
      id: fc.constant('task'),
      state: fc.constant('assigned'),
      assignee: fc.record({ address: text }),
      title: text,
    }),
  );
  const feed = list(text.map((message) => plainRecord('message', { message })));
  const reservations = list(
    text.map((key) => ({ pattern: key, reason: key, expires_at: 0, holder: { key, address: key } })),
  );
  const canvas = fc.record({ columns: fc.integer({ min: 1, max: 120 }), rows: fc.integer({ min: 1, max: 40 }) });
  fc.assert(
    fc.property(fc.record({ rows, tasks, reservations }), feed, canvas, fc.nat(), (team, messages, size, choice) => {
      const items = [...team.rows, ...messages];
      const chosen = items[choice % items.length]?.id;
      const board = { team: { ...team, now: 0, unreadIds: new Set() }, feed: messages, chosen };
      const lines = frame(drawBoard(board, { ...size, rows: size.rows - 1 }), [], size);
      expect(lines).toHaveLength(size.rows);
      expect(lines.filter((line) => widthOf(line) > size.columns || /\p{Cc}/u.test(line))).toEqual([]);
      if (chosen && size.rows >= 12 && size.columns > 2)
        expect(lines.filter((line) => line.startsWith('❯'))).toHaveLength(1);
    }),
    { numRuns: 100 },
  );
});
