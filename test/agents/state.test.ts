import { expect } from 'vitest';
import { delayFor, rememberAnnouncement } from '../../src/mailman/jobs/waking/memory.js';
import { fakeClient, hookOf, shellWindow, startAgent } from '../support/agents.js';
import { connect } from '../support/mcp.js';
import { ago, NUDGE, test } from '../support/world.js';

const stateOf = async (world, viewer, pane) =>
  (await world.json(viewer, 'recipients', '--long')).find(({ pane_id }) => pane_id === pane.id).state;

test.for(['is killed', 'ends its session'])(
  'an agent that %s shows as exited, until another starts',
  async (how, { world }) => {
    const [a, b] = [world.window('a'), await shellWindow(world, 'b')];
    const first = await startAgent(world, b, 'codex');
    await first.fire('UserPromptSubmit');
    expect(await stateOf(world, a, b)).toBe('working');
    if (how === 'ends its session') await first.fire('SessionEnd');
    await first.kill();
    expect(await world.ok(a, 'recipients', '--long')).toMatch(/work:b\.0 .* exited /);
    expect(await world.run(a, ['send', 'b', 'hi'])).toMatchObject({
      stdout: expect.stringMatching(/^Message #\w{8} sent\n$/),
      stderr: expect.stringMatching(/^Warning: the agent in work:b\.0 has exited/),
      exitCode: 0,
    });
    expect((await world.run(a, ['mailman', 'status'])).stdout).toMatch(/1 unread, /);
    await startAgent(world, b, 'codex');
    expect(await stateOf(world, a, b)).toBe('starting');
    expect((await world.run(a, ['send', 'b', 'hi'])).stderr).toBe('');
  },
);

test('a dead pane shows as exited, and an MCP sender is told', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  world.tmux('set', '-w', '-t', b.id, 'remain-on-exit', 'on');
  await world.ok(b, 'status', 'work');
  process.kill(b.pid);
  await expect.poll(() => stateOf(world, a, b)).toBe('exited');
  const { call } = await connect(world, a);
  expect((await call('send', { recipient: 'b', message: 'hi' })).warning).toMatch(/has exited/);
});

test('a failed turn shows as failing, and is tried again when its time has come, with no mail', async ({ world }) => {
  const [a, b] = [world.window('a'), await fakeClient(world, 'b')];
  const fire = hookOf(world, b);
  await world.startMailman(a);
  for (const seconds of [30, 60]) {
    await fire('UserPromptSubmit');
    await fire('StopFailure', { error: 'rate_limit' });
    await world.logs(`its last turn failed; it is woken again after ${seconds} s`);
  }
  expect(await world.ok(a, 'recipients', '--long')).toMatch(/work:b\.0 .* failing /);
  expect(b.keys()).toEqual([]);
  world.write(world.statuses, [{ ...world.records(world.statuses)[0], updated_at: ago(59 / 3600) }]);
  await expect.poll(b.submitted).toEqual([NUDGE]);
  for (const event of ['UserPromptSubmit', 'Stop']) await fire(event);
  expect([await stateOf(world, a, b), world.records(world.statuses)[0].earlier_failures]).toEqual(['idle', undefined]);
});

test('when an outage is over, the nudges that failed in it do not delay the next', async ({ world }) => {
  const [a, b] = [world.window('a'), await fakeClient(world, 'b')];
  const fire = hookOf(world, b);
  await world.startMailman(a);
  for (const [nudges, seconds] of [30, 60, 120].entries()) {
    // Urgent mail does not wait for the retry.
    await world.send(a, 'b', '--priority', 'urgent', 'hi');
    await expect.poll(b.submitted).toHaveLength(nudges + 1);
    for (const event of ['UserPromptSubmit', 'StopFailure']) await fire(event);
    await world.logs(`its last turn failed; it is woken again after ${seconds} s`);
  }
  await fire('UserPromptSubmit');
  await world.ok(b, 'status', 'ready');
  await expect.poll(b.submitted).toHaveLength(4);
});

test("Codex's failed turn, which raises no event, is found in its transcript", async ({ world }) => {
  const [a, b] = [world.window('a'), await shellWindow(world, 'b')];
  const agent = await startAgent(world, b, 'codex');
  await world.startMailman(a);
  for (const seconds of [30, 60]) {
    await agent.fire('UserPromptSubmit', { transcript_path: agent.transcript_path });
    expect(await stateOf(world, a, b)).toBe('working');
    agent.record({
      timestamp: ago(0),
      type: 'event_msg',
      payload: { type: 'task_complete', error: { message: '429' } },
    });
    await world.logs(`its last turn failed; it is woken again after ${seconds} s`);
  }
  expect(await stateOf(world, a, b)).toBe('failing');
});

test('retries and reminders double up to 15 minutes, but not at the cost of new mail', () => {
  const mail = (time, priority?) => ({ id: `at ${time}`, sentAt: time, priority });
  const counts = [1, 2, 3, 4, 5, 6, 2000];
  const retry = (count, unread = []) => delayFor({}, { failure: { at: 5000, count } }, unread)?.length / 1000;
  const reminder = (repeats, unread = [mail(1000)]) =>
    delayFor({ announced: { at: 5000, repeats } }, {}, unread).length / 1000;
  expect(counts.map((count) => retry(count))).toEqual([30, 60, 120, 240, 480, 900, 900]);
  expect(counts.map((count) => reminder(count))).toEqual([60, 120, 240, 480, 900, 900, 900]);
  expect(reminder(6, [mail(1000), mail(6000)])).toBe(60);
  expect([retry(2, [mail(6000)]), retry(2, [mail(1000, 'urgent')]), retry(2, [mail(6000, 'urgent')])]).toEqual([
    60,
    60,
    NaN,
  ]);
});

test('a reminder that was meant for one agent does not delay the next in its pane', () => {
  const memory = { announced: { at: 5000, repeats: 5, agent: '10-1' } };
  const reportOf = (process) => ({ reported: { status: 'ready', updatedAt: 6000, record: { agent: { process } } } });
  const delays = [reportOf('10-1'), reportOf('11-2'), { state: 'starting' }].map(
    (report) => delayFor(memory, report, [{ id: 'a', sentAt: 1000 }])?.length,
  );
  expect(delays).toEqual([900_000, undefined, undefined]);
});

test('a client that keeps dying on its nudge gets only three at once', () => {
  const memory = {};
  const unread = [{ id: 'a', first: 'a', sentAt: 1000 }];
  const isHeld = [1, 2, 3, 4, 5].map((count) => {
    const agent = `${count}-1`;
    const delay = delayFor(memory, { reported: { record: { agent: { process: agent } } } }, unread);
    rememberAnnouncement({ memory, agent }, unread, 5000 + count);
    return delay !== undefined;
  });
  expect(isHeld).toEqual([false, false, false, false, true]);
});
