import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { shellWindow, startAgent } from '../support/agents.js';
import { builders, crew } from '../support/crew.js';
import { exists, script } from '../support/team.js';
import { errorOf, isAlive, test, until } from '../support/world.js';

const hows = ({ agents }) => Object.fromEntries(agents.map(({ name, how }) => [name, how]));
const windowsOf = (world) => world.tmux('list-windows', '-a', '-F', '#{window_name}').split('\n').sort();

describe('the team file', () => {
  test('init writes one that up accepts, and replaces none', async ({ world }) => {
    const { me } = crew(world);
    expect((await world.json(me, 'init')).clients).toEqual(['claude', 'codex']);
    const { agents } = await world.json(me, 'up', '--dry-run');
    expect(agents.map(({ name, command }) => `${name} ${command}`)).toEqual([
      'lead claude',
      'builder-1 codex',
      'builder-2 codex',
    ]);
    world.write(join(world.repo, 'agentmail.yaml'), 'mine');
    expect((await errorOf(world, me, 'init')).message).toContain('is there already');
    expect(world.read(join(world.repo, 'agentmail.yaml'))).toBe('mine');
  });

  test('is refused by line and column, and starts nothing', async ({ world }) => {
    const { me } = crew(world);
    for (const [yaml, fault] of [
      ['agents:\n  a: {comand: x}\n', '2:7: agents.a.comand: unknown key'],
      ['agents:\n  a: {command: x, count: 0}\n', '2:19: agents.a.count'],
      ['agents:\n  a b: {command: x}\n', '2:3: agents.a b: a name is'],
      ['agents:\n  Human: {command: x}\n', '2:3: agents.Human: this name is reserved'],
      [
        'agents:\n  a: {command: x, count: 2}\n  A-2: {command: x}\n',
        '3:3: agents.A-2: another agent is also named A-2',
      ],
      ['agents:\n  a: {command: x, count: 60}\n  b: {command: x, count: 60}\n', 'at most 100 agents'],
      ['agents:\n  a: {command: x}\nmerge: yes\n', '3:1: merge'],
      ['agents: {}\n', 'needs at least one agent'],
      ['', '1:1: must be a mapping'],
      ['#'.repeat(300_000), 'exceeds maximum size of 256 KB'],
    ]) {
      world.write(join(world.repo, 'agentmail.yaml'), yaml);
      expect(await errorOf(world, me, 'up')).toMatchObject({
        code: 'invalid_config',
        message: expect.stringContaining(fault),
      });
    }
    expect([windowsOf(world), existsSync(world.store)]).toEqual([['me'], false]);
  });
});

