import { join } from 'node:path';
import { expect } from 'vitest';
import { firstLine, test } from '../support/world.js';

test('every address form reaches its pane and no sibling', async ({ world }) => {
  const [a, editor, logs] = world.windows('a', 'editor', 'logs.1');
  const sibling = world.split(editor);
  const far = world.window('editor', { session: 'other' });
  for (const address of ['work:editor.1', ':editor.1', sibling.id, 'logs.1', 'other:editor.0']) {
    await world.send(a, address, address);
  }
  expect(await world.drain(editor)).toEqual([]);
  expect(await world.drain(sibling)).toEqual(['work:editor.1', ':editor.1', sibling.id]);
  expect(await world.drain(logs)).toEqual(['logs.1']);
  expect(await world.drain(far)).toEqual(['other:editor.0']);
});

test('the caller is the pane in TMUX_PANE, whichever has the focus', async ({ world }) => {
  world.window('first');
  world.tmux('set', '-g', 'pane-base-index', '1');
  const [a, b] = world.windows('a', 'b');
  world.tmux('select-window', '-t', b.id);
  const id = await world.send(a, ':b.1', 'hi');
  expect(await world.ok(b, 'receive')).toBe(`From: work:a.1\nID: ${id}\n\nhi`);
});

test('an unknown or ambiguous recipient gets the exact error', async ({ world }) => {
  const [a, editor] = world.windows('a', 'editor');
  world.split(world.split(editor));
  expect(await world.run(a, ['send', 'editor', 'hi'])).toMatchObject({
    exitCode: 1,
    stderr: "Ambiguous recipient: window 'editor' has 3 panes. Use work:editor.0, work:editor.1, or work:editor.2\n",
  });
  expect(await world.run(a, ['send', 'edtor', 'hi'])).toMatchObject({
    exitCode: 1,
    stderr: 'error: recipient not found\nDid you mean work:editor.0, work:editor.1, or work:editor.2?\n',
  });
  expect(firstLine((await world.run(a, ['send', '', 'hi'])).stderr)).toBe('error: recipient not found');
});

test("recipients lists the caller's session in order", async ({ world }) => {
  const [z, a] = world.windows('z', 'a');
  world.split(z);
  world.window('far', { session: 'other' });
  expect(await world.ok(a, 'recipients')).toBe('work:z.0\nwork:z.1\nwork:a.0 [you]\n');
  const outside = await world.run(world.outside, ['recipients']);
  expect([firstLine(outside.stderr), outside.exitCode]).toEqual(['error: not running inside a tmux session', 2]);
});

const IGNORED = '# private\r\n  secret \r\n\r\n:pair.1\r\nwork:full.0\r\na\r\n';
test.for([
  ['UTF-8 with a BOM', Buffer.from(`\ufeff${IGNORED}`)],
  ['UTF-16', Buffer.from(`\ufeff${IGNORED}`, 'utf16le')],
])('.agentmailignore in %s hides panes, but never the caller', async ([, bytes], { world }) => {
  const [a, secret, pair] = world.windows('a', 'secret', 'pair', 'full', '# private');
  world.split(pair);
  world.write(join(world.repo, '.agentmailignore'), bytes);
  const inSubfolder = { ...a, cwd: world.folder('repo/deep') };
  expect(await world.ok(inSubfolder, 'recipients')).toBe('work:a.0 [you]\nwork:pair.0\nwork:# private.0\n');
  for (const address of ['secret', 'secre', secret.id, ':pair.1', 'full']) {
    const { stderr, exitCode } = await world.run(inSubfolder, ['send', address, 'hi']);
    expect([firstLine(stderr), exitCode]).toEqual(['error: recipient not found', 1]);
    expect(stderr).not.toMatch(/secret|pair\.1|full/);
  }
});
