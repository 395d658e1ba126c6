import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { hookOf, readerWindow, shellWindow, startAgent } from '../support/agents.js';
import { connect } from '../support/mcp.js';
import { errorOf, firstLine, NUDGE, test } from '../support/world.js';

test('a mailbox outside tmux sends, is answered, asks, joins a group and is listed', async ({ world }) => {
  const [a, ci] = [world.window('a'), world.named('ci')];
  await world.ok(a, 'status', 'ready');
  const id = await world.send(world.outside, 'a', 'main is red', '--as', 'ci');
  expect(await world.ok(a, 'receive')).toBe(`From: ci\nID: ${id}\n\nmain is red`);
  await world.ok(a, 'reply', id, 'on it');
  expect(await world.ok(world.outside, '--as', 'ci', 'receive')).toMatch(/^From: work:a\.0\n.*on it$/s);

  const asking = world.ok(ci, 'ask', 'work:a.0', 'which port?');
  await world.ok(a, 'reply', (await world.json(a, 'receive', '--wait')).id, '5432');
  expect(await asking).toMatch(/5432$/);

  await world.ok(ci, 'join', 'bots');
  await world.send(a, '@bots', 'to the group');
  await world.ok(a, 'cleanup', '--orphans');
  expect(await world.ok(a, 'recipients', '--long')).toMatch(/^ci +- +- +@bots +- +- +1$/m);
  expect([await world.ok(a, 'recipients'), await world.ok(ci, 'recipients')]).toEqual([
    'work:a.0 [you]\n',
    'work:a.0\nci [you]\n',
  ]);
  expect((await world.json(ci, 'history', '--to', 'ci')).map(({ message }) => message)).toEqual([
    'on it',
    '5432',
    'to the group',
  ]);
});

test('with no tmux at all, mailboxes reach each other, and a pane is an error that says so', async ({ world }) => {
  const [one, two] = [world.named('one'), world.named('two.b')];
  const waiting = world.ok(two, 'receive', '--wait');
  await world.waiting();
  await world.send(one, 'two.b', 'hello');
  expect(await waiting).toMatch(/^From: one\n/);
  const { stderr, exitCode } = await world.run(one, ['send', 'reviewer', 'hi']);
  expect([firstLine(stderr), exitCode]).toEqual(['error: tmux is not running, so no pane can be reached', 2]);
  expect((await errorOf(world, one, 'send', 'two', 'hi')).hint).toBe('Did you mean two.b?');
  expect((await errorOf(world, world.outside, 'send', 'one', 'hi')).code).toBe('not_in_tmux');
  expect(['reviewer', 'two'].filter((name) => existsSync(join(world.store, 'named', name)))).toEqual([]);
});

test("from outside, a window's name means this project's, on tmux's default socket too", async ({ world }) => {
  const [b, ci] = [world.window('b'), world.named('ci')];
  const foreign = world.window('b', { session: 'other', cwd: world.repository('second') });
  mkdirSync(join(world.root, `tmux-${process.getuid()}`));
  symlinkSync(world.socket, join(world.root, `tmux-${process.getuid()}/default`));
  await world.send(ci, 'b', 'ours');
  await world.send(ci, ':b.0', 'ours too');
  expect([await world.drain(b), await world.drain(foreign)]).toEqual([['ours', 'ours too'], []]);
  world.window('b', { session: 'third' });
  expect((await world.run(ci, ['send', 'b', 'hi'])).stderr).toBe(
    "Ambiguous recipient: window 'b' is in 2 sessions. Use third:b.0 or work:b.0\n",
  );
});