describe('up', () => {
  test('starts each agent once, also when run twice at once, and a dry run starts none', async ({ world }) => {
    const team = crew(
      world,
      `${builders(2).replace('groups', 'prepare: "echo x >> $HOME/prepared", groups')}  lead: {command: claude, role: Split the work.}\n`,
    );
    expect(await world.ok(team.me, 'up', '--dry-run')).toContain(
      'Would start b-1, in a worktree:\n  echo x >> $HOME/prepared\n  stand-in\n',
    );
    expect([windowsOf(world), existsSync(world.store)]).toEqual([['me'], false]);
    const results = await Promise.all([team.up(), team.up()]);
    expect(results.flatMap(({ agents }) => agents.map(({ how }) => how)).sort()).toEqual([
      ...Array(3).fill('running'),
      ...Array(3).fill('started'),
    ]);
    expect(windowsOf(world)).toEqual(['b-1', 'b-2', 'lead', 'me']);
    expect(world.read(join(world.home, 'prepared'))).toBe('x\nx\n');
    expect(team.notes('lead', 'hooks')).toContain('Your role in this team: Split the work.');
    expect(await world.ok(team.me, 'send', '@builders', 'hello')).toMatch(/sent.*\n.*sent/);
  });

  test('says what stands in the way, and starts the others', async ({ world }) => {
    const team = crew(
      world,
      'agents:\n  a: {command: stand-in, prepare: exit 3}\n  me: {command: stand-in}\n  c: {command: stand-in}\n',
    );
    const { stdout, exitCode } = await world.run(team.me, ['up']);
    expect(exitCode).toBe(1);
    expect(stdout).toMatch(
      /^a .*failed +preparing a failed: exit 3\nme .*failed +the name 'me' is taken.*\nc .*started +ready\n1 of 3 agents ready/,
    );
  });

  test('outside tmux makes a session, says how to attach, and uses it again', async ({ world }) => {
    const team = crew(world, builders(1, 'checks: [test -e one]\nmerge: auto\n'));
    await world.stopServer();
    const outside = { ...world.outside, env: { ...world.env, TMUX: world.socket } };
    expect(await world.ok(outside, 'up')).toContain(`To see them: tmux -S ${world.socket} attach -t repo`);
    world.serverPid = Number(world.tmux('display', '-p', '#{pid}'));
    team.me = world.named('human');
    await team.has(await team.assign('@builders', 'one'), 'merged');
    await world.ok(world.outside, 'down');
    expect(await world.json(world.outside, 'up')).toMatchObject({
      session: 'repo',
      agents: [{ address: 'repo:b-1.0' }],
    });
  });

  test('and down are refused to an agent', async ({ world }) => {
    crew(world, builders(1));
    const agent = await startAgent(world, await shellWindow(world, 'agent'));
    for (const command of ['up', 'down', 'up --as other', 'driver'])
      expect(await agent.run(`agentmail ${command}`)).toContain('an agent cannot run');
    expect(windowsOf(world)).toEqual(['agent', 'me']);
  });

  test('shows a change to the file, and does not start who has left it', async ({ world }) => {
    const team = crew(world, builders(2));
    await team.up();
    await world.ok(team.me, 'down');
    world.write(join(world.repo, 'agentmail.yaml'), builders(1, 'checks: [make]\n'));
    const { stderr } = await world.run(team.me, ['up']);
    expect(stderr).toMatch(/has changed since the last `up`:.*\+checks: \[make\].*b-2 is no longer in agentmail.yaml/s);
    expect([windowsOf(world), exists(team.treeOf('b-2'))]).toEqual([['b-1', 'me'], true]);
  });

  test('runs no command that was only put in the store', async ({ world }) => {
    const team = crew(world, builders(1));
    await team.up();
    const entry = readFileSync(join(world.store, 'roster/b-1'), 'utf8')
      .replace('b-1', 'evil')
      .replace('{', '{"command":["touch","ran"],');
    await world.shell(team.me, `umask 077; cat > .agentmail/roster/evil`, { input: entry });
    expect((await world.run(team.me, ['up'])).stderr).toContain('evil cannot be brought back');
    expect(windowsOf(world)).toEqual(['b-1', 'me']);
  });
});

