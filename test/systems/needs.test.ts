import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { fakeClient, hookOf, shellWindow, startAgent } from '../support/agents.js';
import { ago, isAlive, NUDGE, plainRecord, test, until } from '../support/world.js';

const notices = (world) => world.records(join(world.store, 'mailboxes/human.jsonl')).map(({ message }) => message);
const told = (world, ...patterns) =>
  expect.poll(() => notices(world)).toEqual(patterns.map((each) => expect.stringMatching(each)));

/** Waits until `summary` has this command for the need whose detail matches. */
const offers = (world, detail, next) =>
  expect
    .poll(async () => (await world.json(world.outside, 'summary')).needs_you)
    .toContainEqual(expect.objectContaining({ detail: expect.stringMatching(detail), next }));

/** Moves the statuses into the past. */
function backdate(world, minutes) {
  world.write(
    world.statuses,
    world.records(world.statuses).map((record) => ({ ...record, updated_at: ago(minutes / 60) })),
  );
}

/** Everything that is due has been said once a new cause has been. */
async function expectNoMore(world, a) {
  const before = notices(world);
  world.write(world.mailbox('gone'), [plainRecord('late', { to: 'work:gone.0', created_at: ago(1) })]);
  await until('the next notice', () => notices(world).length > before.length);
  expect(notices(world)).toEqual([
    ...before,
    expect.stringMatching(/^work:gone\.0 is gone, and has 1 unread message \(for 60 min\)/),
  ]);
  await world.ok(a, 'mailman', 'stop');
}

test('a dialog is reported after a minute, once, and not when it has been left', async ({ world }) => {
  const a = world.window('a');
  const [stuck, left] = [await fakeClient(world, 'stuck', 'claude', { dialog: true }), await fakeClient(world, 'left')];
  for (const pane of [stuck, left]) await hookOf(world, pane)('PermissionRequest');
  backdate(world, 57 / 60);
  await world.startMailman(a);
  await told(world, /^work:stuck\.0 is waiting at a dialog \(for 1 min\)/);
  await offers(world, /dialog/, `agentmail peek ${stuck.id}`);
  await world.ok(a, 'mailman', 'stop');
  await world.startMailman(a);
  await expectNoMore(world, a);
  expect(stuck.keys()).toEqual([]);
});

test('failures are reported after five minutes, counted from the first', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const fire = hookOf(world, b);
  await fire('StopFailure');
  backdate(world, 6);
  await fire('UserPromptSubmit');
  await fire('StopFailure');
  await world.startMailman(a);
  await told(world, /^work:b\.0 has had 2 turns in a row fail with an API error \(for 6 min\)/);
  await offers(world, /API error/, `agentmail peek ${b.id}`);
  await fire('UserPromptSubmit');
  await fire('StopFailure');
  await expectNoMore(world, a);
});

test('an exit is reported if it leaves mail or a task', async ({ world }) => {
  const a = world.window('a');
  const agents = [
    await startAgent(world, await shellWindow(world, 'busy')),
    await startAgent(world, await shellWindow(world, 'done')),
  ];
  for (const agent of agents) await agent.fire('SessionStart');
  const { id } = await world.json(a, 'task', 'assign', 'busy', 'work');
  await agents[0].run('agentmail receive');
  for (const agent of agents) await agent.kill();
  await told(world, `^work:busy.0 has exited with task ${id} open`);
  await offers(world, /has exited/, expect.stringMatching(/^agentmail peek \S+$/));
  await expectNoMore(world, a);
});

test('mail that can wake nobody is reported after ten minutes', async ({ world }) => {
  const [a, working] = world.windows('a', 'working');
  const shell = await shellWindow(world, 'shell');
  await shellWindow(world, 'fresh');
  await world.ok(working, 'status', 'work');
  for (const [name, minutes] of [
    ['shell', 11],
    ['working', 11],
    ['fresh', 9],
  ])
    world.write(world.mailbox(name), [plainRecord(name, { created_at: ago(minutes / 60) })]);
  await world.startMailman(a);
  await told(world, /^work:shell\.0 cannot be woken for 1 unread message: an interactive shell/);
  await offers(world, /an interactive shell/, `agentmail peek ${shell.id}`);
  await expectNoMore(world, a);
  await offers(world, /is gone/, 'agentmail cleanup --orphans');
});

