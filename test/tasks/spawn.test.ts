import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { commit } from '../support/repository.js';
import { errorOf, PROJECT, test, until } from '../support/world.js';

const worktreeOf = (world, name = 'impl') => join(world.root, 'repo.worktrees', name);

function clientCommand(world, state) {
  const stateFile = world.write(join(world.root, 'state'), JSON.stringify(state));
  const script = `exec ${process.execPath} ${PROJECT}/test/support/fake-client.mjs claude ${stateFile} ${world.root}/keys`;
  return ['sh', world.write(join(world.folder('clients'), 'claude'), script)];
}

test('a worktree gets settings, included files and preparation, and none of that counts as work', async ({ world }) => {
  const lead = world.window('lead');
  commit(world, world.repo, {
    '.gitignore': '.env\nsecret\nnode_modules/\n',
    '.worktreeinclude': '.env\nnotes.txt\n',
    '.mcp.json': '{"mcpServers":{}}\n',
  });
  for (const name of ['.env', 'secret', 'notes.txt']) world.write(join(world.repo, name), name);
  await world.ok(lead, 'setup', 'claude', 'codex');
  const prepare = 'mkdir node_modules; cp .env node_modules/seen; touch "made [by] $AGENTMAIL_NAME"';
  await world.ok(lead, 'spawn', 'impl', '--worktree', '--prepare', prepare, '--', 'cat');

  const tree = worktreeOf(world);
  for (const file of ['.mcp.json', '.claude/settings.json', '.codex/config.toml'])
    expect(world.read(join(tree, file))).toContain('agentmail');
  expect(world.read(join(tree, 'node_modules/seen'))).toBe('.env');
  expect(['made [by] impl', 'secret', 'notes.txt'].map((name) => existsSync(join(tree, name)))).toEqual([
    true,
    false,
    false,
  ]);
  expect(world.git(tree, 'status', '--short')).toMatch(/M \.mcp\.json.*\?\? \.claude.*made/s);
  expect(world.git(world.repo, 'status', '--short')).toContain('.claude/');

  expect(await world.ok(lead, 'dismiss', 'impl')).toBe(
    `Dismissed impl. Removed ${tree}; its branch agentmail/impl stays\n`,
  );
  expect(world.read(join(world.repo, '.git/config'))).not.toContain('agentmail');
});

test("an edit to an included file is the agent's work, and keeps the worktree", async ({ world }) => {
  const lead = world.window('lead');
  commit(world, world.repo, { '.gitignore': '.env\n', '.worktreeinclude': '.env\n' });
  world.write(join(world.repo, '.env'), 'A=1');
  await world.ok(lead, 'spawn', 'impl', '--worktree', 'cat');
  world.write(join(worktreeOf(world), '.env'), 'A=2');
  expect((await world.json(lead, 'dismiss', 'impl')).kept_because).toBe('it has files that git ignores');
  await world.ok(lead, 'spawn', 'impl', '--worktree', 'cat');
  expect(world.read(join(worktreeOf(world), '.env'))).toBe('A=2');
});

test('a failed preparation starts nothing, and shows why', async ({ world }) => {
  const lead = world.window('lead');
  const { exitCode, stderr } = await world.run(lead, ['spawn', 'impl', '--prepare', 'echo no lock; exit 3', 'cat']);
  expect([exitCode, world.tmux('list-panes', '-a', '-F', '#{pane_id}')]).toEqual([1, '%0']);
  expect(stderr).toMatch(/preparing impl failed: .*3.*\n> no lock/);
});

test("it has the caller's environment, but not the caller's identity, and no value is shown", async ({ world }) => {
  const lead = world.window('lead');
  const secret = `s3cret '"$(touch x)\n#{pane_id}`;
  const env = { API_KEY: secret, CLAUDE_CONFIG_DIR: '/c', CLAUDECODE: '1', CLAUDE_CODE_MESSAGING_SOCKET: '/s' };
  const file = join(world.root, 'env.json');
  const script = `fs.writeFileSync('${file}', JSON.stringify(process.env)); process.stdin.resume()`;
  const { stdout } = await world.run(lead, ['spawn', 'impl', '--json', '--', process.execPath, '-e', script], { env });
  const seen = JSON.parse(await until('its environment', () => world.read(file)));
  expect(seen).toMatchObject({ API_KEY: secret, CLAUDE_CONFIG_DIR: '/c', TMUX_PANE: JSON.parse(stdout).pane_id });
  expect([seen.CLAUDECODE, seen.CLAUDE_CODE_MESSAGING_SOCKET]).toEqual([undefined, undefined]);
  expect(world.tmux('list-panes', '-a', '-F', '#{pane_start_command}')).not.toContain('s3cret');
  expect((await world.shell(lead, `grep -rl s3cret ${world.store} ${world.env.TMPDIR ?? ''}`)).stdout).toBe('');
});

test('it waits for a known client, or says what stands in the way', async ({ world }) => {
  const lead = world.window('lead');
  await world.ok(lead, 'setup', 'claude');
  expect(await world.json(lead, 'spawn', 'one', ...clientCommand(world, {}))).toMatchObject({ ready: true });
  const { stderr, exitCode } = await world.run(lead, ['spawn', 'two', ...clientCommand(world, { dialog: true })]);
  expect(exitCode).toBe(0);
  expect(stderr).toMatch(/Waiting for Claude Code.*two is not ready: it is waiting at a dialog.*> Run this command/s);
  const silent = world.write(join(world.folder('other'), 'codex'), 'cat');
  const late = await world.run(lead, ['spawn', 'three', '--timeout', '1', 'sh', silent]);
  expect(late.stderr).toMatch(/Codex.* is not connected.*no prompt within 1 s/s);
  expect(world.read(join(world.root, 'keys'))).toBe('');
});

