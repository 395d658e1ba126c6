import { copyFileSync, existsSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { shellWindow, startAgent } from '../support/agents.js';
import { learn, profilePath } from '../support/learning.js';
import { NUDGE, PROJECT, test, until } from '../support/world.js';

const SCREENS = {
  idle: {},
  draft: { draft: 'secret-draft' },
  busy: { busy: true },
  dialog: { dialog: true },
  after: {},
};

const PROFILE = {
  version: 1,
  program: 'novel',
  input: { cursor: 'shown', mark: '» ', above: ['━━━'], below: ['━━━'], faint_hints: true },
  busy: [{ place: 'above', shows: '<spinner>' }],
  dialog: [{ place: 'instead', shows: 'approve' }],
};

const install = (world, profile = PROFILE) => world.write(profilePath(world, profile.program), JSON.stringify(profile));

async function novelClient(world, name, { program = 'novel', wrap = (command) => command } = {}) {
  const [stateFile, logFile] = [join(world.root, `${name}.state`), join(world.root, `${name}.log`)];
  const script = join(world.folder(`programs/${name}`), `${program}.mjs`);
  copyFileSync(join(PROJECT, 'test/support/novel-client.mjs'), script);
  world.write(stateFile, '{}');
  const command = wrap(['env', '-u', 'NODE_V8_COVERAGE', process.execPath, script, stateFile, logFile]);
  const pane = world.window(name, { command });
  await world.shows(pane, /secret\/path/);
  let serial = 0;
  return {
    ...pane,
    set(state) {
      const label = `state-${++serial}`;
      world.write(stateFile, JSON.stringify({ ...state, label }));
      return world.shows(pane, label);
    },
    keys: () => world.records(logFile).flatMap((event) => event.keys ?? []),
    submitted: () => world.records(logFile).flatMap((event) => event.submitted ?? []),
  };
}

/** Returns the last step's result. */
async function show(world, pane, screens) {
  const results = [];
  for (const [step, state] of Object.entries(screens)) {
    await pane.set(state);
    results.push(await learn(world, [pane.id, `--${step}`]));
  }
  return results.at(-1);
}

const status = async (world, pane) => JSON.parse((await world.run(pane, ['mailman', 'status', '--json'])).stdout);
const reasonFor = async (world, from, pane) =>
  (await status(world, from)).waiting.find(({ pane_id }) => pane_id === pane.id).reason;
const findings = async (world, pane, check) =>
  JSON.parse((await world.run(pane, ['doctor', '--json'])).stdout).filter((each) => each.check === check);
/** With no mailman, this is the reason for a pane that would get keys. */
const wouldBeWoken = (world, from, pane) =>
  until('its turn for keys', async () => (await reasonFor(world, from, pane)) === 'the mailman is not running');
const POINTERS = /agentmail learn PANE.*agentmail setup --print/;

test('an unknown client is pointed out, learnt step by step, woken at its empty prompt, and forgotten', async ({
  world,
}) => {
  const a = world.window('a');
  const b = await novelClient(world, 'b');
  await world.send(a, 'b', 'hi');
  expect((await status(world, a)).waiting).toMatchObject([{ advice: expect.stringMatching(POINTERS) }]);
  expect(await findings(world, a, 'waking')).toMatchObject([
    { level: 'warning', fix: expect.stringMatching(POINTERS) },
  ]);

  const refused = await show(world, b, { ...SCREENS, busy: {} });
  expect(refused).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining('the busy screen cannot be told from the idle one'),
  });
  expect(existsSync(profilePath(world, 'novel'))).toBe(false);
  expect(await show(world, b, { busy: SCREENS.busy })).toMatchObject({ exitCode: 0, stderr: '' });
  expect(JSON.parse(world.read(profilePath(world, 'novel')))).toEqual(PROFILE);
  expect(existsSync(join(world.home, '.local/state/agentmail/learning'))).toBe(false);

  await world.startMailman(a);
  await world.logs(/busy with a turn/);
  for (const [state, reason] of [
    [SCREENS.dialog, /a dialog/],
    [SCREENS.draft, /a draft/],
    [{ mark: '! ' }, /no idle prompt/],
    [{ streaming: true }, /only just changed/],
  ]) {
    await b.set(state);
    await world.logs(reason);
  }
  expect(b.keys()).toEqual([]);
  // Beside a pane that never rests, tmux cannot say that this one does.
  world.split(b, { command: ['sh', '-c', 'while echo .; do sleep 0.2; done'] });
  await b.set({});
  await until('the nudge', () => b.submitted().length > 0);
  expect(b.submitted()).toEqual([NUDGE]);

  expect(JSON.parse((await learn(world, ['--list', '--json'])).stdout)).toEqual([
    { program: 'novel', path: profilePath(world, 'novel'), problem: null },
  ]);
  expect((await learn(world, ['--forget', '../novel'])).stderr).toContain("no profile '../novel'");
  await learn(world, ['--forget', 'novel']);
  expect((await status(world, a)).agents).toMatchObject([{ client: 'novel', woken_by: 'unknown' }]);
});

