import { chmodSync, existsSync, lstatSync, mkdirSync, readdirSync, statSync, symlinkSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { getStaticTOMLValue, parseTOML } from 'toml-eslint-parser';
import { expect } from 'vitest';
import { hookOf, shellNamed } from '../support/agents.js';
import { NUDGE, PROJECT, plainRecord, test } from '../support/world.js';

const ALL = ['claude', 'codex', 'gemini'];
const FILES = [
  '.claude/settings.json',
  '.mcp.json',
  '.codex/hooks.json',
  '.codex/config.toml',
  '.gemini/settings.json',
];
const contents = (world) => FILES.map((file) => world.read(join(world.repo, file)));
const parsed = (world, file) => JSON.parse(world.read(join(world.repo, file)));

test('setup writes hooks and the MCP entry once, and --remove takes them out', async ({ world }) => {
  const from = { ...world.outside, cwd: world.folder('repo/deep') };
  expect(await world.ok(from, 'setup', ...ALL, '--dry-run')).toMatch(
    /would create \.\.\/\.mcp\.json.*\+ +"command": "agentmail"/s,
  );
  expect(contents(world).join('')).toBe('');
  expect(await world.ok(from, 'setup', ...ALL)).toMatch(/created \.\.\/\.codex\/hooks\.json.*to do: Trust the hooks/s);
  const written = contents(world);
  expect(parsed(world, '.mcp.json')).toEqual({ mcpServers: { agentmail: { command: 'agentmail', args: ['mcp'] } } });
  expect(parsed(world, '.gemini/settings.json').hooks.AfterAgent[0].hooks[0].timeout).toBe(30_000);
  expect(getStaticTOMLValue(parseTOML(written[3]))).toEqual({
    mcp_servers: { agentmail: { command: 'agentmail', args: ['mcp'], env_vars: ['TMUX', 'TMUX_PANE'] } },
    features: { daemon_auto_start: false },
  });
  expect((await world.ok(from, 'setup', ...ALL)).match(/unchanged/g)).toHaveLength(5);
  expect(contents(world)).toEqual(written);

  const { command } = parsed(world, '.claude/settings.json').hooks.UserPromptSubmit[0].hooks[0];
  const teammate = await world.shell(from, `PATH=/nonexistent; ${command}`);
  expect(teammate).toMatchObject({ stdout: '', stderr: '', exitCode: 0 });
  await world.ok(from, 'setup', '--remove');
  expect(FILES.filter((file) => existsSync(join(world.repo, file)))).toEqual([]);
});

test("the user's own settings and comments survive setup and --remove, byte for byte", async ({ world }) => {
  const originals = [
    '\ufeff{\r\n\t// mine\r\n\t"hooks": {\r\n\t\t"Stop": [\r\n\t\t\t{ "hooks": [{ "command": "make && agentmail status ready" }] } // last\r\n\t\t]\r\n\t}\r\n}\r\n',
    '{"mcpServers":{"other":{"command":"x"}}}',
    '{\n  "description": "ours", /* note */\n}\n',
    '# top\nmodel = "m"\n\n[features]\ndaemon_auto_start = true # mine\n\n[mcp_servers.other]\ncommand = "x"\n',
    '{\n  // only a comment\n}\n',
  ];
  for (const [at, file] of FILES.entries()) world.write(join(world.repo, file), originals[at]);
  expect(await world.ok(world.outside, 'setup', ...ALL)).toMatch(
    /updated \.codex\/config\.toml.*\n +-daemon_auto_start = true/,
  );
  expect(contents(world)[0]).toMatch(/\}\] \}, \/\/ last\r\n\t\t\t\{\r\n/);
  expect(contents(world).filter((text) => /agentmail hook|"mcp"/.test(text))).toHaveLength(5);
  await world.ok(world.outside, 'setup', '--remove');
  expect(contents(world)).toEqual(originals);
});

