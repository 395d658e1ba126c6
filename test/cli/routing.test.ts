import { join } from 'node:path';
import { expect } from 'vitest';
import { readerWindow } from '../support/agents.js';
import { errorOf, NUDGE, test } from '../support/world.js';

test('a reply goes to the pane that sent the message, never to one that took its name', async ({ world }) => {
  const [a, b, c] = world.windows('a', 'b', 'c');
  const id = await world.send(a, 'b', 'question');
  world.tmux('rename-window', '-t', a.id, 'z', ';', 'rename-window', '-t', c.id, 'a');
  expect(await world.json(b, 'reply', `#${id}`, 'answer')).toMatchObject({ to: 'work:z.0', reply_to: id });
  expect((await errorOf(world, c, 'reply', id, 'x')).message).toContain('not to this pane');
  expect((await errorOf(world, a, 'reply', id, 'x')).code).toBe('self_send');
  expect((await errorOf(world, b, 'reply', 'missing', 'x')).code).toBe('message_not_found');
  expect(await world.drain(a)).toEqual(['answer']);
  world.tmux('kill-pane', '-t', a.id);
  expect(await errorOf(world, b, 'reply', id, 'x')).toMatchObject({
    code: 'recipient_not_found',
    hint: expect.stringContaining('closed'),
  });
  expect(await world.text(c)).toBeNull();
});

test('broadcast leaves out the sender, the ignored, the offline and other sessions', async ({ world }) => {
  const [a, b, , away] = world.windows('a', 'b', 'hidden', 'away');
  world.split(b);
  world.window('far', { session: 'other' });
  world.write(join(world.repo, '.agentmailignore'), 'hidden');
  await world.ok(away, 'status', 'offline');
  expect(await world.ok(a, 'broadcast', 'hello')).toBe('Broadcast sent to 2 recipients\n');
  expect((await world.json(a, 'history', '--all')).map(({ to }) => to).sort()).toEqual(['work:b.0', 'work:b.1']);
  expect(await world.ok(b, 'receive')).toMatch(/\nVia: broadcast\n\nhello$/);
});

test('every -r is checked before any gets mail, and a pane named twice gets one message', async ({ world }) => {
  const [a, b, c] = world.windows('a', 'b', 'c');
  expect((await errorOf(world, a, 'send', '-r', 'b', '-r', 'typo', 'no')).code).toBe('recipient_not_found');
  expect(await world.ok(a, 'send', '-r', 'b', '-r', 'c', '-r', b.id, 'yes')).toMatch(/^(Message #\w{8} sent\n){2}$/);
  expect([await world.drain(b), await world.drain(c)]).toEqual([['yes'], ['yes']]);
});

test('a name is unique, lasts through renames, and never takes mail meant for a window', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  expect(await world.ok(b, 'name', 'boss')).toBe('work:b.0 is named boss\n');
  expect((await errorOf(world, a, 'name', 'boss')).code).toBe('name_taken');
  expect((await errorOf(world, a, 'name', 'b')).code).toBe('name_taken');
  expect((await errorOf(world, a, 'name', '#{pane_id};')).code).toBe('invalid_argument');
  world.tmux('rename-window', '-t', b.id, 'c');
  await world.send(a, 'boss', 'by name');
  const window = world.window('boss');
  expect((await errorOf(world, a, 'send', 'boss', 'x')).code).toBe('ambiguous_recipient');
  expect(await world.json(b, 'name', '--clear')).toEqual({ address: 'work:c.0', name: null, groups: [] });
  await world.send(a, 'boss', 'by window');
  expect([await world.drain(b), await world.drain(window)]).toEqual([['by name'], ['by window']]);
});

test('a group reaches its other members, and never takes mail meant for a window', async ({ world }) => {
  const [a, b, c] = world.windows('a', 'b', 'c');
  for (const pane of [a, b, c]) await world.ok(pane, 'join', 'team');
  expect(await world.ok(c, 'leave', '@team')).toBe('work:c.0 is in no group\n');
  expect(await world.json(a, 'send', '@team', 'hi')).toMatchObject([{ to: 'work:b.0', via: '@team' }]);
  expect((await errorOf(world, a, 'send', '@none', 'x')).code).toBe('recipient_not_found');
  expect((await errorOf(world, a, 'ask', '@team', 'x')).code).toBe('invalid_argument');
  world.window('@team');
  expect((await errorOf(world, a, 'send', '@team', 'x')).code).toBe('ambiguous_recipient');
});

test('higher priority comes first, and the oldest first within a level', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const levels = ['low', 'normal', 'urgent', 'normal', 'urgent'];
  for (const [at, level] of levels.entries()) await world.send(a, 'b', '--priority', level, `${level} ${at}`);
  expect(await world.ok(b, 'receive', '--peek')).toMatch(/\nPriority: urgent\n\n/);
  expect(await world.drain(b)).toEqual(['urgent 2', 'urgent 4', 'normal 1', 'normal 3', 'low 0']);
  expect((await errorOf(world, a, 'send', 'b', '--priority', 'high', 'x')).message).toContain('low, normal, urgent');
});

test('low never wakes, and urgent wakes a pane at work', async ({ world }) => {
  const [a, b] = [world.window('a'), readerWindow(world, 'b')];
  await world.startMailman(a);
  await world.send(a, 'b', '--priority', 'low', 'x');
  await world.logs(/low-priority/);
  await world.ok(b, 'status', 'work');
  await world.send(a, 'b', 'x');
  await world.logs(/status is work/);
  expect(world.screen(b)).toBe('');
  await world.send(a, 'b', '--priority', 'urgent', 'x');
  await expect.poll(b.lines).toEqual([NUDGE]);
});

test('over the rate limit, waking pauses for that pair alone and nothing is dropped', async ({ world }) => {
  const [a, c] = world.windows('a', 'c');
  const b = readerWindow(world, 'b');
  for (const text of '123') await world.send(a, 'b', text);
  await world.ok(a, 'mailman', 'start', '--rate-limit', '2');
  await world.logs(/paused for work:a\.0/);
  expect(await world.json(c, 'mailman', 'status')).toMatchObject({
    running: true,
    waiting: [{ address: 'work:b.0', unread: 3, reason: expect.stringMatching(/paused.* 2 messages a minute/) }],
  });
  expect(world.screen(b)).toBe('');
  await world.send(c, 'b', '4');
  await expect.poll(b.lines).toEqual([NUDGE]);
  expect(await world.drain(b)).toEqual([...'1234']);
});

test('recipients --long and count describe the panes', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.shell(b, 'agentmail name boss && agentmail join team && agentmail status work');
  await world.send(a, 'b', 'hi');
  expect((await world.ok(a, 'recipients', '--long')).split('\n')[2]).toMatch(
    /^work:b\.0 +%1 +boss +@team +work +\w+ +1$/,
  );
  expect((await world.json(a, 'recipients', '--long'))[1]).toMatchObject({ name: 'boss', groups: ['team'], unread: 1 });
  expect([await world.ok(a, 'count'), await world.ok(b, 'count')]).toEqual(['0\n', '1\n']);
  const statusLine = { cwd: world.home, env: { ...a.env, TMUX_PANE: '' } };
  expect(await world.ok(statusLine, 'count', b.id)).toBe('1\n');
});