test('a person is walked through the steps, and asked again for screens that look alike', async ({ world }) => {
  const person = await shellWindow(world, 'person');
  world.tmux('resize-window', '-t', person.id, '-y', '60');
  const b = await novelClient(world, 'b');
  world.type(person, 'agentmail learn b');
  const steps = [...Object.entries({ ...SCREENS, dialog: {} }), ['dialog', SCREENS.dialog], ['idle', {}]];
  for (const [at, [step, state]] of steps.entries()) {
    const asked = () => [...world.screen(person).matchAll(/^\d\/5 (\w+):/gm)][at]?.[1];
    expect(await until(() => `step ${step}:\n${world.screen(person)}`, asked)).toBe(step);
    await b.set(state);
    world.tmux('send-keys', '-t', person.id, 'Enter');
  }
  await world.shows(person, /the dialog screen cannot be told from the idle one.*Learnt novel/s);
  expect([JSON.parse(world.read(profilePath(world, 'novel'))), b.keys()]).toEqual([PROFILE, []]);
  expect((await learn(world, ['b'])).stderr).toContain('nobody to walk through');
});

test('a profile is for its own program, behind a wrapper too, while nothing else has the keyboard', async ({
  world,
}) => {
  install(world);
  const a = world.window('a');
  const python = 'import pty, sys; pty.spawn(sys.argv[1:])';
  const wrapped = await novelClient(world, 'wrapped', { wrap: (command) => ['python3', '-c', python, ...command] });
  const other = await novelClient(world, 'other', { program: 'another' });
  const b = await novelClient(world, 'b');
  for (const name of ['wrapped', 'other', 'b']) await world.send(a, name, 'hi');
  await wouldBeWoken(world, a, wrapped);
  expect(await reasonFor(world, a, other)).toContain('unknown full-screen program');

  const named = (name) => {
    symlinkSync('/bin/sh', join(world.root, name));
    return [join(world.root, name), '-c', 'while kill -0 $PPID; do sleep 1; done'];
  };
  if (process.platform === 'linux') {
    await b.set({ child: named('docker'), stdio: 'pipe' });
    await wouldBeWoken(world, a, b);
  }
  await b.set({ child: named('vim'), stdio: 'inherit' });
  expect(await reasonFor(world, a, b)).toBe('an editor (vim) is open');
});

test('a profile renews a known client whose look has changed', async ({ world }) => {
  const a = world.window('a');
  const script = world.write(
    join(world.root, 'gemini'),
    `import(${JSON.stringify(join(PROJECT, 'test/support/novel-client.mjs'))});`,
  );
  const b = await novelClient(world, 'b', { wrap: (command) => command.with(4, script) });
  await world.send(a, 'b', 'hi');
  expect(await reasonFor(world, a, b)).toBe('its screen shows no idle prompt');
  expect((await show(world, b, SCREENS)).stdout).toContain('Learnt gemini');
  await wouldBeWoken(world, a, b);
});

test('a program that only looks like a known client is pointed out, and gets no key under a spinner', async ({
  world,
}) => {
  const a = world.window('a');
  const b = await novelClient(world, 'b');
  const look = { rule: '─', mark: '❯ ' };
  await b.set({ ...look, busy: true });
  await world.send(a, 'b', 'hi');
  expect(await reasonFor(world, a, b)).toBe('it is busy with a turn');
  expect((await world.run(a, ['mailman', 'status'])).stdout).toMatch(POINTERS);
  await b.set(look);
  await wouldBeWoken(world, a, b);
});