test("setup replaces the Go tool's entries and its own older ones", async ({ world }) => {
  const group = (...commands) => [{ hooks: commands.map((command) => ({ type: 'command', command })) }];
  const hooks = {
    SessionStart: group('agentmail status ready && agentmail onboard', 'echo mine'),
    Stop: group('/usr/local/bin/agentmail status ready && agentmail receive --hook'),
    PreCompact: group('agentmail hook claude'),
    'user-prompt-submit': { command: 'agentmail receive --hook' },
  };
  world.write(join(world.repo, FILES[0]), JSON.stringify({ hooks }, null, 2));
  world.write(
    join(world.repo, FILES[1]),
    '{"mcpServers":{"agentmail":{"command":"/go/bin/agentmail","env":{"A":"b"}}}}',
  );
  await world.ok(world.outside, 'setup', 'claude');
  const result = parsed(world, FILES[0]).hooks;
  expect(result.SessionStart[0]).toEqual(group('echo mine')[0]);
  expect([result.Stop.length, result.PreCompact, result['user-prompt-submit']]).toEqual([1, undefined, undefined]);
  expect(contents(world)[0]).not.toMatch(/status ready|receive --hook/);
  expect(parsed(world, FILES[1]).mcpServers.agentmail).toEqual({
    command: 'agentmail',
    args: ['mcp'],
    env: { A: 'b' },
  });
});

test.for([
  ['.gemini/settings.json', '{\n  "a": 1\n  "b": 2\n}', /settings\.json:3:3: comma expected/],
  ['.codex/config.toml', 'a = 1\nb = ?\n', /config\.toml:2:5: /],
  ['.codex/hooks.json', '{"hooks": []}', /hooks\.json:1:11: hooks must be an object/],
  ['.mcp.json', '{"mcpServers":{"agentmail":{"url":"https://example.com"}}}', /another MCP server named agentmail/],
  ['.mcp.json', Buffer.from('\ufeff{}', 'utf16le'), /not UTF-8/],
])('a bad %s is refused before anything is written', async ([file, text, error], { world }) => {
  world.write(join(world.repo, file), text);
  const before = contents(world);
  expect(await world.run(world.outside, ['setup', ...ALL])).toMatchObject({
    exitCode: 1,
    stderr: expect.stringMatching(error),
  });
  expect(contents(world)).toEqual(before);
});

test("--global writes the user's files for the clients it finds, through links and with their modes", async ({
  world,
}) => {
  const target = world.write(join(world.root, 'dotfiles/claude.json'), '{"theme":"dark"}');
  chmodSync(target, 0o600);
  symlinkSync(target, join(world.home, '.claude.json'));
  world.folder('home/.claude');
  const bare = world.folder('bare');
  symlinkSync(process.execPath, join(bare, 'node'));
  const { stdout, stderr } = await world.run(world.outside, ['setup', '--global', '--json'], { env: { PATH: bare } });
  expect(JSON.parse(stdout)).toMatchObject([{ client: 'claude', files: [{ action: 'create' }, { action: 'update' }] }]);
  expect(stderr).toContain('agentmail is not on PATH');
  expect(JSON.parse(world.read(target))).toMatchObject({ theme: 'dark', mcpServers: { agentmail: {} } });
  expect([lstatSync(join(world.home, '.claude.json')).isSymbolicLink(), statSync(target).mode & 0o777]).toEqual([
    true,
    0o600,
  ]);
  expect(contents(world).join('')).toBe('');
});

test('the plugin is what setup writes, and has its skill and commands', async ({ world }) => {
  expect(await world.shell(world.outside, `node "${PROJECT}/scripts/build-plugin.mjs" --check`)).toMatchObject({
    exitCode: 0,
  });
  const { plugins } = JSON.parse(world.read(join(PROJECT, '.claude-plugin/marketplace.json')));
  const folder = join(PROJECT, plugins[0].source);
  const commands = readdirSync(join(folder, 'commands'));
  expect(commands).toEqual(['receive.md', 'recipients.md', 'send.md', 'status.md']);
  for (const file of [...commands.map((name) => `commands/${name}`), 'skills/agentmail/SKILL.md']) {
    expect(world.read(join(folder, file))).toMatch(/^---\n([a-z-]+: .+\n)+---\n/);
  }
});

test('doctor passes a healthy setup, and gives a fix for each fault', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.ok(a, 'setup', 'claude');
  await world.send(a, 'b', 'hi');
  expect(await world.ok(a, 'doctor')).toMatch(
    /ok +identity +this pane is work:a\.0.*ok +claude +Claude Code is connected/s,
  );

  world.tmux('kill-pane', '-t', b.id);
  world.write(world.mailbox('a'), `${JSON.stringify(plainRecord('fine'))}\nbroken\n`);
  mkdirSync(`${world.statuses}.lock`);
  utimesSync(`${world.statuses}.lock`, 0, 0);
  chmodSync(world.store, 0o755);
  world.write(join(world.repo, '.mcp.json'), '{}');
  world.write(join(world.repo, '.gemini/settings.json'), '{');
  const { stdout, exitCode } = await world.run(a, ['doctor', '--json']);
  const problems = JSON.parse(stdout).filter(({ level }) => level !== 'ok');
  for (const pattern of [
    /let other users in/,
    /1 damaged line/,
    /stale lock/,
    /work:b\.0, whose pane has closed/,
    /not running/,
    /\.mcp\.json is incomplete/,
    /settings\.json:1:2/,
  ]) {
    expect(problems).toContainEqual(
      expect.objectContaining({ message: expect.stringMatching(pattern), fix: expect.any(String) }),
    );
  }
  expect(exitCode).toBe(1);
  expect(await world.run(world.outside, ['doctor'])).toMatchObject({
    exitCode: 1,
    stdout: expect.stringMatching(/^error +tmux/),
  });
});

