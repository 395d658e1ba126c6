// Codex has several threads in one process, and mail is for the one that does the work.
import { describe, expect } from 'vitest';
import { NUDGE } from '../support/world.js';
import { gate, test } from './stage.js';

const withText = (stage, text) => stage.model.requests.filter((json) => json.includes(text));
const resize = (stage, pane, width) => stage.tmux('resize-window', '-t', pane.id, '-x', String(width), '-y', '36');
const SPAWN = { namespace: 'multi_agent_v1', name: 'spawn_agent', input: { message: 'helper-job' } };

describe.for(['codex', 'codex-code'])('%s', (client) => {
  test.for([70, 110])('a side chat in %i columns gets no mail and no key', async (width, { stage }) => {
    const pane = await stage.connect(client);
    resize(stage, pane, width);
    await stage.submit(pane, '/side');
    await stage.shows(pane, /Ask a follow-up/);
    const [start, end] = [gate({ tool: 'history', input: { grep: 'nothing' } }), gate()];
    await stage.prompt(pane, 'side-question', [start.step, { tool: 'receive' }, end.step]);
    await stage.send(stage.lead, client, '--priority', 'low', 'quiet-secret');
    start.open();
    await end.reached;
    end.open();
    await stage.send(stage.lead, client, 'the-secret');
    expect(await stage.modelSees(pane, 'the-secret')).toContain('quiet-secret');
    await stage.isAllRead(pane);
    expect(withText(stage, 'side-question').filter((json) => /-secret|"Check your agentmail"}/.test(json))).toEqual([]);
  });

  test('after /new the old thread is not woken, even behind a draft', async ({ stage }) => {
    const pane = await stage.connect(client);
    await stage.submit(pane, '/new');
    await stage.shows(pane, /Where should/);
    stage.keys(pane, 'Enter');
    await stage.waitFor(pane, 'a new thread', () => /^(?!.*TURN-DONE).*Ask Codex/s.test(stage.screen(pane)));
    stage.keys(pane, '-l', 'half typed');
    await stage.shows(pane, /half typed/);
    await stage.send(stage.lead, client, 'the-secret');
    await stage.isHeld(pane, /a draft/);
    stage.keys(pane, 'C-u');
    await stage.modelSees(pane, 'the-secret');
    await stage.isAllRead(pane);
    expect(withText(stage, `hello-${client}`).filter((json) => /the-secret|"text":"Check your/.test(json))).toEqual([]);
  });

  test.for(['a hook', 'a tool'])('mail from %s that only the summary had comes again', async (way, { stage }) => {
    const pane = await stage.connect(client);
    const full = gate({ tool: way === 'a hook' ? 'list-recipients' : 'receive', tokens: 990_000 });
    const steps = [full.step];
    // The summary has no trace of the step, which would be played again.
    await stage.prompt(pane, 'long-job', [() => steps.shift()?.()]);
    await stage.send(stage.lead, client, 'the-secret');
    full.open();
    await stage.waitFor(pane, 'the summary', () => stage.screen(pane).includes('Context compacted'));
    const isAfterSummary = (json) => json.includes('Another language model') && json.includes('the-secret');
    await stage.waitFor(pane, 'the mail', () => stage.model.requests.some(isAfterSummary));
    await stage.isAllRead(pane);
  });
});

test.for([
  ['with hooks', 110, []],
  ['with no hooks', 110, []],
  ['with no hooks', 30, ['-c', 'tui.status_line=[]']],
])("Codex %s in %i columns gets no key in a subagent's view", async ([hooks, width, args], { stage }) => {
  stage.model.scripts[NUDGE] = [];
  const pane =
    hooks === 'with hooks'
      ? await stage.connect('codex')
      : await stage.launch('codex', 'codex', { args: ['--no-daemon', ...args] });
  if (hooks !== 'with hooks') await stage.startMailman(stage.lead);
  await stage.prompt(pane, 'delegate', [SPAWN]);
  await stage.shows(pane, /TURN-DONE.*Main \[default\]/s);
  stage.keys(pane, 'M-Right');
  await stage.shows(pane, /› helper-job.*Ask Codex/s);
  // Codex can miss a resize that comes with a change of view, and then keeps its old width.
  const redrawAt = (columns) => {
    resize(stage, pane, columns);
    return stage.waitFor(pane, 'the new width', () =>
      new RegExp(`^› Ask Codex.*\\n─{${columns}}$`, 'm').test(stage.screen(pane)),
    );
  };
  await redrawAt(width);
  await stage.send(stage.lead, 'codex', 'the-secret');
  if (hooks === 'with hooks') await stage.modelSees(pane, 'the-secret');
  else {
    await stage.isHeld(pane, /no idle prompt/);
    expect(await stage.ok(stage.lead, 'mailman', 'status')).toContain('no idle prompt');
    await redrawAt(110);
    stage.keys(pane, 'M-Left');
    await stage.modelSees(pane, NUDGE);
  }
  expect(
    withText(stage, NUDGE).filter((json) => /"text":"Check your/.test(json) && !json.includes('"text":"delegate"')),
  ).toEqual([]);
});

test.for([
  ['the tool', 'await tools.mcp__agentmail__receive({})', []],
  ['the command', 'await tools.exec_command({ cmd: "agentmail receive" })', ['-s', 'danger-full-access']],
])('in code mode, what %s gave a script that did not print it comes again', async ([, call, args], { stage }) => {
  const pane = await stage.connect('codex-code', 'codex', { args });
  const path = `export PATH='${stage.env.PATH}'; `;
  // Its login shell has a PATH of its own.
  const quiet = gate({ name: 'exec', input: `${call.replace('cmd: "', `cmd: "${path}`)}; text('Done');` });
  await stage.prompt(pane, 'long-job', [quiet.step]);
  await stage.send(stage.lead, 'codex', 'the-secret');
  quiet.open();
  expect(await stage.modelSees(pane, 'the-secret')).toContain('delivered before');
  await stage.isAllRead(pane);
});