test('no shell, editor, pager, remote shell or interpreter is learnt, or gets a profile by hand', async ({ world }) => {
  const a = world.window('a');
  const shell = await shellWindow(world, 'shell');
  expect((await learn(world, [shell.id, '--idle'])).stderr).toContain('an interactive shell never gets keys');
  expect((await learn(world, [a.id, '--idle'])).stderr).toContain('does not read key by key');
  const editor = await novelClient(world, 'editor', { program: 'vim' });
  expect((await learn(world, [editor.id, '--idle'])).stderr).toContain('an editor (vim) never gets keys');

  const programs = ['bash', 'less', 'node', 'python3.12', 'script', 'ssh', 'vim'];
  for (const program of programs) install(world, { ...PROFILE, program });
  expect((await findings(world, a, 'profiles')).map(({ message }) => message.split(': ')[1])).toEqual(
    programs.map((program) => `${program} is no program that can be learnt`),
  );
  await world.send(a, 'editor', 'hi');
  expect(await reasonFor(world, a, editor)).toBe('an editor (vim) is open');
});

test('a client with no name of its own is refused, with the way to give it one', async ({ world }) => {
  const wrap = (command) => ['sh', '-c', 'cd "$0" && exec "$@"', dirname(command[4]), ...command.with(4, 'index.mjs')];
  const b = await novelClient(world, 'b', { program: 'index', wrap });
  expect((await learn(world, [b.id, '--idle'])).stderr).toMatch(/no name of its own.*\n.*by a full path/);
});

test('a damaged or oversized profile is ignored, and doctor says why', async ({ world }) => {
  const a = world.window('a');
  const b = await novelClient(world, 'b');
  await world.send(a, 'b', 'hi');
  for (const [text, cause] of [
    ['{', 'no JSON object'],
    [{ ...PROFILE, note: 'x'.repeat(20_000) }, 'larger than 16 KB'],
    [{ ...PROFILE, version: 2 }, '"version"'],
    [{ ...PROFILE, busy: [] }, '"busy"'],
    [{ ...PROFILE, busy: [{ place: 'above', shows: '<Spinner>' }] }, 'neither <spinner> nor <progress>'],
    [{ ...PROFILE, program: 'other' }, 'not named after'],
    [{ ...PROFILE, input: { ...PROFILE.input, mark: '', above: ['*'] } }, 'neither a mark nor a frame'],
  ]) {
    world.write(profilePath(world, 'novel'), typeof text === 'string' ? text : JSON.stringify(text));
    expect(await findings(world, a, 'profiles')).toMatchObject([
      { level: 'warning', message: expect.stringContaining(cause) },
    ]);
    expect(await reasonFor(world, a, b)).toContain('unknown full-screen program');
  }
});

test('a repository cannot bring a profile', async ({ world }) => {
  const a = world.window('a');
  const b = await novelClient(world, 'b');
  await world.send(a, 'b', 'hi');
  const brought = world.write(join(world.repo, '.config/agentmail/profiles/novel.json'), JSON.stringify(PROFILE));
  const isUsed = async (env) =>
    (await world.run(a, ['mailman', 'status'], { env })).stdout.includes('with its profile');
  symlinkSync(join(world.repo, '.config'), join(world.root, 'link'));
  for (const XDG_CONFIG_HOME of ['.config', join(world.repo, '.config'), join(world.root, 'link')])
    expect(await isUsed({ XDG_CONFIG_HOME }), XDG_CONFIG_HOME).toBe(false);
  for (const HOME of [world.repo, '.']) expect(await isUsed({ HOME }), HOME).toBe(false);
  mkdirSync(dirname(profilePath(world, 'novel')), { recursive: true });
  symlinkSync(brought, profilePath(world, 'novel'));
  expect(await reasonFor(world, a, b)).toContain('unknown full-screen program');
  expect(await findings(world, a, 'profiles')).toMatchObject([
    { message: expect.stringContaining('inside the project') },
  ]);

  world.write(join(world.root, 'own/agentmail/profiles/novel.json'), JSON.stringify(PROFILE));
  expect(await isUsed({ XDG_CONFIG_HOME: join(world.root, 'own') })).toBe(true);
});

test('learn does not follow a link that would put a new profile into the project', async ({ world }) => {
  const b = await novelClient(world, 'b');
  mkdirSync(dirname(profilePath(world, 'novel')), { recursive: true });
  symlinkSync(join(world.repo, 'new.json'), profilePath(world, 'novel'));
  expect((await show(world, b, SCREENS)).stderr).toContain('lies inside the project');
  expect(existsSync(join(world.repo, 'new.json'))).toBe(false);
});

