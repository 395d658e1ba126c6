import { appendFileSync, existsSync, readlinkSync, unlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { hookOf } from '../support/agents.js';
import { plainRecord, test } from '../support/world.js';

/** Puts the pane to work. The result runs the after-tool hook as `setup` wrote it, and says if agentmail was started. */
async function atWork(world, pane, shell = 'sh') {
  await world.ok(pane, 'setup', 'claude');
  const { command } = JSON.parse(world.read(join(pane.cwd, '.claude/settings.json'))).hooks.PostToolUse[0].hooks[0];
  await hookOf(world, pane)('UserPromptSubmit');
  const [spy, starts] = [join(world.folder('spy'), 'agentmail'), join(world.root, 'starts')];
  writeFileSync(spy, `#!/bin/sh\necho >> ${starts}\nexec ${readlinkSync(world.command)} "$@"\n`, { mode: 0o755 });
  const input = JSON.stringify({
    hook_event_name: 'PostToolUse',
    session_id: 'one',
    tool_response: 'x'.repeat(200_000),
  });
  return async () => {
    if (existsSync(starts)) unlinkSync(starts);
    const env = { HOOK: command, PATH: `${world.root}/spy:${pane.env.PATH}` };
    const { stdout, stderr, exitCode } = await world.shell(pane, `set -o pipefail; cat | ${shell} -c "$HOOK"`, {
      input,
      env,
    });
    expect([stderr, exitCode]).toEqual(['', 0]);
    return stdout || (existsSync(starts) ? 'nothing' : 'skipped');
  };
}

test.for(['sh', 'zsh', 'fish'])('in %s it starts nothing until there is mail', async (shell, { world, skip }) => {
  const [a, b] = world.windows('a', 'b');
  if ((await world.shell(a, `command -v ${shell}`)).exitCode !== 0) skip();
  const hook = await atWork(world, b, shell);
  expect([await hook(), await hook()]).toEqual(['nothing', 'skipped']);
  await world.send({ ...a, cwd: world.repository('elsewhere') }, 'b', 'from afar');
  expect(await hook()).toContain('from afar');
});

test('a dialog, a new tmux server and mail that another program wrote each end it', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const hook = await atWork(world, b);
  await hook();
  await hookOf(world, b)('PermissionRequest');
  expect([await hook(), world.records(world.statuses)[0].dialog]).toEqual(['nothing', undefined]);
  expect([await hook(), await hook()]).toEqual(['nothing', 'skipped']);
  await world.startMailman(a);
  appendFileSync(world.mailbox(), `${JSON.stringify(plainRecord('foreign'))}\n`);
  await expect.poll(hook).toContain('text foreign');

  const links = `${b.env.TMUX}.agentmail-idle`;
  await world.ok(a, 'mailman', 'stop');
  await world.stopServer();
  const next = await atWork(world, world.windows('c', 'd')[1]);
  expect([existsSync(links), await next(), existsSync(links)]).toEqual([true, 'nothing', false]);
});

test('mail sent while the mark is being made arrives with that hook or the next', async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  const hook = await atWork(world, b);
  for (const round of [1, 2, 3, 4]) {
    const [racing] = await Promise.all([hook(), world.send(a, 'b', `round ${round}`)]);
    expect(racing + (await hook())).toContain(`round ${round}`);
    await hookOf(world, b)('Stop');
    await hookOf(world, b)('UserPromptSubmit');
  }
});
