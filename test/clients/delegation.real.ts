// The README's lines for handing out work, from `setup` to a merged branch.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { commit } from '../support/repository.js';
import { CLIENTS, LAUNCH } from './launch.mjs';
import { DIALOG, test } from './stage.js';
import { doTasks } from './worker.js';

/** These ask once more in each new folder. */
const ASKS_AGAIN = { gemini: 'a trust dialog', qwen: 'a dialog', pi: 'a trust dialog' };

test.for(CLIENTS)('%s is spawned in a worktree, and its work is checked and merged', async (client, { stage }) => {
  const { lead } = stage;
  commit(stage, stage.repo, { 'login.txt': 'broken\n' });
  await stage.ok(lead, 'setup', client);
  // The user has started it here once, and accepted what `setup` said to expect.
  stage.tmux('kill-pane', '-t', (await stage.launch(client, 'first')).id);

  const worker = doTasks(stage.model, 'echo fixed > login.txt');
  const spawned = await stage.run(lead, [
    'spawn',
    'impl',
    '--worktree',
    '--json',
    '--',
    client,
    ...LAUNCH[client].args,
  ]);
  const { pane_id, worktree, ready, obstacle } = JSON.parse(spawned.stdout);
  const pane = { id: pane_id, client };
  expect([ready, obstacle]).toEqual(
    ASKS_AGAIN[client] ? [false, `it is waiting at ${ASKS_AGAIN[client]}`] : [true, null],
  );
  const { id } = await stage.json(
    lead,
    'task',
    'assign',
    'impl',
    'Fix the login',
    '--check',
    'grep -q fixed login.txt',
  );

  await stage.waitFor(pane, 'the report', async () => {
    if (!stage.answerFirstRun(pane) && DIALOG.test(stage.screen(pane))) stage.keys(pane, 'Enter');
    await sleep(500);
    return (await stage.json(lead, 'task', 'show', id)).state === 'reported';
  });
  await stage.ok(lead, 'task', 'verify', id);
  await stage.ok(lead, 'task', 'merge', id);
  expect([stage.read(join(stage.repo, 'login.txt')), stage.git(stage.repo, 'ls-files'), worker.tasks]).toEqual([
    'fixed\n',
    'login.txt',
    [id],
  ]);
  expect(await stage.ok(lead, 'dismiss', 'impl')).toContain(`Removed ${worktree};`);
});
