import { existsSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { readerWindow } from '../support/agents.js';
import { firstLine, isAlive, NUDGE, storeOf, test, until } from '../support/world.js';

const pidFile = (world) => join(world.store, 'mailman.pid');
const stopFile = (world) => join(world.store, '.stop');
const leftovers = (world) => [pidFile(world), stopFile(world)].filter((file) => existsSync(file));

const runningPid = async (world, pane) =>
  JSON.parse((await world.run(pane, ['mailman', 'status', '--json'])).stdout).pid;

function crash(pid) {
  process.kill(pid, 'SIGKILL');
  return until('its end', () => !isAlive(pid));
}

test.for(['mailman start', 'mailman --daemon', 'mailman start --daemon'])(
  '`%s` detaches until stopped',
  async (line, { world }) => {
    const a = world.window('a');
    const output = await world.ok(a, ...line.split(' '));
    const pid = Number(/^Mailman daemon started in background \(PID: (\d+)\)\n$/.exec(output)[1]);
    expect(world.read(pidFile(world))).toBe(`${pid}\n`);
    expect(await world.ok(a, 'mailman', 'status')).toBe(`Mailman daemon is running (PID: ${pid})\n`);
    const second = await world.run(a, ['mailman']);
    expect([firstLine(second.stderr), second.exitCode]).toEqual([
      `error: mailman daemon already running (PID: ${pid})`,
      2,
    ]);
    expect(await world.ok(world.outside, 'mailman', 'stop')).toBe('Stop signal sent\n');
    expect([isAlive(pid), leftovers(world)]).toEqual([false, []]);
    expect((await world.run(a, ['mailman', 'status'])).exitCode).toBe(1);
  },
);

const ENDINGS = {
  SIGINT: (_, daemon) => daemon.kill('SIGINT'),
  SIGTERM: (_, daemon) => daemon.kill('SIGTERM'),
  'a .stop file': (world) => world.write(stopFile(world), ''),
  'the end of tmux': (world) => world.stopServer(),
};

test.for(Object.keys(ENDINGS))('in the foreground it ends cleanly on %s', async (ending, { world }) => {
  const daemon = world.run(world.window('a'), ending === 'SIGINT' ? ['mailman'] : ['mailman', 'start', '--foreground']);
  await new Promise((resolve) => daemon.stdout.once('data', resolve));
  await ENDINGS[ending](world, daemon);
  const { stdout, exitCode } = await daemon;
  expect([firstLine(stdout), exitCode]).toEqual([`Mailman daemon started (PID: ${daemon.pid})`, 0]);
  expect(leftovers(world)).toEqual([]);
});

test('after a crash it warns, starts, and announces the mail that came meanwhile', async ({ world }) => {
  const [a, b] = [world.window('a'), readerWindow(world, 'b')];
  await crash(await world.startMailman(a));
  // With this there, the send starts none.
  world.write(stopFile(world), '');
  await world.send(a, 'b', 'hi');
  expect(await world.run(a, ['mailman', 'start'])).toMatchObject({
    stderr: 'Warning: Stale PID file found, cleaning up\n',
    exitCode: 0,
  });
  await expect.poll(b.lines).toEqual([NUDGE]);
});

test('a PID file that names an unrelated process is neither believed nor signalled', async ({ world }) => {
  const a = world.window('a');
  world.write(pidFile(world), `${a.pid}\n`);
  expect(await world.ok(a, 'mailman', 'stop')).toBe('Mailman daemon is not running\n');
  expect(existsSync(stopFile(world))).toBe(false);
  expect(await world.startMailman(a)).not.toBe(a.pid);
  expect(isAlive(a.pid)).toBe(true);
});

test('starts at the same moment give one daemon', async ({ world }) => {
  const a = world.window('a');
  const results = await Promise.all([1, 2, 3, 4].map(() => world.run(a, ['mailman', 'start'])));
  expect(results.map(({ exitCode }) => exitCode).sort()).toEqual([0, 2, 2, 2]);
  expect((await world.run(world.outside, ['mailman', 'start'])).exitCode).toBe(2);
});

test('one that has its post, and has not yet named its build, is not taken for an old one', async ({ world }) => {
  const a = world.window('a');
  const pid = await world.startMailman(a);
  process.kill(pid, 'SIGSTOP');
  for (const name of ['mailman.json', 'mailman.pid']) rmSync(join(world.store, name));
  const second = await world.run(a, ['mailman', 'start']).finally(() => process.kill(pid, 'SIGCONT'));
  expect([second.exitCode, await runningPid(world, a)]).toEqual([2, pid]);
});

test('its log is capped', async ({ world }) => {
  const log = world.write(join(world.store, 'mailman.log'), 'x'.repeat(1024 * 1024));
  await world.startMailman(world.window('a'));
  expect(statSync(log).size).toBeLessThan(1000);
});

test('one that died is started again by the next send or hook, with its rate limit', async ({ world }) => {
  const [a, b] = [world.window('a'), readerWindow(world, 'b')];
  await crash((await world.json(a, 'mailman', 'start', '--rate-limit', '77')).pid);
  await world.ok(a, 'cleanup');
  await world.send(world.window('elsewhere', { cwd: world.repository('second') }), 'b', 'hi');
  await expect.poll(b.lines).toEqual([NUDGE]);
  expect(JSON.parse(world.read(join(world.store, 'mailman.json'))).rate_limit).toBe(77);
  await crash(await runningPid(world, a));
  await world.run(a, ['hook', 'claude'], { input: '{"hook_event_name":"PostToolUse"}' });
  await expect.poll(() => runningPid(world, a)).toEqual(expect.any(Number));
});

test.for(['running', 'dead'])(
  'one that was stopped while %s stays stopped until a start hook',
  async (was, { world }) => {
    const [a] = world.windows('a', 'b');
    const pid = await world.startMailman(a);
    if (was === 'dead') await crash(pid);
    await world.ok(a, 'mailman', 'stop');
    await world.send(a, 'b', 'hi');
    await world.run(a, ['hook', 'claude'], { input: '{"hook_event_name":"Stop"}' });
    // A successor that was started in spite of all would decide in the same way.
    await world.ok(a, 'mailman', 'serve', '--successor');
    expect([await runningPid(world, a), leftovers(world)]).toEqual([null, []]);
    await world.run(a, ['hook', 'claude'], { input: '{"hook_event_name":"SessionStart"}' });
    expect(await runningPid(world, a)).toEqual(expect.any(Number));
  },
);

test('one from a newer build is left running, and doctor says so', async ({ world }) => {
  const [a] = world.windows('a', 'b');
  const pid = await world.startMailman(a);
  world.write(join(world.store, 'mailman.json'), JSON.stringify({ build: { version: '999.0.0', sources: 'other' } }));
  await world.ok(a, 'mailman', 'serve', '--successor');
  expect(await world.ok(a, 'doctor')).toMatch(`warning  mailman   running (PID: ${pid}), but from a newer build`);
});

test("mail to another project's pane starts a successor to its mailman, in that project's folder", async ({
  world,
}) => {
  const other = world.repository('other');
  const [a, b] = [world.window('a'), world.window('b', { cwd: other })];
  await world.ok(b, 'count');
  await crash(await world.startMailman({ ...b, cwd: world.folder('other/gone') }));
  rmSync(join(other, 'gone'), { recursive: true });
  await world.send(a, 'b', 'hi');
  await until('the successor', () => runningPid(world, b));
  expect(JSON.parse(world.read(join(storeOf(other), 'mailman.json'))).folder).toBe(other);
  await world.ok(b, 'mailman', 'stop');
});
