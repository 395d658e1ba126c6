import { expect } from 'vitest';
import { ago, NO_MAIL, plainRecord, test } from '../support/world.js';

test('receive prints the oldest message exactly, once', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const id = await world.send(a, 'b', 'first \x1b[2J\r\n"read_flag":false');
  await world.send(a, 'b', 'second');
  expect(await world.ok(b, 'receive')).toBe(`From: work:a.0\nID: ${id}\n\nfirst \x1b[2J\r\n"read_flag":false`);
  expect(world.records(world.mailbox()).map(({ read_flag }) => read_flag)).toEqual([true, false]);
  expect(await world.text(b)).toBe('second');
  expect(await world.ok(b, 'receive')).toBe(NO_MAIL);
  expect((await world.run(world.outside, ['receive'])).exitCode).toBe(2);
});

test('on a terminal, control characters are shown and the last line is ended', async ({ world }) => {
  const a = world.window('a');
  const b = world.window('b', { command: ['sh', '-c', 'read go; agentmail receive; echo done; cat'] });
  await world.send(a, 'b', 'x\x1b]2;owned\x07\x9by');
  world.type(b, '');
  await world.shows(b, /\n\nx\\x1b\]2;owned\\x07\\x9by\ndone$/);
});

test('--hook gives mail on stderr with exit 2, and is otherwise silent', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const id = await world.send(a, 'b', 'hi');
  const silent = { stdout: '', stderr: '', exitCode: 0 };
  expect(await world.run(world.outside, ['receive', '--hook'])).toMatchObject(silent);
  expect(await world.run(b, ['receive', '--hook'], { env: { TMUX: `${world.root}/none,1,0` } })).toMatchObject(silent);
  expect(await world.run(b, ['receive', '--hook'])).toMatchObject({
    stdout: '',
    stderr: `You got new mail\nFrom: work:a.0\nID: ${id}\n\nhi`,
    exitCode: 2,
  });
  expect(await world.run(b, ['receive', '--hook'])).toMatchObject(silent);
});

test('a store from the Go AgentMail opens, and unknown fields survive every rewrite', async ({ world }) => {
  const [, b] = world.windows('a', 'b');
  const extra = '"big":12345678901234567890,"meta":{"read_flag":false}';
  const line = (record) => `{${extra},${JSON.stringify(record).slice(1)}\n`;
  const old = plainRecord('old', { read_flag: true, created_at: ago(5) });
  const noFlag = plainRecord('three', { read_flag: undefined, created_at: '2025-01-02T03:04:05.123456789+02:00' });
  world.write(world.mailbox(), [old, plainRecord('one'), plainRecord('two'), noFlag].map(line).join(''));
  const never = '0001-01-01T00:00:00Z';
  world.write(world.statuses, line({ recipient: 'work:b.0', status: 'ready', updated_at: ago(0), notified_at: never }));

  expect(await world.ok(b, 'receive')).toBe('From: work:a.0\nID: one\n\ntext one');
  await world.ok(b, 'cleanup');
  expect(await world.drain(b)).toEqual(['text two', 'text three']);
  await world.ok(b, 'status', 'work');
  expect(world.read(world.mailbox()).split(extra)).toHaveLength(4);
  expect(world.read(world.statuses)).toContain(extra);
  expect(world.records(world.statuses)).toMatchObject([{ status: 'work', last_read_at: expect.any(Number) }]);
});
