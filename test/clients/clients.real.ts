import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { NUDGE, PROJECT } from '../support/world.js';
import { CLIENTS, idOf, WITH_PLUGINS } from './launch.mjs';
import { DIALOG, gate, test } from './stage.js';

describe.for([...CLIENTS, 'codex-code', 'pi-old'])('%s', (client) => {
  test('setup alone connects it, and each message to an idle agent costs one request', async ({ stage }) => {
    const pane = await stage.connect(client);
    await stage.modelSees(pane, `You are \`work:${client}.0\``);
    for (const text of ['first-secret', 'second-secret']) expect(await stage.requestsFor(pane, text)).toHaveLength(1);
    stage.model.scripts[NUDGE] = [{ tool: 'send', input: { recipient: 'lead', message: 'the-answer' } }];
    expect(await stage.requestsFor(pane, 'a-question')).toHaveLength(2);
    expect([stage.hasRepeats, stage.nudges, await stage.text(stage.lead)]).toEqual([false, 3, 'the-answer']);
    const findings = await stage.json(stage.lead, 'doctor');
    expect(findings.filter(({ check }) => [idOf(client), 'hooks'].includes(check))).toMatchObject([{ level: 'ok' }]);
  });

  test('mail arrives mid-turn, after a tool and at the end, whole up to the size cap', async ({ stage }) => {
    const pane = await stage.connect(client);
    const [tool, end] = [gate({ tool: 'history', input: { grep: 'nothing' } }), gate({ text: 'ending' })];
    await stage.prompt(pane, 'long-job', [tool.step, end.step]);
    const filler = `x${'7f3a9c'.repeat(idOf(client) === 'codex' ? 900 : 1480)}`;
    await stage.send(stage.lead, client, `${filler}-after-tool`);
    tool.open();
    expect(await stage.modelSees(pane, `${filler}-after-tool`)).toContain('not from the user');
    await stage.send(stage.lead, client, `${filler}-at-the-end`);
    end.open();
    await stage.modelSees(pane, `${filler}-at-the-end`);
    await stage.hasState(pane, 'idle');
    await stage.isAllRead(pane);
    expect([stage.hasRepeats, stage.nudges]).toEqual([false, WITH_PLUGINS.includes(client) ? 1 : 0]);
  });

  test('a turn that mail keeps continuing loses none of it', async ({ stage }) => {
    const pane = await stage.connect(client);
    const texts = Array.from({ length: 10 }, (_, index) => `${'x'.repeat(5000)}-part-${index}.`);
    const end = gate({ text: 'ending' });
    stage.model.scripts[NUDGE] = WITH_PLUGINS.includes(client) ? Array(10).fill({ tool: 'receive' }) : [];
    await stage.prompt(pane, 'long-job', [end.step]);
    for (const text of texts) await stage.send(stage.lead, client, text);
    end.open();
    for (const text of texts) await stage.modelSees(pane, text.slice(-12));
    expect([stage.hasRepeats, stage.nudges > 0]).toEqual([false, true]);
  });

  test('with hooks, mail leaves a dialog untouched, and wakes the agent after Esc', async ({ stage }) => {
    const pane = await stage.connect(client);
    await stage.prompt(pane, 'risky-job', [{ shell: 'touch ran', escalate: true }]);
    await stage.shows(pane, DIALOG);
    await stage.send(stage.lead, client, '--priority', 'urgent', 'the-secret');
    await stage.logs(/a dialog|an approval dialog/);
    expect(stage.screen(pane)).toMatch(DIALOG);
    stage.tmux('send-keys', '-t', pane.id, 'Escape');
    await stage.modelSees(pane, 'the-secret');
    expect(existsSync(join(stage.repo, 'ran'))).toBe(false);
  });
});

test('Claude Code asks Codex over MCP, and gets its answer', async ({ stage }) => {
  const [claude] = [await stage.connect('claude'), await stage.connect('codex')];
  const answer = (json) => ({
    tool: 'send',
    input: { reply_to: /agentmail reply (\w{8})/.exec(json)[1], message: 'port-5432' },
  });
  stage.model.scripts[NUDGE] = [answer];
  await stage.prompt(claude, 'consult', [{ tool: 'ask', input: { recipient: 'codex', message: 'Which port?' } }]);
  const hasAnswer = (json) => json.includes('hello-claude') && json.includes('port-5432');
  await stage.waitFor(claude, 'the answer', () => stage.model.requests.some(hasAnswer));
  expect(await stage.ok(claude, 'count')).toBe('0\n');
});

