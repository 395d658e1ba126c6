import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { fakeClient, lineReader, readerWindow } from '../support/agents.js';
import { NUDGE, test } from '../support/world.js';

const PASTE = `\x1b[200~${NUDGE}\x1b[201~`;

async function mailTo(world, address = 'b') {
  const a = world.window('a');
  await world.startMailman(a);
  await world.send(a, address, 'hi');
  return a;
}

async function interactiveShell(world) {
  const pane = world.window('b', { command: ['env', 'PS1=ready$ ', 'bash', '--norc', '--noprofile'] });
  await world.shows(pane, /ready\$$/);
  return pane;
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
  const b = await interactiveShell(world);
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
  const b = await interactiveShell(world);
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
  const b = await interactiveShell(world);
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

test('a program that echoes nothing is woken', async ({ world }) => {
  const reader = lineReader(world, 'b', 'quiet\\n');
  const b = world.window('b', { command: ['sh', '-c', 'stty -echo; exec "$@"', 'sh', ...reader.command] });
  await world.shows(b, /quiet/);
  await mailTo(world);
  await expect.poll(reader.lines).toEqual([NUDGE]);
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
