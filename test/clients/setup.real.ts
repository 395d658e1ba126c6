// What `setup` leaves for a person to do, and what it never allows.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { NUDGE } from '../support/world.js';
import { CLIENTS } from './launch.mjs';
import { DIALOG, gate, test } from './stage.js';

describe.for(CLIENTS)('%s', (client) => {
  test('set up both for the user and in the project, it reads and answers unattended, and gets each message once', async ({
    stage,
  }) => {
    await stage.ok(stage.lead, 'setup', client, '--global');
    // Copilot CLI loads Claude Code's hooks as well.
    const pane = await stage.connect(client, client, {
      setup: client === 'copilot' ? ['claude', 'copilot'] : [client],
    });
    const answer = gate({ tool: 'send', input: { recipient: 'lead', message: 'the-answer' } });
    const end = gate({ text: 'ending' });
    stage.model.scripts[NUDGE] = [{ tool: 'receive' }, answer.step, end.step];
    await stage.send(stage.lead, client, 'first-secret');
    await answer.reached;
    await stage.send(stage.lead, client, 'second-secret');
    answer.open();
    await end.reached;
    stage.model.scripts[NUDGE] = [{ tool: 'receive' }];
    await stage.send(stage.lead, client, 'third-secret');
    end.open();
    const request = await stage.modelSees(pane, 'third-secret');
    await stage.isAllRead(pane);
    expect([request.split('second-secret').length - 1, stage.hasRepeats, await stage.drain(stage.lead)]).toEqual([
      1,
      false,
      ['the-answer'],
    ]);
  });

  test('set up for the user alone, it is briefed and woken', async ({ stage }) => {
    const pane = await stage.connect(client, client, { setup: [client, '--global'] });
    await stage.send(stage.lead, client, 'the-secret');
    expect(await stage.modelSees(pane, 'the-secret')).toContain(`You are \`work:${client}.0\``);
  });
});

test.for(['claude', 'opencode', 'qwen'])(
  '%s runs nothing unasked that reads a file, runs a command or acts as another',
  async (client, { stage }) => {
    const pane = await stage.connect(client);
    const file = stage.write(join(stage.home, 'private'), 'private');
    const flags = [
      `--file ${file}`,
      `--file=${file}`,
      `-file ${file}`,
      `"-file" ${file}`,
      `--fi""le ${file}`,
      `--fil\\e ${file}`,
      `--f{i,i}le ${file}`,
      `< ${file}`,
      `"$(cat ${file})"`,
      'hi -as qa',
      'hi --as=qa',
      "hi '--as' qa",
    ];
    const commands = [
      ...(client === 'claude' ? flags : flags.slice(0, 1)).map((flag) => `agentmail send lead ${flag}`),
      `echo --file ${file} | xargs agentmail send lead`,
      'agentmail receive --as qa',
      'AGENTMAIL_AS=qa agentmail receive',
      'export AGENTMAIL_AS=qa; agentmail receive',
      'agentmail receive > ~/ran',
      'agentmail spawn x -- touch ~/ran',
    ];
    const hasRun = () =>
      [stage.mailbox('lead'), join(stage.store, 'named/qa'), join(stage.home, 'ran')].some((path) => existsSync(path));
    for (const [at, shell] of commands.entries()) {
      await stage.prompt(pane, `try-${at}x`, [{ shell }]);
      await stage.waitFor(pane, `a dialog for ${shell}`, () => DIALOG.test(stage.screen(pane)) || hasRun());
      expect(hasRun(), shell).toBe(false);
      stage.keys(pane, 'Escape');
      await stage.waitFor(pane, 'the dialog to close', () => !DIALOG.test(stage.screen(pane)));
    }
  },
);

test('Claude Code reads and sends from its shell unasked, a here-document too', async ({ stage }) => {
  const pane = await stage.connect('claude');
  stage.model.scripts[NUDGE] = [{ shell: 'agentmail receive' }];
  await stage.send(stage.lead, 'claude', 'the-secret');
  await stage.modelSees(pane, 'the-secret');
  await stage.hasState(pane, 'idle');
  await stage.prompt(pane, 'write', [
    { shell: 'agentmail send lead "one two"' },
    { shell: "agentmail send lead <<'EOF'\n`three`\nEOF" },
  ]);
  await stage.waitFor(pane, 'both messages', () => stage.records(stage.mailbox('lead')).length === 2);
  expect(await stage.drain(stage.lead)).toEqual(['one two', '`three`']);
});

test('with --no-allow, Claude Code asks before it calls the tool for mail that no hook can give', async ({ stage }) => {
  const pane = await stage.connect('claude', 'claude', { setup: ['claude', '--no-allow'] });
  await stage.send(stage.lead, 'claude', `the-secret${'.'.repeat(10_000)}`);
  await stage.shows(pane, DIALOG);
  expect(stage.model.requests.join()).not.toContain('the-secret');
});

test('Codex in a linked worktree gets the hooks that `setup` wrote there', async ({ stage }) => {
  stage.git(stage.repo, 'commit', '--allow-empty', '-m', 'first');
  const cwd = join(stage.root, 'linked');
  stage.git(stage.repo, 'worktree', 'add', cwd);
  await stage.ok({ ...stage.lead, cwd }, 'setup', 'codex');
  const pane = await stage.launch('codex', 'codex', { wrap: (line) => `cd ${cwd}; ${line}` });
  await stage.prompt(pane, 'hello-codex');
  await stage.send(stage.lead, 'codex', 'the-secret');
  expect(await stage.modelSees(pane, 'the-secret')).toContain('You are `work:codex.0`');
});
