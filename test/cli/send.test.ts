import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { firstLine, test } from '../support/world.js';

const LIMIT = 4 * 1024 * 1024;

test('send stores the documented record in a private store that git does not see', async ({ world }) => {
  const [a] = world.windows('a', 'my.app');
  const id = await world.send(a, 'my.app', 'hello');
  const file = world.mailbox('my.app');
  expect(world.records(file)).toMatchObject([
    { id, from: 'work:a.0', to: 'work:my.app.0', message: 'hello', read_flag: false },
  ]);
  expect(world.records(file)[0].created_at).toMatch(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z$/);
  await world.ok(a, 'status', 'ready');
  for (const entry of ['', ...readdirSync(world.store, { recursive: true })]) {
    const stat = statSync(join(world.store, entry));
    expect(stat.mode & 0o777, entry).toBe(stat.isDirectory() ? 0o700 : 0o600);
  }
  expect(world.git(world.repo, 'status', '--porcelain')).toBe('');
});

test('the text comes from flags, then words, and may start with a dash', async ({ world }) => {
  const [a] = world.windows('a', 'b');
  const cases = [
    [['b', 'several', 'words'], 'several words'],
    [['-r', 'b', 'first', 'positional'], 'first positional'],
    [['--recipient', 'b', '--message', 'long flags'], 'long flags'],
    [['b', 'ignored', '-m', 'flag wins'], 'flag wins'],
    [['b', '--message=a b'], 'a b'],
    [['b', '- first item'], '- first item'],
    [['b', '-r is a flag'], '-r is a flag'],
    [['b', '--- a/file'], '--- a/file'],
    [['b', '-5'], '-5'],
    [['b', '-m', '--force'], '--force'],
    [['b', '--', '--force'], '--force'],
    [['b', '#{pane_id} $(id) `id`;'], '#{pane_id} $(id) `id`;'],
  ];
  for (const [args] of cases) await world.send(a, ...args);
  expect(world.records(world.mailbox()).map(({ message }) => message)).toEqual(cases.map(([, text]) => text));
});

test('stdin loses one final line end, and a file nothing', async ({ world }) => {
  const [a] = world.windows('a', 'b');
  await world.run(a, ['send', 'b'], { input: ' two\r\nlines\n\n' });
  await world.run(a, ['send', 'b', '-'], { input: 'dash\r\n' });
  await world.run(a, ['send', 'b'], { input: Buffer.from('\ufeffwide é\n', 'utf16le') });
  await world.send(a, 'b', '--file', world.write(join(world.root, 'note'), '\ufefffile\n'));
  const texts = world.records(world.mailbox()).map(({ message }) => message);
  expect(texts).toEqual([' two\r\nlines\n', 'dash', 'wide é', 'file\n']);
});

test('text in another encoding goes whole, escaped with a warning or decoded as --encoding says', async ({ world }) => {
  const [a] = world.windows('a', 'b');
  const input = Buffer.concat([Buffer.from('-caf\xe9 \x93x\x94\n', 'latin1'), Buffer.from('+café\n')]);
  expect((await world.run(a, ['send', 'b'], { input })).stderr).toMatch(
    /^Warning: stdin is not UTF-8, so 3 bytes.*--encoding/,
  );
  expect((await world.run(a, ['send', 'b', '--encoding', 'latin1'], { input: input.subarray(0, 9) })).stderr).toBe('');
  await world.run(a, ['send', 'b', '--encoding=shift_jis'], { input: Buffer.from('93fa967b', 'hex') });
  expect((await world.run(a, ['send', 'b'], { input: input.subarray(0, 5) })).stderr).toContain(
    'unfinished UTF-8 character',
  );
  expect((await world.shell(a, `agentmail send b "$(printf 'caf\\351')"`)).stderr).toMatch(/^Warning: an argument/);
  expect(world.records(world.mailbox()).map(({ message }) => message)).toEqual([
    '-caf\\xE9 \\x93x\\x94\n+café',
    '-café “x”',
    '日本',
    '-caf',
    process.platform === 'linux' ? 'caf\\xE9' : 'caf\ufffd',
  ]);
});