test('so is mail for a mailbox that has no pane and no channel', async ({ world }) => {
  const a = world.window('a');
  await world.ok(world.named('editor'), 'receive');
  world.write(join(world.store, 'mailboxes/editor.jsonl'), [
    plainRecord('old', { to: 'editor', created_at: ago(11 / 60) }),
  ]);
  await world.startMailman(a);
  await told(world, /^editor cannot be woken for 1 unread message: it has no pane/);
  await offers(world, /it has no pane/, 'agentmail receive --as editor');
});

test('summary points at an agent that waits out a usage limit', async ({ world }) => {
  const rule = '─'.repeat(60);
  const screen = `\x1b]2;✳ Claude Code\x07\n${rule}\n❯ \n${rule}\n  Continuing automatically at 3pm · esc to cancel\x1b[3;3H`;
  const draw = `process.stdin.setRawMode(true).resume(); process.stdout.write(${JSON.stringify(screen)})`;
  const b = world.window('b', { command: [process.execPath, world.write(join(world.root, 'limit.cjs'), draw)] });
  await world.shows(b, /Continuing/);
  await hookOf(world, b)('StopFailure');
  await offers(world, /usage limit, and goes on by itself at 3pm/, `agentmail peek ${b.id}`);
});

test('summary points at a task that has failed as its pane closed', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const { id } = await world.json(a, 'task', 'assign', 'b', 'work');
  await world.startMailman(a);
  world.tmux('kill-pane', '-t', b.id);
  await offers(world, /open, which has failed/, `agentmail task show ${id}`);
});

test('so is mail for a client that only looks busy, though the pane beside it moves', async ({ world }) => {
  const [a, b] = [world.window('a'), await fakeClient(world, 'b', 'claude', { busy: true })];
  world.tmux('split-window', '-d', '-t', b.id, 'while date; do sleep 0.5; done');
  world.write(world.mailbox(), [plainRecord('b', { created_at: ago(11 / 60) })]);
  await world.startMailman(a);
  await until('a minute of stillness', () => notices(world).length > 0, 150_000);
  await told(world, /^work:b\.0 cannot be woken for 1 unread message: .*no turn seems to run/s);
  expect(b.keys()).toEqual([]);
});

test('so is mail that an agent holds, when Esc has ended its turn and a draft is in the way', async ({ world }) => {
  const [a, b] = [world.window('a'), await fakeClient(world, 'b', 'claude', { draft: 'half typed' })];
  world.write(world.mailbox(), [plainRecord('b', { created_at: ago(11 / 60) })]);
  await hookOf(world, b)('PostToolUse');
  await world.startMailman(a);
  await until('a long idle prompt', () => notices(world).length > 0, 150_000);
  await told(world, /^work:b\.0 cannot be woken for 1 unread message: a draft is in its input/);
  expect(await world.ok(a, 'mailman', 'status')).toContain('1 unread, a draft is in its input');
  expect(b.keys()).toEqual([]);
});

test('mail that nudges do not get read is reported after ten minutes, once', async ({ world }) => {
  const a = world.window('a');
  const panes = { deaf: await fakeClient(world, 'deaf'), fresh: await fakeClient(world, 'fresh') };
  world.write(world.mailbox('deaf'), [plainRecord('deaf', { created_at: ago(11 / 60) })]);
  world.write(world.mailbox('fresh'), [plainRecord('fresh', { created_at: ago(1 / 60) })]);
  await world.startMailman(a);
  for (const count of [1, 2])
    for (const pane of Object.values(panes)) {
      await expect.poll(() => pane.submitted().length).toBeGreaterThanOrEqual(count);
      // A turn in which it reads nothing.
      for (const status of ['work', 'ready']) await world.ok(pane, 'status', status);
    }
  await told(world, /^work:deaf\.0 has been nudged, and still has 1 unread message \(for 1\d min\)/);
  await offers(world, /has been nudged/, 'agentmail doctor');
  await world.send(a, 'deaf', 'more');
  await expectNoMore(world, a);
});

