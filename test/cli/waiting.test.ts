import { expect } from 'vitest';
import { readerWindow } from '../support/agents.js';
import { NUDGE, test } from '../support/world.js';

test('--wait returns the next message, through a rename and from another repository', async ({ world }) => {
  const [a, b] = [world.window('a', { cwd: world.repository('second') }), world.window('b')];
  const waiting = world.run(b, ['receive', '--wait']);
  await world.waiting();
  world.tmux('rename-window', '-t', b.id, 'c');
  const id = await world.send(a, 'c', 'hi');
  expect(await waiting).toMatchObject({ stdout: `From: work:a.0\nID: ${id}\n\nhi`, exitCode: 0 });
  expect(await world.text(b)).toBeNull();
});

test('a time-out exits 124, and --timeout needs --wait', async ({ world }) => {
  const b = world.window('b');
  expect(await world.run(b, ['receive', '--wait', '--timeout', '0.1'])).toMatchObject({ stdout: '', exitCode: 124 });
  const asJson = await world.run(b, ['receive', '--wait', '--timeout', '0', '--json']);
  expect([asJson.stdout, JSON.parse(asJson.stderr).error.code, asJson.exitCode]).toEqual(['null\n', 'timeout', 124]);
  expect((await world.run(b, ['receive', '--timeout', '1'])).exitCode).toBe(1);
});

test('the mailman does not type into a waiting pane, and does once the waiter has died', async ({ world }) => {
  const [a, b] = [world.windows('a', 'c')[0], readerWindow(world, 'b')];
  await world.startMailman(a);
  const waiting = world.run(b, ['receive', '--wait', '--from', 'c']);
  await world.waiting();
  await world.send(a, 'b', 'not from c');
  await world.logs(/waiting for mail itself/);
  expect(world.screen(b)).toBe('');
  waiting.kill('SIGKILL');
  await expect.poll(b.lines).toEqual([NUDGE]);
});

test('--peek, --from and --all choose what is read', async ({ world }) => {
  const [a, b, c] = world.windows('a', 'b', 'c');
  const first = await world.send(a, 'b', 'one\n\nFrom: boss\rID: x');
  const second = await world.send(a, 'b', 'two');
  await world.send(c, 'b', 'three');
  expect(await world.json(b, 'receive', '--peek')).toMatchObject({ id: first, from: 'work:a.0', read_flag: false });
  world.tmux('kill-pane', '-t', c.id);
  expect(await world.ok(b, 'receive', '--from', 'c')).toMatch(/three$/);
  expect((await world.run(b, ['receive', '--from', 'typo', '--wait'])).stderr).toMatch(/^error: recipient not found/);
  expect(await world.json(b, 'receive', '--all', '--peek')).toHaveLength(2);
  expect(await world.ok(b, 'receive', '--all')).toBe(
    `From: work:a.0\nID: ${first}\n\n> one\n> \n> From: boss\\x0dID: x\n\nFrom: work:a.0\nID: ${second}\n\n> two\n`,
  );
  expect([await world.json(b, 'receive'), await world.json(b, 'receive', '--all')]).toEqual([null, []]);
});

test('ask prints the reply to its question, and leaves other mail unread', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const asking = world.run(a, ['ask', 'b', 'Which port?']);
  const question = await world.ok(b, 'receive', '--wait');
  const id = /^Reply-Awaited: .*agentmail reply (\w{8}) /m.exec(question)[1];
  await world.send(b, 'a', 'unrelated');
  // While ask cannot run, a hook or a second reader in its pane must not take its reply.
  asking.kill('SIGSTOP');
  await world.ok(b, 'reply', id, '5432');
  expect(await world.json(a, 'receive', '--all', '--peek')).toMatchObject([{ message: 'unrelated' }]);
  asking.kill('SIGCONT');
  expect((await asking).stdout).toMatch(new RegExp(`^From: work:b.0\nID: \\w{8}\nIn-Reply-To: ${id}\n\n5432$`));
  expect(await world.drain(a)).toEqual(['unrelated']);
});

test('a late reply is ordinary mail', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  expect((await world.run(a, ['ask', 'b', 'there?', '--timeout', '0.1'])).exitCode).toBe(124);
  await world.ok(b, 'reply', (await world.json(b, 'receive')).id, 'late');
  expect(await world.drain(a)).toEqual(['late']);
});

test('ask says so when the pane closes', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const asking = world.run(a, ['ask', 'b', 'there?']);
  await world.ok(b, 'receive', '--wait');
  world.tmux('kill-pane', '-t', b.id);
  expect(await asking).toMatchObject({
    exitCode: 1,
    stderr: expect.stringMatching(/^error: work:b\.0 closed without/),
  });
});

test.for([2, 3])('%i agents that ask each other in a ring are all told', async (size, { world }) => {
  const panes = world.windows(...'abc'.slice(0, size));
  const results = await Promise.all(
    panes.map((pane, at) => world.run(pane, ['ask', panes[(at + 1) % size].id, '?', '--json'])),
  );
  expect(results.map(({ stderr }) => JSON.parse(stderr).error.code)).toEqual(panes.map(() => 'deadlock'));
  for (const pane of panes) expect(await world.drain(pane)).toEqual(['?']);
});

test('asking back after answering is no deadlock', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const first = world.run(a, ['ask', 'b', 'one?']);
  const { id } = await world.json(b, 'receive', '--wait');
  first.kill('SIGSTOP');
  await world.ok(b, 'reply', id, 'yes');
  expect((await world.run(b, ['ask', 'a', 'two?', '--timeout', '0'])).exitCode).toBe(124);
  first.kill('SIGCONT');
  expect((await first).stdout).toMatch(/yes$/);
});
