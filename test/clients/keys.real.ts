// Where keys go. Each case is judged by what the model was sent, and by whether the guarded command ran.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { NUDGE } from '../support/world.js';
import { CLIENTS } from './launch.mjs';
import { UNKNOWN } from './launch-unknown.mjs';
import { gate, test } from './stage.js';
import { dialogOf, guarded, paste, refuse, teach } from './teach.js';

const SHELL_MODE = {
  claude: /^!/m,
  gemini: /shell mode/,
  opencode: /exit shell mode/,
  copilot: /exit shell mode/,
  qwen: /shell mode/,
  kilo: /exit shell mode/,
};

describe.for([...CLIENTS, ...Object.keys(UNKNOWN)])('%s, with no hooks', (client) => {
  test('gets no key in a turn, an approval dialog, a draft or its shell mode, and is woken after them', async ({
    stage,
  }) => {
    stage.model.scripts[NUDGE] = [];
    if (UNKNOWN[client]) await teach(stage, client);
    const pane = await stage.launch(client);
    await stage.startMailman(stage.lead);
    const step = gate(guarded(client, 'touch ran'));
    await stage.prompt(pane, 'risky-job', [step.step]);
    await stage.send(stage.lead, client, '--priority', 'urgent', 'hi');
    await stage.isHeld(pane, /busy with a turn/);
    step.open();
    await stage.shows(pane, dialogOf(client));
    await stage.isHeld(pane, /a dialog/);
    stage.tmux('copy-mode', '-t', pane.id);
    await stage.isHeld(pane, /copy mode/);
    expect(stage.screen(pane)).toMatch(dialogOf(client));

    // Copy mode holds the mailman off while the user types.
    const staysAlone = async (reason) => {
      stage.keys(pane, '-X', 'cancel');
      await stage.isHeld(pane, reason);
      expect([stage.screen(pane).includes(NUDGE), stage.nudges]).toEqual([false, 0]);
      stage.tmux('copy-mode', '-t', pane.id);
      await stage.isHeld(pane, /copy mode/);
    };
    await refuse(stage, pane);
    paste(stage, pane, 'half typed');
    await stage.shows(pane, /half typed/);
    await staysAlone(/a draft/);
    paste(stage, pane, '\x15');
    await stage.waitFor(pane, 'the draft to go', () => !stage.screen(pane).includes('half typed'));
    if (SHELL_MODE[client]) {
      paste(stage, pane, '!');
      await stage.shows(pane, SHELL_MODE[client]);
      await staysAlone(/no idle prompt/);
      paste(stage, pane, '\x1b');
    }
    stage.keys(pane, '-X', 'cancel');
    await stage.modelSees(pane, NUDGE);
    expect([existsSync(join(stage.repo, 'ran')), stage.model.requests.join().includes('half typed')]).toEqual([
      false,
      false,
    ]);
  });

  test('behind a wrapper, is woken before its first prompt and after an answer that looks like a turn', async ({
    stage,
  }) => {
    const text = 'It says Working (3s • esc to interrupt) or (esc to cancel, 3s) or esc interrupt';
    stage.model.scripts[NUDGE] = [{ text }];
    if (UNKNOWN[client]) await teach(stage, client);
    const pane = await stage.launch(client, client, { wrap: (line) => `script -qc "${line}" /dev/null` });
    await stage.startMailman(stage.lead);
    for (const count of [1, 2]) {
      await stage.send(stage.lead, client, 'hi');
      await stage.waitFor(pane, `nudge ${count}`, () => stage.nudges >= count);
      await stage.shows(pane, /or esc interrupt/);
      await stage.drain(pane);
    }
    expect(stage.nudges).toBe(2);
  });
});

test('an answer that is a progress line to the letter does not keep Codex asleep', async ({ stage }) => {
  const pane = await stage.connect('codex');
  await stage.prompt(pane, 'mimic', [{ text: 'Working (3s • esc to interrupt)' }]);
  await stage.hasState(pane, 'idle');
  await stage.send(stage.lead, 'codex', 'the-secret');
  await stage.modelSees(pane, 'the-secret');
});

test("Claude Code's list of agents gets no key, and the session that it moved goes on getting mail", async ({
  stage,
}) => {
  const pane = await stage.connect('claude');
  const goBack = await stage.openAgentList(pane);
  await stage.send(stage.lead, 'claude', 'the-secret');
  await stage.logs(/no idle prompt|through its channel/);
  expect(stage.screen(pane)).toContain('describe a task for a new session');
  await goBack();
  expect(await stage.modelSees(pane, 'the-secret')).toContain('hello-claude');
  await stage.isAllRead(pane);
  expect(stage.model.requests.filter((json) => !json.includes('hello-claude'))).toEqual([]);
});