test('so is mail that each nudge hands over, and that the model never answers', async ({ world }) => {
  const [a, b] = [world.window('a'), await fakeClient(world, 'b')];
  world.write(world.mailbox(), [plainRecord('b', { created_at: ago(30 / 60) })]);
  await world.startMailman(a);
  const fire = hookOf(world, b);
  for (const count of [1, 2]) {
    await expect.poll(() => b.submitted().length).toBeGreaterThanOrEqual(count);
    await fire('UserPromptSubmit', { prompt: NUDGE, prompt_id: count });
    await world.ok(b, 'status', 'ready');
  }
  await told(world, /^work:b\.0 has been nudged, and still has 1 unread message \(for 3\d min\)/);
});

test('a workflow is reported when it awaits approval, loses its driver and fails', async ({ world }) => {
  const [a] = world.windows('a', 'b');
  await world.startMailman(a);
  const flow = world.write(
    join(world.root, 'flow.yaml'),
    'name: w\nphases:\n  - {name: gate, approval: true}\n  - {name: work, to: b, instructions: Go}',
  );
  const driver = world.run(a, ['workflow', 'run', flow]);
  await told(world, /awaits approval of phase gate/);
  const { id } = await world.json(a, 'workflow', 'status');
  await offers(world, /awaits approval/, `agentmail workflow approve ${id}`);
  await world.ok(a, 'workflow', 'approve');
  await expect.poll(() => world.ok(a, 'count', 'b')).toBe('1\n');
  driver.kill('SIGKILL');
  await told(world, /approval/, /has lost its driver/);
  await offers(world, /has lost its driver/, `agentmail workflow resume ${id}`);
  await world.ok(a, 'task', 'cancel', (await world.json(a, 'task', 'list'))[0].id);
  await world.run(a, ['workflow', 'resume']);
  await told(world, /approval/, /driver/, /has failed: phase work/);
  await offers(world, /has failed/, `agentmail workflow resume ${id} --retry`);
});

test("summary points at a workflow's task that has stalled", async ({ world }) => {
  const [a] = world.windows('a', 'b');
  await world.startMailman(a);
  const flow = 'name: w\nphases:\n  - {name: work, to: b, instructions: Go, deadline: 1s}';
  const driver = world.run(a, ['workflow', 'run', world.write(join(world.root, 'flow.yaml'), flow)]);
  await told(world, /has stalled/);
  await offers(world, /has stalled/, `agentmail task show ${(await world.json(a, 'task', 'list'))[0].id}`);
  driver.kill('SIGKILL');
  await driver;
});

test("mail for human shows in a client's status line, rings, and goes to the notify command as data", async ({
  world,
}) => {
  const a = world.window('a');
  const viewer = world.window('viewer', {
    session: 'outer',
    command: ['env', '-u', 'TMUX', 'tmux', '-S', world.socket, 'attach', '-t', 'work'],
  });
  world.window('in front', { session: 'outer' });
  world.tmux('select-window', '-t', 'outer:1');
  await until('the client', () => world.tmux('list-clients'));
  const [log, pwned] = [join(world.root, 'notified'), join(world.root, 'pwned')];
  const mailman = await world.startMailman({ ...a, env: { ...a.env, AGENTMAIL_NOTIFY: `cat >> ${log}` } });
  const text = `#{pid} %Y #(>${pwned}) $(>${pwned})`;
  await world.send(a, 'human', text);
  await until(
    () => world.screen(viewer),
    () => world.screen(viewer).includes('agentmail, from work:a.0: #{pid} %Y #(>'),
  );
  await expect.poll(() => world.tmux('display', '-p', '-t', viewer.id, '#{window_bell_flag}')).toBe('1');
  await expect
    .poll(() => world.read(log) && world.records(log))
    .toMatchObject([{ from: 'work:a.0', to: 'human', message: text }]);

  await until('it to be on record', () => /"alerted_at":[1-9]/.test(world.read(join(world.store, 'mailman.json'))));
  process.kill(mailman, 'SIGKILL');
  await until('its end', () => !isAlive(mailman));
  await world.run(a, ['send', 'human', 'second'], { env: { AGENTMAIL_NOTIFY: `echo > ${pwned}` } });
  await expect.poll(() => world.records(log).map(({ message }) => message)).toEqual([text, 'second']);
  expect((await world.shell(a, `test -e ${pwned}`)).exitCode).toBe(1);
});

