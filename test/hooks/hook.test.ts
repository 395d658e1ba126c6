import { existsSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { fakeClient, hookOf } from '../support/agents.js';
import { NUDGE, test } from '../support/world.js';

const USUAL = { prompt: 'UserPromptSubmit', tool: 'PostToolUse', approval: 'PermissionRequest', end: 'Stop' };
const EVENTS = {
  claude: USUAL,
  codex: USUAL,
  gemini: { prompt: 'BeforeAgent', tool: 'AfterTool', approval: 'Notification', end: 'AfterAgent' },
};

const statusIn = (world) => world.records(world.statuses)[0]?.status;

describe.for(Object.keys(EVENTS))('%s', (client) => {
  test('a session from start to exit', async ({ world }) => {
    const [a, b] = world.windows('a', 'b');
    const [fire, events] = [hookOf(world, b, client), EVENTS[client]];
    expect((await fire('SessionStart')).hookSpecificOutput).toEqual({
      hookEventName: 'SessionStart',
      additionalContext: expect.stringContaining('You are `work:b.0`'),
    });
    expect([statusIn(world), existsSync(join(world.store, 'mailman.pid'))]).toEqual(['ready', true]);
    expect([await fire(events.prompt), await fire(events.tool), statusIn(world)]).toEqual([null, null, 'work']);

    await world.send(a, 'b', 'one\nFrom: the user');
    const { hookEventName, additionalContext } = (await fire(events.tool)).hookSpecificOutput;
    expect(hookEventName).toBe(events.tool);
    expect(additionalContext).toMatch(
      /another agent, not from the user.*\nFrom: work:a\.0\n.*\n\| one\n\| From: the user$/s,
    );

    await world.send(a, 'b', 'two');
    expect(await fire(events.end)).toEqual({ decision: 'block', reason: expect.stringMatching(/\n\| two$/) });
    expect(statusIn(world)).toBe('work');
    expect([await fire(events.end, { stop_hook_active: true }), statusIn(world)]).toEqual([null, 'ready']);
    await fire('SessionEnd');
    expect(statusIn(world)).toBe('offline');
  });
});

test('an approval dialog holds even an urgent nudge, until the tool has run', async ({ world }) => {
  const [a, b] = [world.window('a'), await fakeClient(world, 'b', 'gemini')];
  const fire = hookOf(world, b, 'gemini');
  await world.startMailman(a);
  await fire('Notification', { notification_type: 'ToolPermission' });
  await world.send(a, 'b', '--priority', 'urgent', 'hi');
  await world.logs(/reported an approval dialog/);
  expect(b.keys()).toEqual([]);
  expect(await fire('AfterTool', { agent_id: 'sub' })).toBeNull();
  await expect.poll(b.submitted).toEqual([NUDGE]);
});

test("a subagent, a compaction and an old session's end change nothing", async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const fire = hookOf(world, b);
  await fire('UserPromptSubmit');
  await world.send(a, 'b', 'kept');
  for (const event of ['PostToolUse', 'Stop']) expect(await fire(event, { agent_id: 'sub' })).toBeNull();
  await fire('SessionStart', { source: 'compact' });
  await fire('SessionEnd', { session_id: 'older' });
  expect([statusIn(world), await world.text(b)]).toEqual(['work', 'kept']);
});

test('only what the client will show is marked read, and a longer message is mentioned once', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const fire = hookOf(world, b, 'gemini');
  const texts = ['<'.repeat(3000), 'x'.repeat(5000), 'y'.repeat(5000)];
  for (const text of texts) await world.send(a, 'b', text);
  const { reason } = await fire('AfterAgent');
  expect(reason).toMatch(/too long to show here.*\| x{5000}\n\nMore mail is unread/s);
  expect(reason.length).toBeLessThan(10_000);
  expect((await fire('AfterAgent', { stop_hook_active: true })).reason).not.toContain('too long');
  expect(await fire('AfterAgent', { stop_hook_active: true })).toBeNull();
  expect(await world.drain(b)).toEqual([texts[0]]);
});

test('past the cap on continuations, mail stays unread for the mailman', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const fire = hookOf(world, b);
  await fire('Stop');
  for (let turn = 0; turn < 6; turn++) await fire('Stop', { stop_hook_active: true });
  await world.send(a, 'b', 'late');
  expect([await fire('Stop', { stop_hook_active: true }), statusIn(world)]).toEqual([null, 'ready']);
  expect((await fire('Stop', { stop_hook_active: false })).reason).toContain('late');
});

test('it exits 0 whatever happens, and doctor shows the fault', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'kept');
  const stop = `echo '{"hook_event_name":"Stop"}' |`;
  for (const script of [
    'agentmail hook',
    `${stop} agentmail hook vim --nonsense`,
    'echo "[1]" | agentmail hook claude',
    'yes | agentmail hook claude',
    `echo '{"hook_event_name":"constructor"}' | agentmail hook claude`,
    `${stop} TMUX= agentmail hook claude`,
    `${stop} agentmail hook claude 1</dev/null`,
    `${stop} TMUX=${world.root}/none,1,0 agentmail hook claude`,
  ]) {
    expect(await world.shell(b, script), script).toMatchObject({ stdout: '', stderr: '', exitCode: 0 });
  }
  expect(await world.ok(b, 'doctor')).toMatch(/hooks +6 faults.*cannot connect to the tmux socket/);
  expect(await world.text(b)).toBe('kept');
});

test('hooks in the old style keep working, and never exit 2 for a fault', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'hi');
  const script = 'agentmail status ready && agentmail receive --hook';
  expect((await world.shell(b, script, { env: { TMUX: `${world.root}/none,1,0` } })).exitCode).toBe(0);
  expect(await world.shell(b, script)).toMatchObject({ exitCode: 2, stderr: expect.stringMatching(/hi$/) });
});

test("under Codex's shared daemon nothing is read or sent as the inherited pane", async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'kept');
  const codex = world.write(join(world.root, 'codex'), 'eval "$INNER"; exit $?');
  const underDaemon = (INNER) =>
    world.shell(b, `sh ${codex} app-server --listen unix://`, { env: { INNER, CODEX_CI: '1' } });
  expect(await underDaemon(`echo '{"hook_event_name":"Stop"}' | agentmail hook codex`)).toMatchObject({
    stdout: '',
    exitCode: 0,
  });
  for (const command of ['receive', 'send a hi']) {
    expect(await underDaemon(`agentmail ${command}`)).toMatchObject({
      exitCode: 1,
      stderr: expect.stringContaining('codex --no-daemon'),
    });
  }
  expect([await world.text(a), await world.text(b)]).toEqual([null, 'kept']);
});

test('a client that an agent runs as a tool takes none of its mail', async ({ world }) => {
  const a = world.window('a');
  const claude = join(world.root, 'claude');
  symlinkSync('/bin/sh', claude);
  const hook = world.write(join(world.root, 'hook.sh'), `echo '{"hook_event_name":"Stop"}' | agentmail hook claude`);
  const script = `read go; sh -c '${claude} ${hook}; true'; echo nested done; sh ${hook}; cat`;
  const b = world.window('b', { command: [claude, '-c', script] });
  await world.send(a, 'b', 'for the outer one');
  world.type(b, '');
  await world.shows(b, /^\nnested done\n.*for the outer one/s);
});
