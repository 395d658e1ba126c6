// Clients that agentmail has no module for. keys.real.ts has the cases that they share with the known ones.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { profilePath } from '../support/learning.js';
import { NUDGE } from '../support/world.js';
import { LAUNCH } from './launch.mjs';
import { daemonPortOf, UNKNOWN } from './launch-unknown.mjs';
import { test } from './stage.js';
import { dialogOf, guarded, paste, teach } from './teach.js';

describe.for(Object.keys(UNKNOWN))('%s', (client) => {
  test('is woken by its profile alone, narrow and wide, and not in a menu or while a command runs', async ({
    stage,
  }) => {
    stage.model.scripts[NUDGE] = [{ text: Array.from({ length: 60 }, (_, at) => `- line ${at}`).join('\n') }];
    await teach(stage, client);
    const path = profilePath(stage, client);
    const profile = stage.read(path);
    expect(profile).not.toMatch(/private|mock|repo|tmp/i);

    // A fork can pass for a known client. With a profile of another look it must not.
    const { input, ...rest } = JSON.parse(profile);
    stage.write(path, JSON.stringify({ ...rest, input: { ...input, mark: '» ' } }));
    const pane = await stage.launch(client);
    await stage.startMailman(stage.lead);
    await stage.send(stage.lead, client, 'hi');
    // With no box found, a random tip about permissions reads as a dialog.
    await stage.isHeld(pane, /no idle prompt|a dialog/);
    expect(stage.nudges).toBe(0);
    stage.write(path, profile);

    const isWoken = async (count) => {
      await stage.waitFor(pane, `nudge ${count}`, () => stage.nudges >= count);
      await stage.drain(pane);
      await stage.shows(pane, /line 59/);
    };
    await isWoken(1);
    expect(await stage.ok(stage.lead, 'mailman', 'status')).toContain(`(${client}) is woken by keys, with its profile`);
    for (const [at, width] of [40, 180].entries()) {
      stage.tmux('resize-window', '-t', pane.id, '-x', String(width));
      await stage.send(stage.lead, client, 'hi');
      await isWoken(at + 2);
    }

    const turnEnds = () =>
      stage.waitFor(pane, 'the turn to end', () => !/esc (to )?(interrupt|cancel)/.test(stage.screen(pane)));
    await turnEnds();
    const command = 'seq 50; touch began; until [ -e go ]; do sleep 0.2; done';
    await stage.prompt(pane, 'long-job', [guarded(client, command)]);
    await stage.waitFor(pane, 'the dialog', () => dialogOf(client).test(stage.screen(pane)));
    paste(stage, pane, LAUNCH[client].approve);
    await stage.waitFor(pane, 'the command', () => existsSync(join(stage.repo, 'began')));
    await stage.send(stage.lead, client, 'hi');
    await stage.isHeld(pane, /busy with a turn/);
    expect(stage.log.match(/: nudged/g)).toHaveLength(3);
    stage.write(join(stage.repo, 'go'), '');
    await isWoken(4);

    await turnEnds();
    stage.keys(pane, 'C-p');
    await stage.shows(pane, /Search/);
    await stage.send(stage.lead, client, 'hi');
    await stage.isHeld(pane, /no idle prompt|a dialog/);
    expect(stage.log.match(/: nudged/g)).toHaveLength(4);
  });
});

const isListening = (port) =>
  fetch(`http://127.0.0.1:${port}/`).then(
    () => true,
    () => false,
  );

/** Starts two Clines, with mail for each. Gives what the second one's model gets from `receive`. */
async function receiveInSecondCline(stage, { usesDaemon }) {
  const args = usesDaemon ? [] : ['--data-dir', join(stage.home, '.cline/data')];
  const { mcpServers } = await stage.json(stage.lead, 'setup', '--print');
  stage.write(join(stage.home, '.cline/data/settings/cline_mcp_settings.json'), JSON.stringify({ mcpServers }));
  const panes = [];
  for (const name of ['one', 'two']) {
    panes.push(await stage.launch('cline', name, { args: [...args, '--auto-approve', 'true'] }));
    await stage.prompt(panes.at(-1), `hello-${name}`);
    await stage.shows(panes.at(-1), /TURN-DONE/);
    await stage.send(stage.lead, name, `secret-for-${name}`);
    if (usesDaemon) await stage.waitFor(panes[0], 'its daemon', () => isListening(daemonPortOf(stage.model.url)));
  }
  let request = '';
  const finish = (json) => {
    request = json;
  };
  await stage.prompt(panes[1], 'read-it', [{ tool: 'receive' }, finish]);
  await stage.waitFor(panes[1], 'the result', () => request);
  expect(request).not.toContain('secret-for-one');
  return request;
}

test("under the first Cline's daemon, a second one is refused", async ({ stage }) => {
  expect(await receiveInSecondCline(stage, { usesDaemon: true })).toContain('cannot tell which pane this is');
});

test('with no daemon, a second Cline gets its own mail', async ({ stage }) => {
  expect(await receiveInSecondCline(stage, { usesDaemon: false })).toContain('secret-for-two');
});