test('words that are left out are named in a warning', async ({ world }) => {
  const [a] = world.windows('a', 'b');
  const file = world.write(join(world.root, 'note'), 'text');
  for (const [args, dropped] of [
    [['send', 'b', '-m', 'Ready', 'when', 'you', 'are'], 'when you are'],
    [['send', 'b', 'see', 'this', '--file', file], 'see this'],
    [['broadcast', '-m', 'first', '--message', 'second'], 'first'],
  ]) {
    expect(await world.run(a, args)).toMatchObject({
      exitCode: 0,
      stderr: expect.stringContaining(`left out: "${dropped}"`),
    });
  }
});

test('an open stdin is not read when there is a message argument', async ({ world }) => {
  const [a] = world.windows('a', 'b');
  expect((await world.run(a, ['send', 'b', 'hi'], { stdin: 'pipe' })).exitCode).toBe(0);
});

test('a terminal on stdin is waited on only after a dash', async ({ world }) => {
  const b = world.window('b');
  const a = world.window('a', { command: ['sh', '-c', 'agentmail send b; agentmail send b -; cat'] });
  await world.shows(a, /error: no message provided/);
  world.type(a, 'typed');
  world.tmux('send-keys', '-t', a.id, 'C-d');
  await world.shows(a, /sent/);
  expect(await world.text(b)).toBe('typed');
});

test('bad input is refused with its cause, and nothing is stored', async ({ world }) => {
  const [a] = world.windows('a', 'b');
  const binary = world.write(join(world.root, 'image'), Buffer.from('89504e470d0a1a0a0000000d49484452ff', 'hex'));
  const cases = [
    [[], 'error: missing required arguments: recipient message'],
    [['b'], 'error: no message provided'],
    [['b', ''], 'error: no message provided'],
    [['a', 'hi'], 'error: cannot send message to self'],
    [['b', '--mesage', 'hi'], "error: unknown option '--mesage'"],
    [['b', '-mesage', 'hi'], "error: unknown option '--mesage'"],
    [['b', '-x'], "error: unknown option '-x'"],
    [['b', '--file', 'missing'], 'error: cannot read missing: no such file or folder'],
    [['b', '--file', '.'], 'error: cannot read .: it is a folder'],
    [['b', '--file', binary], `error: ${binary} is not valid text: binary data at offset 8`],
    [['b', '--file', binary, '--encoding', 'latin1'], `error: ${binary} is not valid text: binary data at offset 8`],
    [['b', '--file', binary, '--encoding', 'klingon'], 'error: unknown encoding: klingon'],
    [
      ['b', '-m', 'x', '--file', 'y'],
      "error: option '--file <path>' cannot be used with option '-m, --message <text>'",
    ],
  ];
  for (const [args, error] of cases) {
    const { stdout, stderr, exitCode } = await world.run(a, ['send', ...args]);
    expect([stdout, firstLine(stderr), exitCode]).toEqual(['', error, 1]);
  }
  expect(world.read(world.mailbox())).toBe('');
});

test('4 MiB goes through whole; more, or endless input, is refused', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  expect((await world.run(a, ['send', 'b'], { input: `${'x'.repeat(LIMIT)}\n` })).exitCode).toBe(0);
  expect((await world.text(b)).length).toBe(LIMIT);
  for (const result of [
    await world.run(a, ['send', 'b'], { input: 'x'.repeat(LIMIT + 1) }),
    await world.shell(a, 'yes | agentmail send b'),
    await world.run(a, ['send', 'b', '--file', '/dev/zero']),
  ]) {
    expect(result).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('4 MiB') });
  }
  expect(await world.text(b)).toBeNull();
});

test('no tmux session, no tmux program and a dead socket are told apart', async ({ world }) => {
  const [a] = world.windows('a', 'b');
  const bare = world.folder('bare');
  await world.shell(a, `ln -s "${process.execPath}" "${bare}/node"`);
  const cases = [
    [{ TMUX: '' }, /^error: agentmail must run inside a tmux session\n/],
    [{ TMUX_PANE: '%99' }, /^error: agentmail must run inside a tmux session\n.*%99.* has closed/],
    [{ PATH: bare }, /^error: tmux is not installed/],
    [{ TMUX: `${world.root}/none,1,0` }, /^error: cannot connect to the tmux socket/],
  ];
  for (const [env, error] of cases) {
    const result = await world.run(a, ['send', 'b', 'hi'], { env });
    expect(result).toMatchObject({ exitCode: 2, stderr: expect.stringMatching(error) });
  }
});