test('a name is refused where it could mean something else, and goes only when its mailbox is empty', async ({
  world,
}) => {
  const [a, b] = world.windows('a', 'b');
  await world.ok(b, 'name', 'qa');
  await world.ok(world.named('ci'), 'count');
  for (const name of ['b', 'qa', 'CI', 'Human', 'mailman'])
    expect((await errorOf(world, world.named(name), 'count')).code, name).toBe('name_taken');
  for (const name of ['../x', 'a:b.0', '%1', '@g', ''])
    expect((await errorOf(world, a, 'count', '--as', name)).code, name).toBe('invalid_argument');
  expect((await errorOf(world, a, 'name', 'ci')).code).toBe('name_taken');

  await world.send(a, 'ci', 'last');
  expect((await errorOf(world, a, 'dismiss', 'ci')).message).toBe('ci has 1 unread message');
  const twin = world.window('ci');
  expect((await errorOf(world, a, 'send', 'ci', 'hi')).code).toBe('ambiguous_recipient');
  world.tmux('kill-pane', '-t', twin.id);
  await world.drain(world.named('ci'));
  expect(await world.ok(world.outside, 'dismiss', 'ci')).toBe('Dismissed ci\n');
  expect((await errorOf(world, a, 'send', 'ci', 'hi')).code).toBe('recipient_not_found');
});

test('it assigns and takes tasks, and a reply from another repository finds it', async ({ world }) => {
  const [a, ci] = [world.window('a'), world.named('ci')];
  await world.ok(a, 'status', 'ready');
  const given = await world.json(ci, 'task', 'assign', 'a', 'fix it', '--check', 'test -z "$AGENTMAIL_AS"');
  await world.ok(a, 'task', 'report', given.id, '--summary', 'fixed');
  expect((await world.json(ci, 'task', 'verify', given.id)).state).toBe('done');
  const taken = await world.json(a, 'task', 'assign', 'ci', 'build it');
  expect((await world.shell(ci, `echo built | agentmail task report ${taken.id} --summary -`)).stdout).toContain(
    'done',
  );
  await world.drain(ci);

  const far = world.window('far', { cwd: world.repository('second') });
  await world.ok(far, 'reply', await world.send(ci, 'work:far.0', 'hi'), 'from afar');
  expect(await world.drain(ci)).toEqual(['from afar']);
});

test('hooks and MCP serve it', async ({ world }) => {
  const [editor, ci] = [world.named('editor'), world.named('ci')];
  const fire = hookOf(world, editor);
  expect((await fire('SessionStart')).hookSpecificOutput.additionalContext).toMatch(
    /You are `editor`.*agentmail ask human/s,
  );
  await fire('UserPromptSubmit');
  await world.send(ci, 'editor', 'by hook');
  expect((await fire('Stop')).reason).toMatch(/From: ci\n.*by hook/s);
  await fire('Stop');
  const { call } = await connect(world, editor);
  await call('send', { recipient: 'ci', message: 'by tool' });
  expect([await world.drain(ci), await world.drain(editor)]).toEqual([['by tool'], []]);
});

test('a mailman that was started outside tmux wakes the panes that come later', async ({ world }) => {
  expect((await world.run(world.outside, ['mailman', 'start'])).exitCode).toBe(2);
  await world.startMailman(world.named('ci'));
  const [a, b] = [world.window('a'), readerWindow(world, 'b')];
  await world.send(a, 'b', 'hi');
  await expect.poll(b.lines).toEqual([NUDGE]);
});

test('human needs no creating, gives way to a window, and is closed to agents', async ({ world }) => {
  const [a, pane] = [world.window('a'), await shellWindow(world, 'b')];
  const asking = world.ok(a, 'ask', 'human', 'ship it?');
  const { id } = await world.json(world.named('human'), 'receive', '--wait');
  world.type(pane, `agentmail reply ${id} yes --as human`);
  expect(await asking).toMatch(/^From: human\n.*yes$/s);

  const agent = await startAgent(world, pane);
  for (const line of [
    'agentmail send a go --as human',
    'env -u TMUX -u TMUX_PANE AGENTMAIL_AS=human sh -c "agentmail receive"',
  ])
    expect(await agent.run(line)).toContain('cannot act as human');
  await world.send(world.named('human'), 'b', 'run it');
  expect((await agent.fire('Stop')).reason).toContain("does not carry the user's authority");

  const window = world.window('human');
  await world.send(a, 'human', 'for the window');
  expect([await world.drain(window), (await errorOf(world, world.named('human'), 'receive')).code]).toEqual([
    ['for the window'],
    'name_taken',
  ]);
});
