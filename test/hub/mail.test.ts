import { join } from 'node:path';
import { expect } from 'vitest';
import { openMailbox } from '../../dist/node/index.js';
import { fakeClient } from '../support/agents.js';
import { test } from '../support/hub.js';
import { connect } from '../support/mcp.js';
import { errorOf, NUDGE, until } from '../support/world.js';

test('a question, its reply, its thread and its receipt cross between hosts', async ({ hub }) => {
  const { laptop, devbox, lead, reviewer } = await hub.pair();
  const asked = laptop.run(lead, ['ask', 'reviewer@devbox', 'Which port?', '--priority', 'urgent']);
  const question = await devbox.next(reviewer, '--from', 'lead@laptop');
  expect(question).toMatchObject({
    from: 'work:lead.0@laptop',
    message: 'Which port?',
    priority: 'urgent',
    awaits_reply: true,
  });
  laptop.tmux('rename-window', '-t', lead.id, 'renamed');
  await devbox.ok(reviewer, 'reply', question.id, '5432');
  expect(await asked).toMatchObject({
    stdout: expect.stringMatching(/^From: work:reviewer.0@devbox\n.*\n5432$/s),
    stderr: '',
  });
  for (const [host, pane] of [
    [laptop, lead],
    [devbox, reviewer],
  ]) {
    expect((await host.json(pane, 'thread', question.id)).map(({ message }) => message)).toEqual([
      'Which port?',
      '5432',
    ]);
    await expect.poll(() => host.ok(pane, 'sent')).toMatch(/ {2}read 20/);
  }
});

test('4 MiB of the worst text passes a default server, in order with its neighbours', async ({ hub }) => {
  const { laptop, devbox, lead, reviewer } = await hub.pair();
  const texts = ['before', `é\u2028${'\x01'.repeat(4 * 1024 * 1024 - 5)}`, 'after'];
  for (const input of texts) expect((await laptop.run(lead, ['send', 'reviewer@devbox'], { input })).exitCode).toBe(0);
  for (const text of texts) expect((await devbox.next(reviewer)).message === text).toBe(true);
});

test('every address form works, among the agents of the project that are not ignored', async ({ hub }) => {
  const { laptop, devbox, lead, reviewer } = await hub.pair();
  const [other, hidden] = [devbox.window('other', { session: 'second' }), devbox.window('hidden')];
  const foreign = devbox.window('foreign', { cwd: devbox.repository('elsewhere') });
  devbox.write(join(devbox.repo, '.agentmailignore'), 'hidden\n');
  await devbox.ok(reviewer, 'name', 'qa');
  for (const pane of [reviewer, other, hidden, foreign]) await devbox.ok(pane, 'join', 'team');
  const forms = ['reviewer', 'qa', ':reviewer.0', 'work:reviewer.0', reviewer.id, '@team'];
  for (const form of [...forms, 'human']) await laptop.send(lead, `${form}@devbox`, form);
  await laptop.isDrained();
  expect(await devbox.drain(reviewer)).toEqual(forms);
  expect(await devbox.next(other)).toMatchObject({ message: '@team', via: '@team@devbox' });
  expect(await devbox.drain(devbox.named('human'))).toEqual(['human']);

  for (const form of ['hidden', 'foreign', foreign.id, '../../x', 'reviewr']) {
    const id = await laptop.send(lead, `${form}@devbox`, 'x');
    expect(await laptop.next(lead)).toMatchObject({
      from: 'mailman@devbox',
      reply_to: id,
      message: expect.stringContaining('recipient not found'),
    });
  }
  expect([await devbox.text(hidden), await devbox.text(foreign)]).toEqual([null, null]);
  expect((await errorOf(laptop, lead, 'ask', 'reviewr@devbox', 'x')).hint).toContain('Did you mean work:reviewer.0?');
  await expect.poll(() => laptop.ok(lead, 'sent', '--limit', '1')).toContain('returned');

  await expect
    .poll(() => laptop.ok(lead, 'recipients', '--remote'))
    .toMatch(/^ADDRESS.*\n(?=.*work:reviewer.0@devbox +qa +@team)(?=.*human@devbox)(?!.*(hidden|foreign))/s);
  const local = laptop.window('reviewer@devbox');
  await laptop.send(lead, 'reviewer@devbox', 'local');
  await laptop.send(local, 'lead@laptop', 'own host');
  expect([await laptop.text(local), await laptop.text(lead)]).toEqual(['local', 'own host']);
});

test('an unknown host is refused at once, and tasks and reservations say that they stay here', async ({ hub }) => {
  const { laptop, lead } = await hub.pair();
  const [peer] = laptop.windows('peer');
  expect(await errorOf(laptop, lead, 'send', '-r', 'peer', '-r', 'reviewer@devbx', '-m', 'x')).toMatchObject({
    message: expect.stringContaining("unknown host 'devbx'"),
    hint: expect.stringContaining('devbox'),
  });
  expect(await laptop.text(peer)).toBeNull();
  expect((await errorOf(laptop, lead, 'task', 'assign', 'reviewer@devbox', 'x')).message).toContain(
    'tasks stay on one machine',
  );
  expect((await laptop.run(lead, ['reserve', 'src'])).stderr).toContain('reservations stay on one machine');
  expect((await errorOf(laptop, lead, 'ask', '@team@devbox', 'x')).message).toContain('is a group');
});

test('remote mail wakes an agent, and watch shows its state', async ({ hub }) => {
  const { laptop, devbox, lead } = await hub.pair();
  const agent = await fakeClient(devbox, 'agent');
  await devbox.ok(agent, 'status', 'ready');
  const board = laptop.window('board', { command: ['agentmail', 'watch'] });
  await laptop.shows(board, /work:agent.0@devbox +ready/);
  await laptop.send(lead, 'agent@devbox', 'Wake up');
  await until('the nudge', () => agent.submitted().includes(NUDGE));
  await devbox.ok(agent, 'status', 'work');
  await laptop.shows(board, /work:agent.0@devbox +work/);
  await devbox.ok(agent, 'mailman', 'stop');
  await laptop.shows(board, /work:agent.0@devbox .*devbox is not up/);
});

test('MCP and the library work across it, and a host needs no tmux', async ({ hub }) => {
  const { laptop, devbox, lead } = await hub.pair();
  await devbox.stopServer();
  const ci = openMailbox(devbox.named('ci'));
  expect(await ci.receive()).toBeNull();
  const { call } = await connect(laptop, lead);
  await expect
    .poll(async () => (await call('list-recipients', {})).remote)
    .toContainEqual({ address: 'ci@devbox', state: null });
  const answer = call('ask', { recipient: 'ci@devbox', message: 'Green?' });
  await ci.reply((await ci.receive({ waitSeconds: 40 })).id, 'Yes');
  expect(await answer).toMatchObject({ from: 'ci@devbox', message: 'Yes' });
  const { id } = await ci.send('lead@laptop', 'Again');
  await call('receive', { wait_seconds: 40 });
  await call('send', { reply_to: id, recipient: 'ci@devbox', message: 'Thanks' });
  expect(await ci.receive({ waitSeconds: 40 })).toMatchObject({ reply_to: id });
});