test.runIf(process.platform === 'linux')(
  "an unknown client's daemon acts for no pane while a second pane runs that client",
  async ({ world }) => {
    const [a, first] = [world.window('a'), await novelClient(world, 'first')];
    const daemon = world.write(
      join(world.root, 'novel.mjs'),
      `import { spawnSync } from 'node:child_process';
      const env = { ...process.env, TMUX_PANE: process.argv[3] };
      spawnSync('agentmail', ['receive'], { stdio: 'inherit', env });`,
    );
    const receive = async (argument, pane = first) => {
      const line = `setsid -w ${process.execPath} ${daemon} ${argument} ${pane.id} 2>&1`;
      return (await world.shell(first, line)).stdout;
    };
    for (const text of ['alone', 'no daemon', 'turned off', 'kept']) await world.send(a, 'first', text);
    expect(await receive('--hub-daemon')).toContain('alone');

    const second = await novelClient(world, 'second');
    await world.send(a, 'second', 'its own');
    for (const argument of ['--hub-daemon', 'serve'])
      expect(await receive(argument)).toMatch(/cannot tell which pane.*work:second/);
    const named = await world.shell(
      first,
      `AGENTMAIL_AS=bot setsid -w ${process.execPath} ${daemon} serve ${first.id} 2>&1`,
    );
    expect(named.stdout).toContain('cannot tell which pane');
    expect(await receive('--run-tool')).toContain('no daemon');
    expect(await receive('--no-daemon')).toContain('turned off');
    expect(await receive('serve', second)).toContain('its own');
    expect(await world.drain(first)).toEqual(['kept']);
  },
);

test('an agent is refused learn, in a known client and in a learnt one', async ({ world }) => {
  const path = install(world);
  const b = await novelClient(world, 'b');
  const agent = await startAgent(world, await shellWindow(world, 'a'));
  const elsewhere = `cd ${world.repository('elsewhere')}; env -u TMUX -u TMUX_PANE -u CLAUDECODE`;
  for (const line of [
    'agentmail learn b --idle',
    'agentmail learn --list',
    `${elsewhere} agentmail learn --forget novel`,
  ])
    expect(await agent.run(line), line).toContain('under an agent cannot use `learn`');

  const output = join(world.root, 'output');
  await b.set({ child: ['sh', '-c', `agentmail learn --forget novel 2> ${output}`], stdio: 'pipe' });
  expect(await until('its answer', () => world.read(output))).toContain('under an agent cannot use `learn`');
  expect(existsSync(path)).toBe(true);
});

test('setup --print gives the MCP entry and the briefing outside tmux, and writes nothing', async ({ world }) => {
  const files = () => [world.repo, world.home].flatMap((folder) => readdirSync(folder, { recursive: true }));
  const before = files();
  const { mcpServers, briefing } = await world.json(world.outside, 'setup', '--print');
  expect(mcpServers).toEqual({ agentmail: { command: 'agentmail', args: ['mcp'] } });
  expect(briefing).toContain(NUDGE);
  const text = await world.ok(world.outside, 'setup', '--print');
  expect(text).toContain(JSON.stringify({ mcpServers }, null, 2));
  expect(text).toContain(briefing.trimEnd());
  expect((await world.run(world.outside, ['setup', 'claude', '--print'])).exitCode).toBe(1);
  expect(files()).toEqual(before);
});

test('learning again keeps the earlier profile, and says when the mailman looks elsewhere', async ({ world }) => {
  const [a, b] = [world.window('a'), await novelClient(world, 'b')];
  const edited = JSON.stringify({ ...PROFILE, busy: [{ place: 'above', shows: 'Denke nach' }] });
  const inDotfiles = world.write(join(world.home, 'dotfiles/novel.json'), edited);
  mkdirSync(dirname(profilePath(world, 'novel')), { recursive: true });
  symlinkSync(inDotfiles, profilePath(world, 'novel'));
  await world.run(a, ['mailman', 'start'], { env: { XDG_CONFIG_HOME: world.folder('elsewhere') } });
  const { stderr } = await show(world, b, SCREENS);
  expect(world.read(/kept as (\S+);/.exec(stderr)[1])).toBe(edited);
  expect(world.read(inDotfiles)).not.toContain('Denke nach');
  expect(stderr).toMatch(/the mailman reads its profiles from .*elsewhere/);
  expect(await findings(world, a, 'profiles')).toMatchObject([
    { level: 'warning', message: expect.stringMatching(/is not used: the mailman reads .*elsewhere/) },
  ]);
  await world.send(a, 'b', 'hi');
  expect(await world.ok(a, 'mailman', 'status')).toContain('an unknown full-screen program');
});
