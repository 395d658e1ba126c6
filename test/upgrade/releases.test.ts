// What a released version stored, and the daemon and hooks that it left running, with this version taking over.

import { existsSync, readdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { hookOf, readerWindow } from '../support/agents.js';
import { install, useReleases, VERSIONS } from '../support/releases.js';
import { commit } from '../support/repository.js';
import { filesOn, hire, team } from '../support/team.js';
import { isAlive, NUDGE, test, until } from '../support/world.js';

const releases = useReleases();

test.for(VERSIONS)('version %s: its mail, names, statuses, hooks, tasks and runs go on', async (version, { world }) => {
  const upgrade = install(world, releases[version]);
  const [a, b] = world.windows('a', 'b');
  await world.ok(a, 'setup', 'claude');
  await world.ok(b, 'name', 'worker');
  await world.ok(b, 'join', 'team');
  await world.send(a, 'worker', 'old mail');
  await hookOf(world, b)('UserPromptSubmit');
  const task = await world.json(a, 'task', 'assign', 'worker', 'old task', '--check', 'true');
  const flow = world.write(
    join(world.root, 'flow.yaml'),
    'name: old\nphases:\n  - name: only\n    to: worker\n    instructions: old phase\n',
  );
  const driver = world.run(a, ['workflow', 'run', flow]);
  await expect.poll(() => world.ok(b, 'count')).toBe('3\n');
  driver.kill('SIGKILL');
  await driver;
  world.tmux('rename-window', '-t', b.id, 'renamed');
  upgrade();
  expect(await world.ok(a, 'doctor')).toMatch(
    version === '3' ? /ok +claude/ : /warning +claude .*(out of date|permissions of an earlier release)/,
  );

  expect((await world.json(a, 'recipients', '--long'))[1]).toMatchObject({
    name: 'worker',
    groups: ['team'],
    status: 'work',
    unread: 3,
  });
  const { command } = JSON.parse(world.read(join(world.repo, '.claude/settings.json'))).hooks.Stop[0].hooks[0];
  const stop = () => world.shell(b, command, { input: '{"hook_event_name":"Stop","session_id":"one"}' });
  expect(JSON.parse((await stop()).stdout).reason).toMatch(/old mail.*old task.*old phase/s);
  expect((await stop()).stdout).toBe('');
  expect(world.records(world.mailbox()).map(({ read_flag }) => read_flag)).toEqual([true, true, true]);

  world.git(world.repo, 'clean', '-xffd');
  for (const { id } of await world.json(a, 'task', 'list'))
    await world.ok(b, 'task', 'report', id, '--summary', 'Done');
  expect((await world.json(a, 'task', 'verify', task.id)).state).toBe('done');
  await world.ok(a, 'workflow', 'resume');
  expect((await world.json(a, 'workflow', 'status')).state).toBe('done');
});

test.for(VERSIONS)('version %s: its mailman is replaced by the first command', async (version, { world }) => {
  const upgrade = install(world, releases[version]);
  const [a, b] = [world.window('a'), readerWindow(world, 'b')];
  const old = await world.startMailman(a);
  upgrade();
  await world.ok(b, 'status', 'work');
  expect([isAlive(old), (await world.json(a, 'mailman', 'status')).running]).toEqual([false, true]);
  await world.send(a, 'b', 'hi');
  await world.ok(b, 'status', 'ready');
  await expect.poll(b.lines).toEqual([NUDGE]);
});

test.for(VERSIONS)(
  'version %s: its store is moved while it is in use, and nothing that it acknowledges is lost',
  async (version, { world }) => {
    const [a, b] = world.windows('a', 'b');
    const sender = world.shell(a, `for n in $(seq 25); do ${releases[version].command} send b $n || exit; done`);
    await until('its first message', () => world.read(join(world.repo, '.agentmail/mailboxes/work%3Ab%2E0.jsonl')));
    await world.ok(b, 'count');
    expect((await sender).exitCode).toBe(0);
    world.git(world.repo, 'clean', '-xffd');
    expect(await world.json(b, 'receive', '--all')).toHaveLength(25);
  },
);

test.for(['2', '3'])(
  'version %s: its held mail, named mailboxes, reservations, worktrees, trust and notify command go on',
  async (version, { world }) => {
    commit(world, world.repo, { readme: '' });
    const config = world.read(join(world.repo, '.git/config'));
    const upgrade = install(world, releases[version]);
    const [a, b] = world.windows('a', 'b');
    const notified = join(world.root, 'notified');
    await world.ok(a, 'setup', 'claude');
    await world.startMailman({ ...a, env: { ...a.env, AGENTMAIL_NOTIFY: `cat >> ${notified}` } });
    await world.ok(a, 'hub', 'trust', 'devbox', (await world.ok(a, 'hub', 'key')).trim());
    await world.ok(a, 'spawn', 'worker', '--worktree', '--', 'cat');
    await world.ok(world.named('ci'), 'join', 'bots');
    await world.ok(a, 'reserve', 'src');
    const fire = hookOf(world, b);
    await fire('UserPromptSubmit');
    await world.send(a, 'b', 'held');
    expect(JSON.stringify(await fire('PostToolUse'))).toContain('held');
    upgrade();

    expect(await world.run(a, ['send', '@bots', 'hi'])).toMatchObject({ exitCode: 0, stderr: '' });
    await expect.poll(() => world.ok(a, 'doctor')).toMatch(/ok +mailman +running/);
    expect(existsSync(join(world.store, '.git'))).toBe(false);
    expect([await world.drain(world.named('ci')), await world.text(b)]).toEqual([['hi'], null]);
    await fire('Stop');
    expect(world.records(world.mailbox())).toMatchObject([{ read_flag: true }]);
    expect(await world.json(b, 'reservations')).toMatchObject([{ pattern: 'src' }]);
    await world.send(a, 'human', 'for the person');
    await until('the notify command', () => world.read(notified).includes('for the person'));
    expect(await world.ok(a, 'dismiss', 'worker')).toContain('Removed');
    expect(await world.ok(a, 'uninstall', '--purge', '--yes')).toMatch(/delete .*\.trust/);
    expect([readdirSync(world.repo).sort(), world.read(join(world.repo, '.git/config'))]).toEqual([
      ['.git', 'readme'],
      config,
    ]);
  },
);

test('version 2: its hidden files show again, and its open task and run go on to a merge', async ({ world }) => {
  const upgrade = install(world, releases[2]);
  const prepare = ['--prepare', 'echo prepared >> lock; touch made'];
  const { lead, worktree, assign, report } = await team(world, { lock: '' }, ...prepare);
  const reported = await assign('--check', 'true');
  commit(world, worktree, { one: '1' });
  await report(reported);
  const two = await hire(world, lead, 'two');
  const phases = [{ name: 'p', to: 'two', instructions: 'Go', checks: ['true'], merge: true }];
  const file = world.write(join(world.root, 'flow.yaml'), JSON.stringify({ name: 'flow', phases }));
  const running = world.run(lead, ['workflow', 'run', file]);
  const [, id] = /Task (\w{8})/.exec(await world.ok(two.impl, 'receive', '--wait'));
  running.kill('SIGKILL');
  expect(world.git(worktree, 'status', '--short')).toBe('');
  upgrade();

  expect(await world.ok(lead, 'task', 'diff', reported, '--stat')).toMatch(/^ one \|.*\n 1 file/);
  for (const step of ['verify', 'merge']) await world.ok(lead, 'task', step, reported);
  expect(world.git(worktree, 'status', '--short')).toBe('M lock\n?? made');
  expect(world.read(join(world.repo, '.git/config'))).not.toContain('agentmail');
  commit(world, two.worktree, { two: '2' });
  await two.report(id);
  await world.ok(lead, 'workflow', 'resume');
  expect(filesOn(world)).toEqual(['a', 'b', 'lock', 'one', 'two']);
  expect(await world.ok(lead, 'dismiss', 'impl')).toContain('Removed');
});

test('version 2: a commit that it checked after the review, and one that it rejected, do not land', async ({
  world,
}) => {
  const upgrade = install(world, releases[2]);
  const { lead, worktree, assign, report, finish } = await team(world);
  const rejected = await assign('--reviewer', 'lead', '--max-rounds', '1');
  commit(world, worktree, { bad: '' });
  await report(rejected);
  await world.ok(lead, 'task', 'review', rejected, '--reject');
  const id = await assign('--check', 'true', '--reviewer', 'lead');
  await report(id);
  await world.ok(lead, 'task', 'review', id, '--approve');
  commit(world, worktree, { late: '' });
  await world.ok(lead, 'task', 'verify', id);
  upgrade();

  expect((await world.run(lead, ['task', 'merge', id])).stderr).toContain('its reviewers did not see');
  await world.ok(lead, 'cleanup', '--tasks-days', '0');
  await world.ok(lead, 'task', 'review', await finish(id), '--approve');
  await world.ok(lead, 'task', 'merge', id);
  expect(filesOn(world)).toEqual(['a', 'b', 'late']);
});

test.for([{ flags: [] }, { flags: ['--no-allow'] }])(
  'version 2: doctor names its permissions until `setup $flags` has mended them',
  async ({ flags }, { world }) => {
    const upgrade = install(world, releases[2]);
    const a = world.window('a');
    const clients = ['claude', 'opencode', 'qwen'];
    await world.ok(a, 'setup', ...clients);
    upgrade();
    const complaints = async () =>
      (await world.json(a, 'doctor')).filter(({ check, level }) => clients.includes(check) && level !== 'ok');
    expect(await complaints()).toMatchObject(
      clients.map((id) => ({
        message: expect.stringContaining('permissions of an earlier release'),
        fix: `Run \`agentmail setup ${id}\`.`,
      })),
    );
    await world.ok(a, 'setup', ...clients, ...flags);
    expect(await complaints()).toEqual([]);
    expect(world.read(join(world.repo, '.claude/settings.json'))).toContain('* -file*');
    expect(world.read(join(world.repo, '.qwen/settings.json'))).not.toContain('Bash(');
    await world.ok(a, 'setup', '--remove');
    expect(readdirSync(world.repo).sort()).toEqual(['.git']);
  },
);

test.for(VERSIONS)('version %s: a copy of its project is a project of its own', async (version, { world }) => {
  const upgrade = install(world, releases[version]);
  const [a] = world.windows('a', 'b');
  await world.send(a, 'b', 'once', '--priority', 'low');
  const pid = await world.startMailman(a);
  await until('its first round', () => world.read(join(world.repo, '.agentmail/mailman.log')).includes('low-priority'));
  await world.shell({ ...a, cwd: world.root }, 'cp -a repo copy');
  upgrade();
  const c = world.window('c', { cwd: join(world.root, 'copy') });
  expect([(await world.startMailman(c)) === pid, await world.json(c, 'history', '--all')]).toEqual([false, []]);
  await world.ok(c, 'mailman', 'stop');
  expect((await world.json(a, 'mailman', 'status')).running).toBe(true);
  await world.ok(a, 'mailman', 'stop');
});

test.for(VERSIONS)(
  'version %s: with AGENTMAIL_DIR the store stays, and the next send replaces its mailman',
  async (version, { world }) => {
    const folder = join(world.root, 'mail');
    world.env.AGENTMAIL_DIR = folder;
    const upgrade = install(world, releases[version]);
    const [a, b] = world.windows('a', 'b');
    await world.send(a, 'b', 'before');
    const old = await world.startMailman(a);
    upgrade();
    expect(await world.ok(a, 'doctor')).toMatch(/warning +mailman .*from an older build/);
    await world.send(a, 'b', 'after');
    await until('the old one to end', () => !isAlive(old));
    await expect.poll(() => world.ok(a, 'doctor')).toMatch(/ok +mailman +running/);
    expect([await world.drain(b), existsSync(world.store)]).toEqual([['before', 'after'], false]);
    await world.ok(a, 'mailman', 'stop');
  },
);

test('version 2: a project that `mkdir .git` made inside a repository keeps its store', async ({ world }) => {
  const upgrade = install(world, releases[2]);
  const cwd = dirname(world.folder('repo/web/.git'));
  const [inner, outer] = [world.window('inner', { cwd }), world.window('outer')];
  await world.send(inner, 'human', 'for the person');
  await world.ok(inner, 'reserve', 'a.ts');
  await world.send(inner, 'outer', 'sent from inside');
  upgrade();
  expect(await world.json(inner, 'reservations')).toMatchObject([{ pattern: 'a.ts' }]);
  expect(await world.ok(inner, 'receive', '--as', 'human')).toContain('for the person');
  expect(await world.drain(outer)).toEqual(['sent from inside']);
  expect((await world.run(inner, ['doctor'])).stdout).toMatch(
    /project of its own.*mailman stop.*web\/.git\/agentmail/s,
  );

  // As doctor advises.
  await world.run(inner, ['mailman', 'stop']);
  rmSync(join(cwd, '.git/agentmail'), { recursive: true });
  await world.ok(outer, 'reserve', 'b.ts');
  await world.drain(inner);
  expect(await world.json(inner, 'reservations')).toMatchObject([{ pattern: 'b.ts' }]);
});