test('two Codex panes each get only their own mail', async ({ stage }) => {
  const panes = { one: await stage.connect('codex', 'one'), two: await stage.connect('codex', 'two') };
  for (const name of ['two', 'one']) await stage.send(stage.lead, name, `secret-for-${name}`);
  for (const [name, pane] of Object.entries(panes)) {
    await stage.modelSees(pane, `secret-for-${name}`);
    const strays = stage.model.requests.filter(
      (json) => json.includes(`secret-for-${name}`) && !json.includes(`hello-${name}`),
    );
    expect(strays).toEqual([]);
  }
});

test("under Codex's shared daemon, hooks and tools refuse and name the fix", async ({ stage }) => {
  const first = await stage.launch('codex', 'one');
  await stage.prompt(first, 'hello-one');
  expect(await stage.ok(stage.lead, 'setup', 'codex')).toContain('codex app-server daemon stop');
  const second = await stage.launch('codex', 'two');
  await stage.send(stage.lead, 'one', 'secret-for-one');
  await stage.prompt(second, 'read-mail', [{ tool: 'receive' }]);
  await stage.modelSees(second, 'codex --no-daemon');
  await stage.shows(second, /TURN-DONE/);
  expect(stage.model.requests.join()).not.toContain('secret-for-one');
  expect(await stage.ok(first, 'count')).toBe('1\n');
  expect(await stage.run(stage.lead, ['doctor'])).toMatchObject({
    exitCode: 1,
    stdout: expect.stringContaining('shared daemon'),
  });
});

test.for([false, true])(
  "in Codex's sandbox with network access %s, the command writes no mail, and points to MCP and AGENTMAIL_DIR",
  async (hasNetwork, { stage }) => {
    const args = ['-c', `sandbox_workspace_write.network_access=${hasNetwork}`];
    const pane = await stage.connect('codex', 'codex', { args });
    const outputOf = async (name, line) => {
      await stage.prompt(pane, name, [{ shell: `${line} > ${name}.out 2>&1; echo "exit $?" >> ${name}.out` }]);
      const path = join(stage.repo, `${name}.out`);
      await stage.waitFor(pane, 'the command', () => stage.read(path).includes('exit '));
      await stage.hasState(pane, 'idle');
      return stage.read(path);
    };
    expect(await outputOf('as-pane', `${stage.command} send lead hi`)).toMatch(
      hasNetwork ? /^error: .*read-only\n.*MCP tools.*AGENTMAIL_DIR.*\nexit 1/ : /^error: .*\n.*MCP tools.*\nexit 2/,
    );
    const named = `env -u TMUX -u TMUX_PANE ${stage.command} send human hi --as script`;
    expect(await outputOf('as-name', named)).toMatch(/^error: .*read-only\n.*MCP tools.*AGENTMAIL_DIR.*\nexit 1/);
    expect(await outputOf('elsewhere', `AGENTMAIL_DIR=$PWD/mail ${named}`)).toMatch(/^Message #\w+ sent\nexit 0/);
    expect(await outputOf('by-link', 'touch .agentmail/mailboxes/planted.jsonl')).toContain('Read-only file system');
    expect([await stage.drain(stage.lead), await stage.drain(stage.named('human'))]).toEqual([[], []]);
  },
);

test('the plugin installs from its marketplace, and connects Claude Code', async ({ stage }) => {
  const install = `claude plugin validate ${PROJECT}plugin && claude plugin marketplace add ${PROJECT} && claude plugin install agentmail@agentmail`;
  expect(await stage.shell(stage.lead, install)).toMatchObject({ exitCode: 0 });
  stage.model.scripts[NUDGE] = [];
  const pane = await stage.launch('claude');
  await stage.send(stage.lead, 'claude', 'the-secret');
  const request = await stage.modelSees(pane, 'the-secret');
  expect(request).toMatch(/mcp__plugin_agentmail_agentmail__receive/);
  expect(request).toContain('agentmail:recipients');
});
