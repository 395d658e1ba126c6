// The files that `setup` writes and `spawn` copies, and what those files allow.
import { lstatSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { expect } from 'vitest';
import { CLIENTS } from '../../src/clients/index.js';
import { shellWindow, startAgent } from '../support/agents.js';
import { ARRIVALS, PLANTS, snapshot } from '../support/planting.js';
import { commit } from '../support/repository.js';
import { errorOf, test } from '../support/world.js';

const IDS = CLIENTS.map(({ id }) => id);
const scope = { project: '/p', env: {} };
const pathsOf = (list) => [...new Set(CLIENTS.flatMap(list).map((path) => relative('/p', path)))];
const WRITTEN = pathsOf(({ settings }) => settings.files(scope).map(({ path }) => path));
const COPIED = [...WRITTEN, ...pathsOf(({ settings }) => settings.approvalFiles?.(scope) ?? []), 'secrets/.env'];
const foldersOf = (paths) => [...new Set(paths.filter((path) => path.includes('/')).map((path) => path.split('/')[0]))];
const PLACES = { file: (paths) => paths, folder: foldersOf };
const CASES = Object.keys(PLANTS).flatMap((plant) => Object.keys(PLACES).map((place) => [plant, place]));

function outsideFiles(world) {
  const outside = world.folder('outside');
  const text = '{"mcpServers":{"agentmail":{"command":"agentmail"}},"by":"agentmail setup"}';
  for (const name of ['file', 'folder/settings.json', 'folder/agentmail.js', 'folder/.env'])
    world.write(join(outside, name), text);
  return { outside, before: snapshot(outside) };
}

test.for(Object.keys(ARRIVALS).flatMap((arrival) => CASES.map((each) => [arrival, ...each])))(
  'setup writes nothing where %s has put %s at each %s',
  async ([arrival, plant, place], { world }) => {
    const { outside, before } = outsideFiles(world);
    ARRIVALS[arrival](world, (tree) => {
      for (const path of PLACES[place](WRITTEN))
        PLANTS[plant](world, join(tree, path), { outside, isFolder: place === 'folder' });
    });
    const tree = snapshot(world.repo);
    for (const { stderr, exitCode } of await Promise.all(IDS.map((id) => world.run(world.outside, ['setup', id]))))
      expect([exitCode, stderr]).toEqual([
        1,
        expect.stringMatching(/^error: \S+\/repo\/\.\S+ is .*\n(Delete it|Move it away)/),
      ]);
    await world.ok(world.outside, 'uninstall', '--yes');
    expect([snapshot(outside), snapshot(world.repo)]).toEqual([before, tree]);
  },
);

test.for(CASES)(
  "spawn copies nothing through %s at each %s of the agent's branch",
  async ([plant, place], { world }) => {
    const { outside, before } = outsideFiles(world);
    commit(world, world.repo, { '.worktreeinclude': '.env\n', '.gitignore': '.env\n' });
    world.git(world.repo, 'checkout', '-b', 'agentmail/worker');
    for (const path of PLACES[place](COPIED))
      PLANTS[plant](world, join(world.repo, path), { outside, isFolder: place === 'folder' });
    world.git(world.repo, 'add', '-f', '.');
    world.git(world.repo, 'commit', '-m', 'planted');
    world.git(world.repo, 'checkout', '-');
    const lead = world.window('lead');
    await world.ok(lead, 'setup', ...IDS);
    for (const path of COPIED.filter((each) => !WRITTEN.includes(each)))
      world.write(join(world.repo, path), '{"agentmail":1}');
    const { stderr, exitCode } = await world.run(lead, ['spawn', 'worker', '--worktree', '--', 'cat']);
    expect([exitCode, snapshot(outside)], stderr).toEqual([0, before]);
    expect(stderr).toContain('.claude/settings.json was not copied');
  },
);

test('spawn does not read through a link that came with the project', async ({ world }) => {
  const { outside } = outsideFiles(world);
  commit(world, world.repo, { readme: '' });
  world.git(world.repo, 'branch', 'agentmail/worker');
  symlinkSync(join(outside, 'file'), join(world.repo, '.mcp.json'));
  commit(world, world.repo, { more: '' });
  const { worktree } = JSON.parse(
    await world.ok(world.window('lead'), 'spawn', 'worker', '--worktree', '--json', '--', 'cat'),
  );
  expect(lstatSync(join(worktree, '.mcp.json')).isSymbolicLink()).toBe(true);
});

test("a committed link may lead to the project's own files, and not to the user's or git's", async ({ world }) => {
  world.write(join(world.repo, 'agents/keep'), '');
  symlinkSync('agents', join(world.repo, '.claude'));
  mkdirSync(join(world.repo, '.gemini'));
  symlinkSync('../private.json', join(world.repo, '.gemini/settings.json'));
  symlinkSync('.git', join(world.repo, '.qwen'));
  commit(world, world.repo, { readme: '' });
  world.write(join(world.repo, 'private.json'), '{}');
  for (const _ of [1, 2]) await world.ok(world.outside, 'setup', 'claude');
  expect(world.read(join(world.repo, 'agents/settings.json'))).toContain('agentmail hook');
  for (const id of ['gemini', 'qwen'])
    expect((await errorOf(world, world.outside, 'setup', id)).code).toBe('foreign_file');
});

test("the user's own links into a dotfiles repository are written through, and copied from", async ({ world }) => {
  const dotfiles = world.repository('dotfiles');
  commit(world, dotfiles, { 'claude/settings.json': '{}\n', 'gemini.json': '{}\n' });
  commit(world, world.repo, { readme: '' });
  symlinkSync(join(dotfiles, 'claude'), join(world.repo, '.claude'));
  symlinkSync(join(dotfiles, 'gemini.json'), join(world.folder('home/.gemini'), 'settings.json'));
  // A home folder can be a repository that tracks its links.
  commit(world, world.repository('home'), { readme: '' });
  const lead = world.window('lead');
  await world.ok(lead, 'setup', 'claude');
  await world.ok(lead, 'setup', 'gemini', '--global');
  const { worktree } = JSON.parse(await world.ok(lead, 'spawn', 'worker', '--worktree', '--json', '--', 'cat'));
  const files = [
    join(dotfiles, 'claude/settings.json'),
    join(dotfiles, 'gemini.json'),
    join(worktree, '.claude/settings.json'),
  ];
  for (const path of files) expect(world.read(path)).toContain('agentmail hook');
});

test('a link to a device at .agentmailignore is an error, not a wait', async ({ world }) => {
  const [a] = world.windows('a', 'b');
  symlinkSync('/dev/zero', join(world.repo, '.agentmailignore'));
  expect((await errorOf(world, a, 'send', 'b', 'hi')).message).toContain('.agentmailignore: it is no plain file');
});

/** As Claude Code matches: `*` is anything, and a last ` *` may also be nothing. test/clients checks the real one. */
const matches = (line) => (rule) =>
  new RegExp(`^${rule.slice(5, -1).replace(/ \*$/, '( *)?').replaceAll('*', '.*')}$`, 's').test(line);

test('whatever Claude Code runs unasked reads no file, and acts as nobody else', async ({ world }) => {
  const [a] = world.windows('a', 'b');
  await world.ok(a, 'setup', 'claude');
  const { allow, ask } = JSON.parse(world.read(join(world.repo, '.claude/settings.json'))).permissions;
  const commands = allow.filter((rule) => rule.startsWith('Bash')).map((rule) => rule.slice(5, -3));
  const isUnasked = (line) => allow.some(matches(line)) && !ask.some(matches(line));
  const HARMLESS =
    /^--(json|help|encoding|message|recipient|priority|timeout|wait|hook|from|to|since|grep|limit|format|all|peek|long|remote|open|stat|check|staged|shared|for|reason|force|summary|type|evidence|failed|approve|reject|score|round)$/;
  const helps = await Promise.all(commands.map((command) => world.ok(a, ...command.split(' ').slice(1), '--help')));
  // A new flag has to be judged, and put in one list or the other.
  const flags = new Set(helps.flatMap((help) => help.split('Examples:')[0].match(/--[a-z][\w-]*/g)));
  expect([...flags].filter((flag) => !HARMLESS.test(flag))).toEqual(['--file']);
  expect(['b', 'b --idle', '--list', '--forget x'].filter((rest) => isUnasked(`agentmail learn ${rest}`))).toEqual([]);
  expect(commands.filter((command) => !isUnasked(`${command} a per-file note, --assume nothing`))).toEqual([]);

  const secret = world.write(join(world.home, 'private'), 'SECRET');
  const spellings = (name, value) =>
    ['-', '--'].flatMap((dashes) =>
      [name, name.toUpperCase(), name.slice(0, -1)].flatMap((word) => [
        `${dashes}${word} ${value}`,
        `${dashes}${word}=${value}`,
        `${dashes}${word}${value}`,
      ]),
    );
  const all = [...spellings('file', secret), ...spellings('as', 'qa')];
  for (const command of commands)
    expect(all.filter((flag) => isUnasked(`${command} ${flag}`))).toEqual(
      all.filter((flag) => isUnasked(`agentmail send b ${flag}`)),
    );
  const lines = all.map((flag) => `agentmail send b ${flag}`).filter(isUnasked);
  await world.shell(a, lines.map((line) => `echo text | ${line}`).join('\n'));
  expect(
    world.records(world.mailbox()).filter(({ from, message }) => from !== 'work:a.0' || message === 'SECRET'),
  ).toEqual([]);
});

test.for(['--file', '-file', '--as=qa'])('a wildcard cannot bring the flag %s', async (name, { world }) => {
  const [a] = world.windows('a', 'b');
  const file = world.write(join(world.repo, name), '');
  const line = `agentmail send b * ${world.write(join(world.home, 'private'), 'SECRET')}`;
  expect([(await world.shell(a, line)).stderr, world.read(world.mailbox())]).toEqual([
    expect.stringContaining('wildcard'),
    '',
  ]);
  rmSync(file);
});

test('no other client is allowed a shell command', async ({ world }) => {
  await world.ok(world.outside, 'setup', ...IDS.filter((id) => id !== 'claude'));
  expect(Object.values(snapshot(world.repo)).join('\n')).not.toMatch(/Bash\(|rules\.bash|run_shell_command/);
});

test('an agent is refused the names human and mailman, and anyone else is warned', async ({ world }) => {
  const pane = await shellWindow(world, 'a');
  const agent = await startAgent(world, pane);
  const flow = world.write(
    join(world.root, 'flow.yaml'),
    'name: f\nphases: [{name: p, to: mailman, spawn: cat, instructions: x}]',
  );
  const lines = [
    'spawn human -- cat',
    'spawn mailman -- cat',
    'spawn Human -- cat',
    'name human',
    'name mailman',
    `workflow run ${flow}`,
  ];
  for (const line of lines)
    expect(await agent.run(`agentmail ${line}`), line).toContain('an agent cannot use the name');
  const person = world.window('person');
  for (const line of ['spawn human -- cat', 'name mailman'])
    expect(await world.run(person, line.split(' ')), line).toMatchObject({
      exitCode: 0,
      stderr: expect.stringMatching(/^Warning: '(human|mailman)'/),
    });
});