test('a program that ends is reported with its last screen, and its worktree can be dismissed', async ({ world }) => {
  const lead = world.window('lead');
  commit(world, world.repo, { a: '1' });
  const error = await errorOf(world, lead, 'spawn', 'impl', '--', 'sh', '-c', 'echo no key; exit 9');
  expect([error.message, error.hint]).toEqual([
    expect.stringContaining('exit code 9'),
    expect.stringContaining('no key'),
  ]);

  const { pane_id } = await world.json(
    lead,
    'spawn',
    'impl',
    '--worktree',
    'sh',
    world.write(join(world.root, 'end'), 'read _; echo bye; exit 7'),
  );
  world.tmux('send-keys', '-t', pane_id, 'Enter');
  expect(await world.ok(lead, 'receive', '--wait')).toMatch(/ended: exit code 7.*> bye.*agentmail dismiss impl/s);
  expect(world.tmux('show-options', '-p', '-t', lead.id)).not.toContain('remain-on-exit');
  expect(await world.ok(lead, 'dismiss', 'impl')).toContain('Removed');
  expect([existsSync(worktreeOf(world)), await world.text(lead)]).toEqual([false, null]);
});

test('delegating starts the mailman, unless it was stopped, and gives way to one that is asked for', async ({
  world,
}) => {
  const [lead] = world.windows('lead', 'impl');
  await world.ok(lead, 'task', 'assign', 'impl', 'Do it');
  const { pid } = await world.json(lead, 'mailman', 'status');
  expect((await world.run(world.outside, ['mailman', 'start'])).exitCode).toBe(2);
  expect((await world.json(lead, 'mailman', 'status')).pid).toBe(pid);
  expect(await world.startMailman(lead)).not.toBe(pid);
  expect((await errorOf(world, lead, 'mailman', 'start')).code).toBe('mailman_running');
  await world.ok(lead, 'mailman', 'stop');
  for (const args of [
    ['spawn', 'other', 'cat'],
    ['task', 'assign', 'impl', 'More'],
  ])
    expect((await world.run(lead, args)).stderr).toContain('the mailman was stopped');
  expect((await world.run(lead, ['mailman', 'status'])).exitCode).toBe(1);
});

test('a branch used again catches up, or is said to be behind', async ({ world }) => {
  const lead = world.window('lead');
  commit(world, world.repo, { a: '1' });
  const again = async (files) => {
    await world.ok(lead, 'dismiss', 'impl');
    commit(world, world.repo, files);
    return world.ok(lead, 'spawn', 'impl', '--worktree', 'cat');
  };
  await world.ok(lead, 'spawn', 'impl', '--worktree', 'cat');
  expect(await again({ a: '2' })).not.toContain('behind');
  expect(world.read(join(worktreeOf(world), 'a'))).toBe('2');
  commit(world, worktreeOf(world), { own: '1' });
  expect(await again({ a: '3' })).toContain('1 commit behind');

  world.git(world.repo, 'checkout', '-b', 'agentmail/other');
  const error = await errorOf(world, lead, 'spawn', 'other', '--worktree', 'cat');
  expect([error.message, error.hint]).toEqual([
    `the branch agentmail/other is already checked out at ${world.repo}`,
    expect.stringContaining('Check another branch out'),
  ]);
});

test("a submodule's worktree is beside the outer repository", async ({ world }) => {
  const library = world.folder('library');
  world.git(library, 'init');
  commit(world, library, { a: '1' });
  world.git(world.repo, '-c', 'protocol.file.allow=always', 'submodule', 'add', library, 'vendor/lib');
  const lead = world.window('lead', { cwd: join(world.repo, 'vendor/lib') });
  const { worktree, pane_id } = JSON.parse(
    await world.ok(lead, 'spawn', 'impl', '--worktree', '--json', '--', 'agentmail', 'receive', '--wait'),
  );
  expect([worktree, world.read(join(worktree, 'a'))]).toEqual([
    join(world.root, 'repo.vendor.lib.worktrees/impl'),
    '1',
  ]);
  await world.send(lead, pane_id, 'hello');
  expect(await world.ok(lead, 'receive', '--wait')).toMatch(/exit code 0.*hello/s);
});

test('two projects each have a reviewer, and a workflow never borrows one', async ({ world }) => {
  const other = world.folder('other');
  world.git(other, 'init');
  const leads = [world.window('a'), world.window('b', { cwd: other })];
  const panes = [];
  for (const lead of leads) panes.push((await world.json(lead, 'spawn', 'reviewer', 'cat')).pane_id);
  for (const [index, lead] of leads.entries()) {
    await world.send(lead, 'reviewer', `from ${index}`);
    const as = { cwd: lead.cwd, env: { ...lead.env, TMUX_PANE: panes[index] } };
    expect(await world.drain(as)).toEqual([`from ${index}`]);
  }
  await world.ok(leads[0], 'dismiss', 'reviewer');
  expect(world.tmux('list-panes', '-a', '-F', '#{pane_id}')).toContain(panes[1]);
  const file = world.write(
    join(world.root, 'flow.yaml'),
    'name: x\nphases: [{name: p, to: reviewer, instructions: go}]',
  );
  expect((await errorOf(world, leads[0], 'workflow', 'run', file)).hint).toContain('belongs to another repository');
});
