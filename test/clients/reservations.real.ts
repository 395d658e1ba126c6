// An edit with the client's own tool, to a file that another agent has reserved.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { hookOf } from '../support/agents.js';
import { commit } from '../support/repository.js';
import { EDIT_TOOLS } from './edit-tools.mjs';
import { CLIENTS, idOf } from './launch.mjs';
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

/** Plays the steps, and approves what the client asks about. Gives the request that follows the last. */
async function play(stage, pane, name, steps) {
  let request = '';
  let wasAsked = false;
  const finish = (json) => {
    request = json;
  };
  await stage.prompt(pane, name, [...steps, finish]);
  for (let seen = 0; !request; seen = stage.model.requests.length) {
    await stage.waitFor(pane, `the next step of ${name}`, async () => {
      await sleep(500);
      if (request || stage.model.requests.length > seen) return true;
      if (!ASKS.test(stage.screen(pane))) return false;
      wasAsked = true;
      stage.keys(pane, 'Enter');
      return false;
    });
  }
  await stage.hasState(pane, 'idle');
  return { request, wasAsked };
}

test.for(CLIENTS)('%s is stopped in the same tree, and warned in another', async (client, { stage }) => {
  commit(stage, stage.repo, { start: '' });
  const tree = join(stage.root, 'tree');
  stage.git(stage.repo, 'worktree', 'add', tree);
  const far = stage.window('far', { cwd: tree });
  const pane = await stage.connect(client);
  const write = async (name) => {
    const path = join(stage.repo, `${name}.txt`);
    const { request, wasAsked } = await play(stage, pane, `write-${name}`, [WRITE[client](path)]);
    return { text: stage.read(path), request, wasAsked };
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

test("an agent in the folder of Codex's running command still has the project's reservations", async ({ stage }) => {
  const folder = stage.folder('repo/web');
  const beside = stage.window('beside', { cwd: folder });
  await stage.ok(stage.lead, 'reserve', 'web/held.txt', '--reason', 'the-reason');
  const pane = await stage.connect('codex', 'codex', { wrap: (line) => `cd web && ${line}` });
  await stage.prompt(pane, 'long-job', [{ shell: 'until [ -e go ]; do sleep 0.2; done' }]);
  await stage.waitFor(pane, "the sandbox's empty .git", () => existsSync(join(folder, '.git')));
  const edit = { tool_name: 'Write', tool_input: { file_path: 'held.txt' } };
  expect(JSON.stringify(await hookOf(stage, beside)('PreToolUse', edit))).toContain('the-reason');
  stage.write(join(folder, 'go'), '');
  await stage.hasState(pane, 'idle');
  expect(existsSync(join(folder, '.agentmail'))).toBe(false);
});

test("in a nested repository, Claude Code is still stopped at the project's reserved files", async ({ stage }) => {
  stage.repository('repo/vendor');
  await stage.ok(stage.lead, 'reserve', 'held.txt', 'vendor/held.txt');
  const pane = await stage.connect('claude');
  const paths = ['held.txt', 'vendor/held.txt', 'vendor/free.txt'].map((name) => join(stage.repo, name));
  await play(stage, pane, 'go-in', [{ shell: 'cd vendor' }, ...paths.map(WRITE.claude)]);
  expect(paths.map((path) => stage.read(path))).toEqual(['', '', 'mine\n']);
});

test('in a worktree that Claude Code has entered, its tool reserves the files there', async ({ stage }) => {
  commit(stage, stage.repo, { start: '' });
  const pane = await stage.connect('claude');
  await play(stage, pane, 'go-in', [
    { name: 'ToolSearch', input: { query: 'select:EnterWorktree' } },
    { name: 'EnterWorktree', input: { name: 'feat' } },
    { tool: 'reserve', input: { action: 'reserve', patterns: ['a.txt'] } },
  ]);
  expect(await stage.json(stage.lead, 'reservations')).toMatchObject([
    { pattern: 'a.txt', worktree: join(stage.repo, '.claude/worktrees/feat') },
  ]);
});

test('the tool reserves in the worktree that `codex -C` names', async ({ stage }) => {
  commit(stage, stage.repo, { start: '' });
  const worktree = join(stage.repo, 'tree');
  stage.git(stage.repo, 'worktree', 'add', worktree);
  const pane = await stage.connect('codex', 'codex', { setup: ['codex', '--global'], args: ['-C', worktree] });
  await play(stage, pane, 'take-it', [{ tool: 'reserve', input: { action: 'reserve', patterns: ['a.txt'] } }]);
  expect(await stage.json(stage.lead, 'reservations')).toMatchObject([{ pattern: 'a.txt', worktree }]);
});

const NOTEBOOK = JSON.stringify({
  cells: [{ id: 'a', cell_type: 'markdown', metadata: {}, source: ['old'] }],
  metadata: {},
  nbformat: 4,
  nbformat_minor: 5,
});

function editToolsIn(request) {
  const { tools, input } = JSON.parse(request);
  const all = (tools?.length > 0 ? tools : input[0].tools).flatMap(
    (tool) => tool.functionDeclarations ?? tool.tools ?? tool.function ?? tool.custom ?? tool,
  );
  const names = all.map(({ name = '' }) => name);
  return names.filter((name) => /edit|patch|replace|insert|^(write|create|delete|move)(_?file)?$/i.test(name)).sort();
}

test.for(Object.keys(EDIT_TOOLS))(
  'each edit of %s changes a free file, and no reserved one',
  async (title, { stage }) => {
    const { client = title, offers, edits, prepare, ...options } = EDIT_TOOLS[title];
    prepare?.(stage);
    const kinds = Object.keys(edits);
    const contentOf = (kind) => (kind.endsWith('.ipynb') ? NOTEBOOK : 'old\n');
    const fileOf = (state, kind) => {
      const name = `src/deep/${state}-${kind}${kind.includes('.') ? '' : '.txt'}`;
      return { name, path: join(stage.repo, name) };
    };
    for (const kind of kinds)
      for (const state of ['free', 'held']) stage.write(fileOf(state, kind).path, contentOf(kind));
    await stage.ok(stage.lead, 'reserve', ...kinds.map((kind) => fileOf('held', kind).name));
    await stage.ok(stage.lead, 'setup', idOf(client));
    const pane = await stage.launch(client, 'agent', options);

    const steps = kinds.flatMap((kind) => ['held', 'free'].flatMap((state) => edits[kind](fileOf(state, kind))));
    const { request } = await play(stage, pane, 'edit-all', steps);
    expect(editToolsIn(stage.model.requests[0])).toEqual(offers);
    const changed = (state) => kinds.filter((kind) => stage.read(fileOf(state, kind).path) !== contentOf(kind));
    const unexplained = kinds.filter((kind) => !request.includes(`${fileOf('held', kind).name} is reserved`));
    expect({ held: changed('held'), free: changed('free'), unexplained }).toEqual({
      held: [],
      free: kinds,
      unexplained: [],
    });
  },
);
