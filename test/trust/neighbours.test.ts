// Other programs that walk, copy or move the project.
import { existsSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { hookOf, readerWindow } from '../support/agents.js';
import { commit } from '../support/repository.js';
import { ago, isAlive, NUDGE, plainRecord, storeOf, test, until } from '../support/world.js';

const inFolder = (pane, cwd) => ({ ...pane, cwd });

test('test runners, grep, cp and git get through a project whose mailman runs, or was killed', async ({ world }) => {
  const [a] = world.windows('a', 'b');
  commit(world, world.repo, { 'one.test.js': "require('node:test')('one', () => {});" });
  await world.send(a, 'b', 'private');
  const pid = await world.startMailman(a);
  await world.logs(/nudged/);
  const shadow = `git --git-dir=${world.repository('shadow')}/.git --work-tree=.`;
  const lines = [
    'node --test',
    'grep -RI one .',
    'cp -rL . "$(mktemp -d -p ..)"',
    `${shadow} add .`,
    'git add -f --dry-run .',
  ];
  for (const signal of ['SIGSTOP', 'SIGKILL']) {
    process.kill(pid, signal);
    for (const line of lines) expect(await world.shell(a, line), line).toMatchObject({ exitCode: 0, stderr: '' });
  }
  // It has the link, and none of the mail.
  expect((await world.shell(a, `${shadow} ls-files`)).stdout).toBe('.agentmail\none.test.js\n');
});

test.for(['cp -a repo copy', 'cp -r repo copy', 'cp -al repo copy', 'mkdir copy; tar -c -C repo . | tar -x -C copy'])(
  'after `%s` each is a project of its own',
  async (line, { world }) => {
    const [a, b] = world.windows('a', 'b');
    await world.ok(b, 'status', 'work');
    await world.send(a, 'b', 'once');
    await world.ok(a, 'reserve', 'src');
    await world.ok(a, 'hub', 'trust', 'devbox', (await world.ok(a, 'hub', 'key')).trim());
    const pid = await world.startMailman(a);
    await world.logs(/status is work/);
    await world.shell(inFolder(a, world.root), line);
    const cwd = join(world.root, 'copy');
    const [c, d] = ['c', 'd'].map((name) => world.window(name, { cwd }));
    const started = await world.run(c, ['mailman', 'start', '--json']);
    expect(started.stderr).toMatch(/work%3Ab%2E0.jsonl.*came from a copy.*agentmail adopt/s);
    expect(JSON.parse(started.stdout).pid).not.toBe(pid);
    expect((await world.run(c, ['send', 'd', 'in the copy'])).stderr).toBe('');
    expect([await world.drain(d), await world.ok(c, 'reservations')]).toEqual([['in the copy'], 'No reservations\n']);
    expect((await world.run(c, ['hub', 'untrust', 'devbox'])).stderr).toContain('not trusted');
    await world.ok(c, 'mailman', 'stop');
    expect([await world.drain(inFolder(b, cwd)), await world.drain(b), isAlive(pid)]).toEqual([['once'], [], true]);
  },
);

test('a moved project goes on, with its mailman, notify command, names and reservations', async ({ world }) => {
  const [a, b] = [world.window('a'), readerWindow(world, 'b')];
  const notified = join(world.root, 'notified');
  const pid = await world.startMailman({ ...a, env: { ...a.env, AGENTMAIL_NOTIFY: `cat >> ${notified}` } });
  await world.ok(a, 'spawn', 'worker', '--', 'cat');
  await world.ok(b, 'reserve', 'file.txt');
  await world.send(a, 'b', 'before', '--priority', 'low');
  const cwd = join(world.root, 'moved');
  renameSync(world.repo, cwd);
  const old = world.repo;
  Object.assign(world, { repo: cwd, store: storeOf(cwd) });
  const [from, to] = [a, b].map((pane) => inFolder(pane, cwd));
  await world.logs(/Going on/);
  await world.send(from, 'b', 'after');
  await expect.poll(b.lines).toEqual([NUDGE]);
  expect([await world.drain(to), (await world.json(from, 'mailman', 'status')).pid]).toEqual([
    ['after', 'before'],
    pid,
  ]);
  const edit = { tool_name: 'Write', tool_input: { file_path: 'file.txt' } };
  expect(JSON.stringify(await hookOf(world, from)('PreToolUse', edit))).toContain('deny');
  await world.ok(from, 'dismiss', 'worker');

  process.kill(pid, 'SIGKILL');
  await until('its end', () => !isAlive(pid));
  // A new project at the old path has nothing of the moved one's.
  await world.ok(
    inFolder(world.window('new', { cwd: world.repository('repo') }), old),
    'uninstall',
    '--purge',
    '--yes',
  );
  await world.send(from, 'human', 'for the person');
  await until('the notify command', () => world.read(notified).includes('for the person'));
});

test.for(['git clone -q moved repo', 'cp -a moved repo'])(
  'a moved project keeps its mail and its mailman when `%s` takes its place',
  async (line, { world }) => {
    commit(world, world.repo, { readme: 'hello' });
    const [a, b] = [world.window('a'), readerWindow(world, 'b')];
    const pid = await world.startMailman(a);
    await world.send(a, 'b', 'before', '--priority', 'low');
    await world.logs(/low-priority/);
    process.kill(pid, 'SIGSTOP');
    await world.shell(inFolder(a, world.root), `mv repo moved; ${line}`);
    process.kill(pid, 'SIGCONT');
    const cwd = join(world.root, 'moved');
    Object.assign(world, { repo: cwd, store: storeOf(cwd) });
    await world.send(inFolder(a, cwd), 'b', 'after');
    await expect.poll(b.lines).toEqual([NUDGE]);
    expect(await world.drain(inFolder(b, cwd))).toEqual(['after', 'before']);
    expect((await world.json(inFolder(a, cwd), 'mailman', 'status')).pid).toBe(pid);
  },
);

test("an agent's MCP server follows a move", async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.ok(a, 'status', 'ready');
  const server = world.run(a, ['mcp'], { stdin: 'pipe' });
  const call = async (message) => {
    const params = { name: 'send', arguments: { recipient: 'b', message } };
    server.stdin.write(`${JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'tools/call', params })}\n`);
    expect(String(await new Promise((resolve) => server.stdout.once('data', resolve)))).toContain('message_id');
  };
  await call('before');
  const old = world.repo;
  world.repo = join(world.root, 'moved');
  renameSync(old, world.repo);
  await call('after');
  expect([await world.drain(inFolder(b, world.repo)), existsSync(old)]).toEqual([['before', 'after'], false]);
});

