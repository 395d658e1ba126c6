import { spawnSync } from 'node:child_process';
import { lutimesSync, readdirSync, readlinkSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { shellNamed, shellWindow, startAgent } from '../support/agents.js';
import { test, until } from '../support/world.js';

const CONTAINER = 'unshare --user --map-root-user --pid --fork --kill-child --mount-proc';
const hasNamespaces = spawnSync('sh', ['-c', `${CONTAINER} true`]).status === 0;
const isOnHost = hasNamespaces && readlinkSync('/proc/self/ns/pid') === 'pid:[4026531836]';
const LARGE = 'x'.repeat(1024 * 1024);
const PLACES = { host: '', container: CONTAINER };

const claims = (world) => readdirSync(join(world.store, 'claims'));

describe.runIf(hasNamespaces)('with PID namespaces', () => {
  test.for([
    ['host', 'container'],
    ['container', 'host'],
    ['container', 'container'],
  ])("a stuck reader's message in a %s is left alone from a %s", async ([holder, other], { world }) => {
    const [a, b] = world.windows('a', 'b');
    await world.run(a, ['send', 'b'], { input: LARGE });
    const stuck = world.shell(b, `exec ${PLACES[holder]} agentmail receive`, { buffer: false });
    stuck.stdout.pause();
    await until('the claim', () => claims(world).length > 0);
    expect((await world.shell(b, `${PLACES[other]} agentmail cleanup`)).exitCode).toBe(0);
    expect((await world.shell(b, `${PLACES[other]} agentmail receive`)).stdout).toBe('No unread messages\n');
    stuck.kill('SIGKILL');
    stuck.stdout.destroy();
    if (isOnHost || holder === 'host') await expect.poll(() => world.text(b)).toBe(LARGE);
  });

  test("the host's mailman is seen, and can be stopped, from a container", async ({ world }) => {
    const a = world.window('a');
    await world.startMailman(a);
    const inside = (line) => world.shell(a, `${CONTAINER} agentmail ${line}`);
    expect((await inside('mailman start')).stderr).toContain('already running');
    expect((await inside('mailman stop')).stdout).toBe('Stop signal sent\n');
    expect((await world.run(a, ['mailman', 'status'])).exitCode).toBe(1);
  });

  test.for([
    ['no tmux', (world) => `env -u TMUX -u TMUX_PANE sh -c 'mount --bind /dev/null ${world.socket}; exec "$@"' sh`],
    ["tmux's socket", () => ''],
    [
      'a tmux of its own',
      (world) =>
        `env -u TMUX -u TMUX_PANE sh -c 'export TMUX=$(tmux -S ${world.root}/inner new -d -P -F "#{socket_path},#{pid},0" cat) TMUX_PANE=%0; exec "$@"' sh`,
    ],
  ])("a container that sees %s leaves the host's reservations and tasks alone", async ([, prefix], { world }) => {
    const [lead, shell] = [world.window('lead'), await shellWindow(world, 'worker')];
    const agent = await startAgent(world, shell);
    await agent.fire('UserPromptSubmit');
    await agent.run('agentmail reserve src');
    await world.ok(lead, 'reserve', 'docs');
    await world.ok(lead, 'task', 'assign', 'worker', 'work', '--reserve', 'test');
    await world.ok(lead, 'mailman', 'stop');
    const inside = (line) => world.shell(lead, `${CONTAINER} ${prefix(world)} agentmail ${line} --as ci`);
    expect((await inside('reserve src/a.ts')).stderr).toContain('reserved by work:worker.0');
    for (const line of ['reserve other', 'release', 'task list']) expect((await inside(line)).exitCode, line).toBe(0);
    const patterns = async () => (await world.json(lead, 'reservations')).map(({ pattern }) => pattern);
    expect([await patterns(), await world.json(lead, 'task', 'list')]).toMatchObject([
      ['src', 'docs', 'test'],
      [{ state: 'assigned' }],
    ]);
    await agent.kill();
    expect(await patterns()).toEqual(['docs', 'test']);
  });

  test("the host leaves the reservation of a container's agent alone until that container ends", async ({ world }) => {
    const lead = world.window('lead');
    const script = 'agentmail reserve src; agentmail mailman stop; sleep 600; true';
    const boxed = world.shell(
      world.named('boxed'),
      `exec ${CONTAINER} sh -c "${shellNamed(world, 'claude')} -c '${script}'; true"`,
    );
    await until('the reservation', async () => (await world.ok(lead, 'reservations')).includes('boxed'));
    expect((await world.run(lead, ['reserve', 'src'])).stderr).toContain('reserved by boxed');
    boxed.kill('SIGKILL');
    await expect.poll(() => world.ok(lead, 'reservations')).toBe('No reservations\n');
  });

  test("another container's claim ends with its lease", async ({ world }) => {
    const a = world.window('a');
    await world.ok(a, 'status', 'ready');
    const claim = join(world.store, 'claims/mailman.0');
    symlinkSync('7-7-7', claim);
    const isRunning = async () => (await world.shell(a, `${CONTAINER} agentmail mailman status`)).exitCode === 0;
    expect(await isRunning()).toBe(true);
    lutimesSync(claim, new Date(Date.now() - 61_000), new Date(Date.now() - 61_000));
    expect(await isRunning()).toBe(false);
  });
});