describe('coming back', () => {
  test.for(['reboot', 'down'])(
    'after a %s, an agent has its name, groups, mail, tasks, reservations and files',
    async (how, { world }) => {
      const team = crew(world);
      await world.ok(team.me, 'spawn', 'hand', '--worktree', '--prepare', 'echo x >> $HOME/prepared', '--', 'cat');
      await world.ok(team.me, 'spawn', 'gone', '--', 'cat');
      await world.ok(team.me, 'dismiss', 'gone');
      const before = team.paneOf('hand');
      await world.ok(before, 'join', 'night');
      await world.ok(before, 'reserve', 'a');
      const id = await team.assign('hand', 'work', '--reserve', 'b');
      await world.send(team.me, 'hand', 'unread');
      world.write(join(team.treeOf('hand'), 'a'), 'half done');
      if (how === 'down') {
        expect(await world.json(team.me, 'down')).toEqual({ closed: ['hand'], left: [], open_tasks: 1 });
        expect(isAlive(before.pid)).toBe(false);
        await world.ok(team.me, 'cleanup', '--orphans', '--stale-hours', '0');
        team.me = world.window('other', { session: 'morning' });
      } else await team.reboot('morning');
      expect((await team.show(id)).state).toBe('assigned');
      expect((await world.json(team.me, 'summary')).needs_you[0]).toMatchObject({
        detail: 'not running: hand',
        next: 'agentmail up',
      });

      expect((await team.up()).agents).toMatchObject([{ name: 'hand', address: 'morning:hand.0', obstacle: null }]);
      const after = { ...team.paneOf('hand'), cwd: team.treeOf('hand') };
      await world.send(team.me, '@night', 'to the group');
      expect(await world.drain(after)).toEqual([
        expect.stringContaining(`Task ${id} is assigned`),
        'unread',
        'to the group',
      ]);
      const held = await world.json(team.me, 'reservations');
      expect(held.map(({ pattern, holder }) => [pattern, holder]).sort()).toEqual([
        ['a', 'morning:hand.0'],
        ['b', 'morning:hand.0'],
      ]);
      expect([world.read(join(after.cwd, 'a')), world.read(join(world.home, 'prepared'))]).toEqual([
        'half done',
        'x\n',
      ]);
      expect((await world.json(after, 'task', 'report', id, '--summary', 'Done')).state).toBe('done');
    },
  );

  test('a client resumes with its flags and no first prompt; afresh if that fails, or with --fresh', async ({
    world,
  }) => {
    const team = crew(world, `agents:\n  a: {command: 'claude --permission-mode plan "Do it all" --verbose'}\n`);
    await team.up();
    const session = `session-${team.paneOf('a').pid}`;
    const id = await team.assign('a', 'work');
    await team.reboot();
    expect(hows(await team.up())).toEqual({ a: 'resumed' });
    await world.ok(team.me, 'down');
    world.write(join(world.home, 'forgotten'), '');
    rmSync(join(world.home, 'a.hooks'));
    expect(await world.ok(team.me, 'up')).toMatch(/started afresh +ready; its client would not resume \(exit code 1\)/);
    expect(team.notes('a', 'hooks')).toContain(`Task ${id} is yours to do`);
    await world.ok(team.me, 'down');
    expect(hows(await team.up('--fresh'))).toEqual({ a: 'started' });
    const [first, ...later] = team
      .notes('a', 'args')
      .replaceAll(/session-\d+/g, session)
      .trim()
      .split('\n');
    const flags = '[--permission-mode][plan][--verbose]';
    expect(later).toEqual([`[--resume][${session}]${flags}`, `[--resume][${session}]${flags}`, flags, first]);
    expect((await team.show(id)).state).toBe('assigned');
  });

  test("a restored layout's shell gives up the name, and is not closed", async ({ world }) => {
    const team = crew(world, 'agents:\n  a: {command: cat}\n');
    await team.up();
    const id = await team.assign('a', 'work');
    await team.reboot();
    const shell = await shellWindow(world, 'a');
    await team.show(id);
    world.type(shell, 'agentmail up');
    await world.shows(shell, /1 of 1 agent ready/);
    expect(windowsOf(world)).toEqual(['a', 'a-shell', 'me']);
    expect((await world.json(team.paneOf('a'), 'task', 'report', id, '--summary', 'Done')).state).toBe('done');
  });

  test('a job that has ended well is not run again, and a dismissed agent gives up its task', async ({ world }) => {
    const team = crew(world);
    await world.ok(team.me, 'spawn', 'job', '--', 'sh', '-c', 'read -r _');
    await world.ok(team.me, 'spawn', 'stays', '--', 'cat');
    world.type(team.paneOf('job'), '');
    await until('its end', () => !exists(world.store, 'roster/job'));
    const id = await team.assign('stays', 'work');
    await world.ok(team.me, 'down');
    expect((await team.up('--dry-run')).agents.map(({ name }) => name)).toEqual(['stays']);
    await world.ok(team.me, 'dismiss', 'stays');
    expect((await team.show(id)).state).toBe('failed');
  });
});

test('a client that starts before its pane is tagged still gets its role', async ({ world }) => {
  const team = crew(world, 'agents:\n  lead: {command: claude, role: Split the work.}\n');
  const tmux = (await world.shell(team.me, 'command -v tmux')).stdout.trim();
  const folder = world.folder('slow');
  script(world, join(folder, 'tmux'), `case "$*" in *set-option*spawned=*) sleep 1 ;; esac; exec ${tmux} "$@"`);
  await world.run(team.me, ['up'], { env: { PATH: `${folder}:${world.env.PATH}` } });
  expect(await until('its first hook', () => team.notes('lead', 'hooks'))).toContain('Your role in this team');
});

test.for(['../outside', '!keep', 'scripts\\check.sh', '/'])(
  'protect refuses %s by its line',
  async (pattern, { world }) => {
    const team = crew(world, `${builders(1)}protect: ['${pattern}']\n`);
    expect((await world.run(team.me, ['up'])).stderr).toMatch(/agentmail.yaml:3:\d+: protect\[0\]: must name files/);
  },
);