const NEWER_FILES = {
  opencode: ['.opencode/plugins/agentmail.js'],
  copilot: ['.github/hooks/agentmail.json', '.github/mcp.json'],
  pi: ['.pi/extensions/agentmail.js'],
  qwen: ['.qwen/settings.json'],
};

test.for(Object.keys(NEWER_FILES))('%s is previewed, set up, checked and removed', async (client, { world }) => {
  const a = world.window('a');
  const existing = () => NEWER_FILES[client].filter((file) => existsSync(join(world.repo, file)));
  const levels = async () =>
    (await world.json(a, 'doctor')).filter(({ check }) => check === client).map(({ level }) => level);
  await world.ok(a, 'setup', client, '--dry-run');
  expect(existing()).toEqual([]);
  for (const flags of [['--no-allow'], []]) {
    expect((await world.ok(a, 'setup', client, ...flags)).includes('allowed without asking')).toBe(flags.length === 0);
    expect([existing(), await levels()]).toEqual([NEWER_FILES[client], ['ok']]);
  }
  await world.ok(a, 'setup', client, '--remove');
  expect(existing()).toEqual([]);
});

test("a plugin does nothing where agentmail is missing, and a user's file of its name is left alone", async ({
  world,
}) => {
  await world.ok(world.outside, 'setup', 'opencode', 'pi');
  const [opencode, pi] = [NEWER_FILES.opencode, NEWER_FILES.pi].map(([file], at) =>
    world.write(join(world.root, `${at}.mjs`), world.read(join(world.repo, file))),
  );
  const script = `console.log(await (await import('${opencode}')).AgentMail({}));
    const handlers = []; (await import('${pi}')).default({ on: (_, handler) => handlers.push(handler) });
    for (const handler of handlers) await handler({ toolName: 'bash', message: {}, messages: [] });`;
  const run = await world.shell(world.outside, `PATH=/nonexistent ${process.execPath} --input-type=module`, {
    input: script,
  });
  expect(run).toMatchObject({ stdout: '{}\n', stderr: '', exitCode: 0 });

  const theirs = world.write(join(world.repo, NEWER_FILES.pi[0]), 'export default () => {};');
  expect((await world.run(world.outside, ['setup', 'pi'])).stderr).toMatch(/is not one that agentmail wrote/);
  await world.ok(world.outside, 'setup', '--remove');
  expect(world.read(theirs)).toBe('export default () => {};');
});

test.for(['opencode', 'pi'])('a nudge of %s takes the mail with it', async (client, { world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'the-secret');
  const answer = await hookOf(world, b, client)('UserPromptSubmit', { prompt: NUDGE });
  expect(answer.hookSpecificOutput.additionalContext).toContain('the-secret');
});

test('doctor warns of hooks that are out of date, and fails for such a plugin, until setup is run', async ({
  world,
}) => {
  const a = world.window('a');
  await world.ok(a, 'setup', 'claude', 'pi');
  const [hooks, plugin] = [FILES[0], NEWER_FILES.pi[0]].map((file) => join(world.repo, file));
  world.write(hooks, world.read(hooks).replaceAll(' --mark-idle', ''));
  world.write(plugin, `${world.read(plugin)}// more\n`);
  const outdated = async () =>
    JSON.parse((await world.run(a, ['doctor', '--json'])).stdout).filter(({ message }) => /out of date/.test(message));
  expect(await outdated()).toMatchObject([
    { level: 'warning', fix: 'Run `agentmail setup claude`.' },
    { level: 'error', fix: 'Run `agentmail setup pi`.' },
  ]);
  await world.ok(a, 'setup', 'claude', 'pi');
  expect(await outdated()).toEqual([]);
});

