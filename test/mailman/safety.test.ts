import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { fakeClient, lineReader, readerWindow, shellWindow } from '../support/agents.js';
import { ago, NUDGE, test } from '../support/world.js';

const PASTE = `\x1b[200~${NUDGE}\x1b[201~`;

async function mailTo(world, address = 'b') {
  const a = world.window('a');
  await world.startMailman(a);
  await world.send(a, address, 'hi');
  return a;
}

describe.for(['claude', 'codex', 'gemini'])('%s', (style) => {
  test('gets no key during a dialog, a turn or a draft, and the nudge after them', async ({ world }) => {
    const b = await fakeClient(world, 'b', style, { dialog: true });
    const a = await mailTo(world);
    await world.logs(/a dialog/);
    expect((await world.run(a, ['mailman', 'status'])).stdout).toMatch(/work:b\.0: 1 unread, a dialog/);
    b.set({ busy: true });
    await world.logs(/busy with a turn/);
    b.set({ draft: 'half typed' });
    await world.logs(/a draft/);
    expect(b.keys()).toEqual([]);
    b.set({ draft: '' });
    await expect.poll(b.submitted).toEqual([NUDGE]);
    expect(b.keys()).toEqual([PASTE, '\r']);
  });

  test('gets a swallowed Enter again, and the text once', async ({ world }) => {
    const b = await fakeClient(world, 'b', style, { swallow: 1 });
    await mailTo(world);
    await expect.poll(b.submitted).toEqual([NUDGE]);
    expect(b.keys()).toEqual([PASTE, '\r', '\r']);
  });
});

test('a dialog that opens after the paste gets no Enter', async ({ world }) => {
  const b = await fakeClient(world, 'b', 'claude', { dialogAfterPaste: true });
  await mailTo(world);
  await world.logs(/a dialog/);
  expect(b.keys()).toEqual([PASTE]);
  b.set({});
  await expect.poll(b.submitted).toEqual([NUDGE]);
  expect(b.keys()).toEqual([PASTE, '\r']);
});

test('an interactive shell gets a notice and no keys', async ({ world }) => {
  const b = await shellWindow(world, 'b');
  world.tmux('send-keys', '-t', b.id, '-l', 'touch ran ');
  await mailTo(world);
  await world.shows(b, /\[agentmail\] Check your agentmail: 1 unread message/);
  await world.logs(/an interactive shell gets no keys/);
  expect(existsSync(join(world.repo, 'ran'))).toBe(false);
  world.type(b, '; echo made: *');
  await world.shows(b, /made: ran\n/);
});

test.for([
  ['sleep 600', 'sleep'],
  [`node -e "require('net').createServer().listen('socket')"`, 'node'],
  ['tmux wait-for never', 'tmux'],
])('keys never queue up for a shell behind `%s`', async ([command, name], { world }) => {
  const b = await shellWindow(world, 'b');
  world.type(b, command);
  await expect.poll(() => world.tmux('display', '-p', '-t', b.id, '#{pane_current_command}')).not.toBe('bash');
  await mailTo(world);
  await world.logs(`waiting, .*${name}`);
  expect(world.screen(b)).not.toContain(NUDGE);
});

test.for([
  `sh -c 'while read line; do echo "got $line"; done'`,
  `bash -c 'while true; do read -t 60 line && echo "got $line"; done'`,
  `node -e "process.stdin.on('data', (line) => console.log('got ' + line))"`,
])('`%s`, started from a shell, is woken', async (command, { world, skip }) => {
  skip(process.platform !== 'linux', 'only Linux shows what a process waits for');
  const b = await shellWindow(world, 'b');
  await mailTo(world);
  await world.logs(/an interactive shell/);
  world.type(b, command);
  await world.shows(b, `got ${NUDGE}`);
});

test.for([
  ['Overwrite the file? [y/N] ', 'a dialog'],
  ['Pick one:\\n 1) red\\n 2) blue\\n', 'a dialog'],
  ['Password: ', 'a password prompt'],
  ['> half typed', 'a draft'],
])('another program that shows %j is left alone', async ([banner, reason], { world }) => {
  const b = readerWindow(world, 'b', banner);
  await world.shows(b, /\w/);
  await mailTo(world);
  await world.logs(`waiting, ${reason}`);
  expect(world.screen(b)).not.toContain(NUDGE);
});

test.for([
  ['vim', 'an editor'],
  ['less', 'a pager'],
  ['ssh', 'a remote shell'],
])('%s is left alone', async ([name, kind], { world }) => {
  const b = world.window('b', { command: ['bash', '-c', `(echo open; exec -a ${name} cat); true`] });
  await world.shows(b, /open/);
  await mailTo(world);
  await world.logs(`waiting, ${kind}`);
  expect(world.screen(b)).toBe('open');
});

const PTY = 'import pty, sys; pty.spawn(sys.argv[1:])';
const LOOP = 'while read -p "> " line; do echo "got $line"; done';