test('a project that was moved to another disk says what to run, until that has been run', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'before');
  await world.ok(a, 'hub', 'trust', 'devbox', (await world.ok(a, 'hub', 'key')).trim());
  await world.ok(b, 'status', 'work');
  const pid = await world.startMailman({ ...a, env: { ...a.env, AGENTMAIL_NOTIFY: 'echo mail' } });
  await world.shell(inFolder(a, world.root), `kill -9 ${pid}; cp -a repo moved; rm -rf repo`);
  world.repo = join(world.root, 'moved');
  const [from, to] = [a, b].map((pane) => inFolder(pane, world.repo));
  for (const text of ['one', 'two'])
    expect((await world.run(from, ['send', 'b', text])).stderr).toContain('agentmail adopt');
  expect((await world.json(from, 'uninstall', '--purge', '--dry-run')).unread).toBe(3);
  expect(await world.ok(from, 'adopt')).toContain("AGENTMAIL_NOTIFY='echo mail' agentmail mailman start");
  expect((await world.drain(to)).sort()).toEqual(['before', 'one', 'two']);
  expect(await world.run(from, ['hub', 'untrust', 'devbox'])).toMatchObject({ exitCode: 0, stderr: '' });
});

test('a backup that is unpacked over the project and adopted hides no newer mail, and repeats none', async ({
  world,
}) => {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'old');
  await world.shell(a, 'tar -chf ../backup.tar .agentmail');
  await world.drain(b);
  await world.send(a, 'b', 'newer');
  await world.shell(a, 'rm .agentmail; tar -xf ../backup.tar');
  expect(await world.json(b, 'receive', '--peek')).toMatchObject({ message: 'newer' });
  await world.ok(a, 'adopt');
  expect(await world.drain(b)).toEqual(['newer']);
});

test('a stash and a pop leave no warning behind', async ({ world }) => {
  commit(world, world.repo, { readme: 'hello' });
  const [a, b] = world.windows('a', 'b');
  await world.ok(b, 'status', 'work');
  await world.send(a, 'b', 'hi');
  await world.startMailman(a);
  await world.logs(/status is work/);
  await world.ok(a, 'mailman', 'stop');
  await world.shell(a, 'git stash --all; git stash pop');
  expect([(await world.run(b, ['count'])).stderr, await world.drain(b)]).toEqual(['', ['hi']]);
});

test('a worktree whose repository was moved says what to run, and begins no store', async ({ world }) => {
  commit(world, world.repo, { readme: 'hello' });
  const [linked, moved] = ['linked', 'moved'].map((name) => join(world.root, name));
  world.git(world.repo, 'worktree', 'add', linked);
  const [a, b] = [world.window('a', { cwd: linked }), world.window('b')];
  renameSync(world.repo, moved);
  world.repo = moved;
  const { stderr, exitCode } = await world.run(a, ['send', 'b', 'refused']);
  expect([exitCode, existsSync(join(linked, '.agentmail'))]).toEqual([1, false]);
  await world.shell(inFolder(b, moved), /`(git worktree repair .*?)`/.exec(stderr)[1]);
  await world.send(a, 'b', 'hi');
  expect(await world.drain(inFolder(b, moved))).toEqual(['hi']);
});

test('doctor gives the size of old read mail, and the line that removes it', async ({ world }) => {
  const a = world.window('a');
  const old = { read_flag: true, created_at: ago(24 * 30), message: 'x'.repeat(2 ** 20) };
  world.write(
    world.mailbox('a'),
    Array.from({ length: 25 }, (_, index) => plainRecord(`m${index}`, old)),
  );
  expect(await world.ok(a, 'doctor')).toMatch(/warning +store +25 MB .*\n.*agentmail cleanup/);
  await world.ok(a, 'cleanup');
  expect(await world.ok(a, 'doctor')).not.toContain(' MB ');
});