test('setup allows mail and nothing that runs commands, and --no-allow writes no permission', async ({ world }) => {
  await world.ok(world.outside, 'setup', ...ALL, '--no-allow');
  expect(contents(world).join()).not.toMatch(/"(permissions|trust|allowed)"/);
  await world.ok(world.outside, 'setup', ...ALL);
  const { allow, ask } = parsed(world, FILES[0]).permissions;
  expect(allow).toEqual(
    expect.arrayContaining(['mcp__agentmail', 'Bash(agentmail receive *)', 'Bash(agentmail task report *)']),
  );
  expect([allow.filter((rule) => /spawn|verify|assign|workflow|setup|agentmail( task)? \*/.test(rule)), ask]).toEqual([
    [],
    expect.arrayContaining(['Bash(agentmail *--file*)']),
  ]);
  expect(parsed(world, FILES[4]).mcpServers.agentmail.trust).toBe(true);
});

test.for([
  ['{"hooks": {}}', '{ "mcpServers": {} }', '{\n  "hooks": { "Stop": [] }\n}', 'model = "m"', '{}'],
  [
    '{"permissions":{"allow":["mcp__agentmail"],"ask":[]}}\n',
    '',
    '{}\r\n',
    '[features]',
    '{"tools": {}, "hooks": {\n}}',
  ],
])('--remove gives back the bytes of files such as %j', async (originals, { world }) => {
  for (const [at, file] of FILES.entries()) world.write(join(world.repo, file), originals[at]);
  for (const flags of [['--no-allow'], [], ['--remove']]) await world.ok(world.outside, 'setup', ...ALL, ...flags);
  expect([contents(world), FILES.every((file) => existsSync(join(world.repo, file)))]).toEqual([originals, true]);
});

test("in a linked worktree Codex's hooks go to the main checkout, and stay while that needs them", async ({
  world,
}) => {
  world.git(world.repo, 'commit', '--allow-empty', '-m', 'first');
  const linked = { ...world.outside, cwd: join(world.root, 'linked') };
  world.git(world.repo, 'worktree', 'add', linked.cwd);
  const found = () =>
    [world.repo, linked.cwd].map((root) => FILES.slice(2, 4).map((file) => existsSync(join(root, file))));
  await world.ok(linked, 'setup', 'codex');
  expect(found()).toEqual([
    [true, false],
    [false, true],
  ]);
  await world.ok(world.outside, 'setup', 'codex');
  await world.ok(linked, 'setup', 'codex', '--remove');
  expect(found()).toEqual([
    [true, true],
    [false, false],
  ]);
});

test("Copilot CLI's server also goes in a project's .mcp.json, which hides its own file", async ({ world }) => {
  const original = '{"mcpServers":{"other":{"command":"x"}}}';
  world.write(join(world.repo, '.mcp.json'), original);
  await world.ok(world.outside, 'setup', 'copilot');
  expect(Object.keys(parsed(world, '.mcp.json').mcpServers)).toEqual(['other', 'agentmail']);
  await world.ok(world.outside, 'setup', 'claude');
  await world.ok(world.outside, 'setup', 'copilot', '--remove');
  expect(parsed(world, '.mcp.json').mcpServers).toHaveProperty('agentmail');
  await world.ok(world.outside, 'setup', '--remove');
  expect(contents(world)[1]).toBe(original);
});

test('a plugin that git has checked out with CRLF is up to date', async ({ world }) => {
  const a = world.window('a');
  await world.ok(a, 'setup', 'pi');
  const path = join(world.repo, '.pi/extensions/agentmail.js');
  world.write(path, world.read(path).replaceAll('\n', '\r\n'));
  expect(await world.ok(a, 'setup', 'pi')).toContain('unchanged .pi/extensions/agentmail.js');
});

test('doctor names a client that runs in a subfolder, where it does not read the project', async ({ world }) => {
  const a = world.window('a');
  await world.ok(a, 'setup', 'claude', 'codex');
  // Claude Code notes here which of a project's servers the user has accepted.
  world.write(join(world.home, '.claude.json'), '{"enabledMcpjsonServers":["agentmail"]}');
  for (const [name, client, folder] of [
    ['deep', 'claude', 'repo/web'],
    ['root', 'claude', 'repo'],
    ['finds', 'codex', 'repo/web'],
  ]) {
    const command = [shellNamed(world, client), '-c', 'echo started; read line'];
    await world.shows(world.window(name, { cwd: world.folder(folder), command }), /started/);
  }
  const warnings = async () => (await world.run(a, ['doctor'])).stdout.match(/\S+ runs .* in a subfolder/g);
  expect(await warnings()).toEqual(['work:deep.0 runs Claude Code in a subfolder']);
  await world.ok(a, 'setup', 'claude', '--global');
  expect(await warnings()).toBeNull();
});
