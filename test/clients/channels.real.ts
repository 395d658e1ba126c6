// Waking with no keys.
import { rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect } from 'vitest';
import { test } from './stage.js';

async function startDraft(stage, pane) {
  stage.keys(pane, '-l', 'half typed');
  await stage.shows(pane, /half typed/);
}

test.for(['claude', 'codex', 'opencode', 'pi'])(
  '%s is woken past a draft, which stays as it was',
  async (client, { stage }) => {
    const pane = await stage.connect(client);
    expect(await stage.ok(stage.lead, 'mailman', 'status')).toMatch(/is woken.* through its channel/);
    expect(await stage.ok(stage.lead, 'doctor')).toMatch(/waking .*is woken.* through its channel/);
    await startDraft(stage, pane);
    for (const text of ['first-secret', 'second-secret']) {
      await stage.send(stage.lead, client, text);
      await stage.modelSees(pane, text);
      await stage.isAllRead(pane);
      await stage.hasState(pane, 'idle');
    }
    expect(stage.log).not.toContain('keys follow');
    expect([stage.nudges, stage.model.requests.join().includes('half typed')]).toEqual([2, false]);
    await stage.prompt(pane, '_and_more');
    await stage.modelSees(pane, 'half typed_and_more');
  },
);

test.for(['is gone', 'swallows the nudge'])(
  'when a channel %s, keys wake the agent, once',
  async (fault, { stage, onTestFinished }) => {
    const pane = await stage.connect('claude');
    const { socket } = stage.records(stage.statuses)[0].channel;
    rmSync(socket);
    const server = fault === 'is gone' ? undefined : createServer((each) => each.resume()).listen(socket);
    onTestFinished(() => void server?.close());
    await stage.send(stage.lead, 'claude', 'the-secret');
    await stage.modelSees(pane, 'the-secret');
    await stage.isAllRead(pane);
    expect([stage.nudges, /keys follow/.test(stage.log)]).toEqual([1, true]);
    expect(await stage.ok(stage.lead, 'mailman', 'status')).toContain('is woken by keys');
  },
);

test.for([
  [undefined, /: nudged\n/],
  ['accept', /: nudged through its channel/],
])(
  'bypassing permissions with crossSessionInbound %s, Claude Code is woken with no dialog',
  async ([crossSessionInbound, how], { stage }) => {
    stage.write(
      join(stage.home, '.claude/settings.json'),
      JSON.stringify({ skipDangerousModePermissionPrompt: true, crossSessionInbound }),
    );
    // It refuses this mode to root unless told that it is in a sandbox, which this network namespace and HOME are.
    const wrap = (line) => `IS_SANDBOX=1 ${line.replace('default', 'bypassPermissions')}`;
    const pane = await stage.connect('claude', 'claude', { wrap });
    await stage.send(stage.lead, 'claude', 'the-secret');
    await stage.modelSees(pane, 'the-secret');
    expect(stage.log).toMatch(how);
  },
);
