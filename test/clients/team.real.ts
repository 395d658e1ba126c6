// The idle hook, mailboxes with no pane, and loops.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { NUDGE } from '../support/world.js';
import { CLIENTS } from './launch.mjs';
import { gate, test } from './stage.js';

const LOOK = (limit) => ({ tool: 'history', input: { limit } });

test.for(CLIENTS)(
  '%s starts no hook after a tool until it has mail, which then comes with the next',
  async (client, { stage }) => {
    const pane = await stage.connect(client);
    const gates = [gate(LOOK(2)), gate(LOOK(3)), gate({ text: 'ending' })];
    await stage.prompt(pane, 'work', [LOOK(1), ...gates.map(({ step }) => step)]);
    // A hook that ran would make the mark again.
    const markedAt = () => statSync(`${pane.env.TMUX}.agentmail-idle/${pane.id}`).mtimeMs;
    await gates[0].reached;
    const first = markedAt();
    gates[0].open();
    await gates[1].reached;
    expect(markedAt()).toBe(first);
    await stage.send(stage.lead, client, 'the-secret');
    gates[1].open();
    await gates[2].reached;
    expect(stage.model.requests.at(-1)).toContain('the-secret');
    gates[2].open();
  },
);

test.for(['claude', 'codex', 'opencode', 'pi'])(
  '%s with no pane is woken through its channel, and answers',
  async (client, { stage }) => {
    await stage.ok(stage.lead, 'setup', client);
    // The pane is only its terminal here.
    const pane = await stage.launch(client, 'terminal', {
      wrap: (line) => `env -u TMUX -u TMUX_PANE AGENTMAIL_AS=editor ${line}`,
    });
    await stage.prompt(pane, 'hello');
    await stage.shows(pane, /TURN-DONE/);
    await stage.hasState({ ...pane, id: null }, 'idle');
    stage.model.scripts[NUDGE] = [
      { tool: 'receive' },
      { tool: 'send', input: { recipient: 'human', message: 'the-answer' } },
    ];
    await stage.send(stage.named('ci'), 'editor', 'the-secret');
    expect(await stage.modelSees(pane, 'the-secret')).toContain('You are `editor`');
    expect(await stage.json(stage.named('human'), 'receive', '--wait', '--timeout', '60')).toMatchObject({
      from: 'editor',
      message: 'the-answer',
    });
  },
);

test.for([
  ['claude', 'codex'],
  ['opencode', 'pi'],
  ['gemini', 'copilot'],
])('%s and %s, thanking each other, are slowed until a prompt is typed', async ([one, other], { stage }) => {
  await stage.ok(stage.lead, 'mailman', 'start', '--loop-limit', '2');
  const panes = [await stage.connect(one, 'one'), await stage.connect(other, 'other')];
  const thanked = new Set();
  stage.model.policy = (json, texts) => {
    const [, self] = /You are `work:(\w+)/.exec(json);
    const turn = [...json.matchAll(new RegExp(`thanks-${self}-(\\d+)`, 'g'))]
      .map(([, number]) => Number(number))
      .at(-1);
    if (turn === undefined || thanked.has(turn)) return texts.at(-1)?.includes(NUDGE) ? { tool: 'receive' } : {};
    thanked.add(turn);
    const recipient = self === 'one' ? 'other' : 'one';
    return { tool: 'send', input: { recipient, message: `thanks-${recipient}-${turn + 1}` } };
  };
  await stage.send(stage.lead, 'one', 'thanks-one-0');
  await stage.isHeld(panes[1], /in a loop/);
  expect((await stage.json(stage.named('human'), 'receive', '--wait', '--timeout', '60')).message).toContain(
    'is in a loop',
  );
  expect(thanked.size).toBe(5);
  await stage.hasState(panes[0], 'idle');
  stage.model.policy = undefined;
  await stage.prompt(panes[0], 'something-new');
  expect(readdirSync(join(stage.store, 'exchanges'))).toEqual([]);
  await stage.modelSees(panes[1], 'thanks-other-5');
});

test('a real dialog that is left open is reported to human', async ({ stage }) => {
  const pane = await stage.connect('copilot');
  await stage.prompt(pane, 'ask-me', [{ shell: 'touch ran' }]);
  const { message } = await stage.json(stage.named('human'), 'receive', '--wait', '--timeout', '100');
  expect([message, existsSync(join(stage.repo, 'ran'))]).toEqual([
    expect.stringContaining('work:copilot.0 is waiting at a dialog'),
    false,
  ]);
});
