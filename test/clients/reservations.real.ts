// An edit with the client's own tool, to a file that another agent has reserved.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { commit } from '../support/repository.js';
import { CLIENTS } from './launch.mjs';
import { test } from './stage.js';

const patch = (path) => `*** Begin Patch\n*** Add File: ${path}\n+mine\n*** End Patch`;
const WRITE = {
  claude: (file_path) => ({ name: 'Write', input: { file_path, content: 'mine\n' } }),
  codex: (path) => ({ shell: `apply_patch <<'EOF'\n${patch(path)}\nEOF` }),
  gemini: (file_path) => ({ name: 'write_file', input: { file_path, content: 'mine\n' } }),
  qwen: (file_path) => ({ name: 'write_file', input: { file_path, content: 'mine\n' } }),
  copilot: (path) => ({ name: 'create', input: { path, file_text: 'mine\n' } }),
  opencode: (filePath) => ({ name: 'write', input: { filePath, content: 'mine\n' } }),
  pi: (path) => ({ name: 'write', input: { path, content: 'mine\n' } }),
};
const ASKS = /Do you want to|Would you like to|Apply this change|Permission required/;

test.for(CLIENTS)('%s is stopped in the same tree, and warned in another', async (client, { stage }) => {
  commit(stage, stage.repo, { start: '' });
  const tree = join(stage.root, 'tree');
  stage.git(stage.repo, 'worktree', 'add', tree);
  const far = stage.window('far', { cwd: tree });
  const pane = await stage.connect(client);
  const write = async (name) => {
    const [path, before] = [join(stage.repo, `${name}.txt`), stage.model.requests.length];
    await stage.prompt(pane, `write-${name}`, [WRITE[client](path)]);
    let wasAsked = false;
    await stage.waitFor(pane, `the result of writing ${name}`, async () => {
      await sleep(500);
      if (stage.model.requests.length > before + 1) return true;
      if (ASKS.test(stage.screen(pane))) wasAsked = !stage.keys(pane, 'Enter');
      return false;
    });
    await stage.hasState(pane, 'idle');
    return { text: stage.read(path), request: stage.model.requests[before + 1], wasAsked };
  };
  const free = await write('free');
  expect(free.text).toBe('mine\n');

  await stage.ok(stage.lead, 'reserve', 'near.txt', '--reason', 'the-near-reason');
  await stage.ok(far, 'reserve', 'far.txt', '--reason', 'the-far-reason');
  const near = await write('near');
  expect(
    [near.text, /work:lead.0 [^"]*"the-near-reason.*agentmail ask/.test(near.request)],
    stage.screen(pane),
  ).toEqual(['', true]);
  const warned = await write('far');
  expect([warned.text, warned.request.includes('the-far-reason'), warned.wasAsked], stage.screen(pane)).toEqual([
    'mine\n',
    true,
    free.wasAsked,
  ]);
  await stage.ok(stage.lead, 'release');
  await stage.modelSees(pane, 'free now: near.txt');
});