test('a notify command that hangs is ended, and holds nothing up', async ({ world }) => {
  const [a, b] = [world.window('a'), await fakeClient(world, 'b')];
  const pidFile = join(world.root, 'pid');
  await world.startMailman({ ...a, env: { ...a.env, AGENTMAIL_NOTIFY: `sleep 600 & echo $! > ${pidFile}; wait` } });
  await world.send(a, 'human', 'hi');
  const pid = await until('the command', () => Number(world.read(pidFile)));
  await world.send(a, 'b', 'hi');
  await expect.poll(b.submitted).toEqual([NUDGE]);
  await world.logs(/AGENTMAIL_NOTIFY failed .* timed out after 10 s/);
  expect(isAlive(pid)).toBe(false);
});

test('a client with no pane is woken through its channel, also after tmux has ended', async ({ world }) => {
  const [path, lines] = [join(world.root, 'inbox'), []];
  const server = createServer(async (socket) => lines.push(JSON.parse(Buffer.concat(await socket.toArray()))));
  await once(server.listen(path), 'listening');
  onTestFinished(() => void server.close());
  await world.startMailman(world.window('a'));
  await hookOf(world, world.named('editor'), 'claude', { CLAUDE_CODE_MESSAGING_SOCKET: path })('SessionStart');
  await world.stopServer();
  await world.send(world.named('ci'), 'editor', 'hi');
  await expect.poll(() => lines.map(({ message }) => message.content)).toEqual([NUDGE]);
  expect(await world.ok(world.outside, 'mailman', 'status')).toContain(
    'editor (Claude Code) is woken through its channel',
  );
});

async function loopingPair(world, limit = '2') {
  const [a, b] = [await fakeClient(world, 'a'), await fakeClient(world, 'b')];
  const fire = { a: hookOf(world, a), b: hookOf(world, b) };
  await world.ok(a, 'mailman', 'start', '--loop-limit', limit);
  for (const name of ['a', 'b']) await fire[name]('UserPromptSubmit', { prompt: 'begin' });
  /** Whether the recipient's hook delivers it. */
  const answer = async (from, to) => {
    await world.send(from, to, 'thanks');
    return (await fire[to]('PostToolUse')) !== null;
  };
  const delivered = [];
  for (const _ of [1, 2]) delivered.push(await answer(a, 'b'), await answer(b, 'a'));
  expect(delivered).toEqual([true, true, true, true]);
  return { a, b, fire, answer };
}

test('two models that only answer each other are slowed until someone types, and human is told', async ({ world }) => {
  const { a, b, fire, answer } = await loopingPair(world);
  expect([await answer(a, 'b'), await fire.b('Stop')]).toEqual([false, null]);
  await told(world, /^work:a\.0 is in a loop with work:b\.0/);
  await offers(world, /in a loop/, expect.stringMatching(/^agentmail peek \S+$/));
  await world.logs(/work:b\.0.*it is in a loop with work:a\.0/);
  await fire.b('UserPromptSubmit', { prompt: NUDGE });
  await world.send(world.window('c'), 'b', 'from a third');
  expect((await fire.b('PostToolUse')).hookSpecificOutput.additionalContext).not.toContain('thanks');
  expect(b.keys()).toEqual([]);
  await fire.a('UserPromptSubmit', { prompt: 'carry on' });
  expect((await fire.b('PostToolUse')).hookSpecificOutput.additionalContext).toContain('thanks');
});

test('a waiting reader is not slowed, and a task step ends a loop', async ({ world }) => {
  const { a, b, answer } = await loopingPair(world);
  expect(await answer(a, 'b')).toBe(false);
  expect(await world.ok(b, 'receive', '--wait')).toContain('thanks');
  await world.ok(a, 'task', 'assign', 'b', 'real work');
  expect(await answer(b, 'a')).toBe(true);
});

test('with the limit off nothing is slowed', async ({ world }) => {
  const { a, answer } = await loopingPair(world, 'off');
  expect(await answer(a, 'b')).toBe(true);
});