test('nothing that only looks as if it would take a line gets a key', async ({ world, skip }) => {
  skip(process.platform !== 'linux', 'only Linux shows what a process waits for');
  const cases = [
    ['read -p "Commit message: " answer', 'a question or a label'],
    [`sh -c 'echo Title:; read answer'`, 'a question or a label'],
    [`python3 -c 'input("Name? ")'`, 'a dialog'],
    ['cat > notes.txt', 'cat is taking what is typed as data'],
    ['tee notes.txt', 'tee is taking'],
    ['perl -pe s/a/b/', 'perl is taking'],
    [`python3 -c 'import sys; print(sys.stdin.read())' > notes.txt`, 'python3 is taking'],
    ['agentmail send a -', 'is taking'],
    [`python3 -c 'import curses; curses.wrapper(lambda s: (s.addstr("> "), s.getch()))'`, 'unknown full-screen'],
    ['read -n 1 -p "> " key', 'reading single keys'],
    ['stty -echo; read line', 'hides what is typed'],
    [`node -e 'process.stdin.setRawMode(true).resume()'`, 'no idle prompt'],
    ['sleep 600; read answer', 'not reading input'],
    ['python3 -q', "an interpreter's prompt"],
    [`PS1='> ' python3 -c '${PTY}' bash --norc`, 'an interactive shell'],
    [`PS1='> ' script -qc 'bash --norc' /dev/null`, 'an interactive shell'],
    [`python3 -c '${PTY}' python3 -c '${PTY}' sh`, 'an interactive shell'],
  ];
  const a = world.window('a');
  const panes = cases.map(([script], at) => world.window(`w${at}`, { command: ['bash', '-c', `${script}; true`] }));
  // Saying that it is ready buys a program nothing.
  world.write(
    world.statuses,
    panes.map((_, at) => ({ recipient: `work:w${at}.0`, status: 'ready', updated_at: ago(0) })),
  );
  await world.ok(a, 'broadcast', 'hi');
  const waiting = async () => JSON.parse((await world.run(a, ['mailman', 'status', '--json'])).stdout).waiting;
  const held = cases.map(([, reason]) => ({ reason: expect.stringContaining(reason), advice: expect.any(String) }));
  await world.startMailman(a);
  await expect.poll(waiting).toMatchObject(held);
  await world.logs(`w${cases.length - 1}.0.*waiting`);
  expect(panes.map((pane) => world.screen(pane).replace(/\[agentmail\].*/, '')).join()).not.toContain(NUDGE);
  expect(world.read(join(world.repo, 'notes.txt'))).toBe('');
});

test('line readers, REPLs and agents behind wrappers are woken', async ({ world, skip }) => {
  skip(process.platform !== 'linux', 'only Linux shows what a process waits for');
  const readline = `const lines = require('readline').createInterface({ input: process.stdin, output: process.stdout, prompt: 'agent> ' });
    lines.prompt(); lines.on('line', (line) => console.log('got', line))`;
  const commands = [
    ['python3', '-c', 'while True: print("got", input())'],
    ['python3', '-c', 'import readline\nwhile True: print("got", input("You: "))'],
    ['node', '-e', readline],
    ['python3', '-c', PTY, 'bash', '-c', LOOP],
    ['python3', '-c', PTY, 'node', '-e', readline],
    ['script', '-qc', `bash -c '${LOOP}'`, '/dev/null'],
    ['bash', '-c', `echo 'It says (esc to interrupt)'; agentmail status ready; ${LOOP}`],
  ];
  const a = world.window('a');
  const panes = commands.map((command, at) => world.window(`w${at}`, { command }));
  const client = await fakeClient(world, 'client', 'claude', {}, ['python3', '-c', PTY]);
  await world.startMailman(a);
  await world.ok(a, 'broadcast', 'hi');
  for (const pane of panes) await world.shows(pane, `got ${NUDGE}`);
  await expect.poll(client.submitted).toEqual([NUDGE]);
});

test('a prompt that does not show the paste gets no Enter', async ({ world }) => {
  const keys = join(world.root, 'keys');
  const script = `process.stdout.write('> '); process.stdin.setRawMode(true).on('data', (data) => fs.appendFileSync('${keys}', data))`;
  const b = world.window('b', { command: ['node', '-e', script] });
  await world.shows(b, />/);
  await mailTo(world);
  await world.logs(/the nudge has not shown/);
  expect(world.read(keys)).toBe(NUDGE);
});

test('copy mode defers the nudge', async ({ world }) => {
  const b = readerWindow(world, 'b', 'agent> ');
  world.tmux('copy-mode', '-t', b.id);
  await mailTo(world);
  await world.logs(/copy mode/);
  expect(b.lines()).toEqual([]);
  world.tmux('send-keys', '-t', b.id, '-X', 'cancel');
  await expect.poll(b.lines).toEqual([NUDGE]);
});

test("synchronize-panes spreads nothing, and the user's paste buffer stays", async ({ world }) => {
  const b = readerWindow(world, 'b');
  const sibling = lineReader(world, 'sibling');
  const siblingPane = world.split(b, sibling);
  world.tmux('set', '-w', '-t', b.id, 'synchronize-panes', 'on', ';', 'set-buffer', 'mine');
  await mailTo(world, ':b.0');
  await expect.poll(b.lines).toEqual([NUDGE]);
  world.type(siblingPane, 'first');
  await expect.poll(sibling.lines).toEqual(['first']);
  expect(world.tmux('list-buffers', '-F', '#{buffer_sample}')).toBe('mine');
});

test('a pane that was ignored after its mail came gets no keys', async ({ world }) => {
  const [a, b] = [world.window('a'), readerWindow(world, 'b')];
  await world.send(a, 'b', 'hi');
  world.write(join(world.repo, '.agentmailignore'), 'b\n');
  await world.startMailman(a);
  await world.logs(/\.agentmailignore/);
  expect(world.screen(b)).toBe('');
});
