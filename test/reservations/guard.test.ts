import { rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { hookOf } from '../support/agents.js';
import { commit } from '../support/repository.js';
import { test } from '../support/world.js';

const write = (file_path) => ({ tool_name: 'Write', tool_input: { file_path } });
const patch = (...lines) => ['*** Begin Patch', ...lines, '*** End Patch'].join('\n');
const verdictOf = (answer) => answer?.hookSpecificOutput?.permissionDecision ?? answer?.decision ?? null;

test('an edit is denied however the file is named, and nothing is ever approved', async ({ world }) => {
  commit(world, world.repo, { 'src/deep/a.ts': '', 'lib/b.ts': '' });
  for (const [name, target] of [
    ['link', 'src/deep'],
    ['dangling', 'src/new.ts'],
    ['loop', 'loop'],
  ])
    symlinkSync(target, join(world.repo, name));
  symlinkSync(world.repo, join(world.home, 'project'));
  const [holder, other] = world.windows('holder', 'other');
  await world.ok(holder, 'reserve', 'src', '--reason', 'Refactoring');
  const shell = (command) => ({ tool_name: 'Bash', tool_input: { command } });
  const patching = (...lines) => ({ tool_name: 'apply_patch', tool_input: { command: patch(...lines) } });
  const cases = [
    ['claude', write(join(world.repo, 'src/deep/a.ts')), 'deny'],
    ['claude', write('lib/../src/x'), 'deny'],
    ['claude', write('link/a.ts'), 'deny'],
    ['claude', write('link/../x'), 'deny'],
    ['claude', write('dangling'), 'deny'],
    ['claude', write('~/project/src/x'), 'deny'],
    ['claude', { ...write('a.ts'), cwd: join(world.repo, 'src') }, 'deny'],
    ['claude', { ...write('src/x'), agent_id: 'sub' }, 'deny'],
    ['claude', { tool_name: 'NotebookEdit', tool_input: { notebook_path: 'src/n.ipynb' } }, 'deny'],
    ['codex', patching('*** Add File: lib/c', '+x', '*** Delete File: src/deep/a.ts'), 'deny'],
    ['codex', patching('*** Update File: lib/b.ts', '*** Move to: src/b.ts'), 'deny'],
    ['codex', patching('*** Update File:src/deep/a.ts'), 'deny'],
    ['codex', patching('*** Update File: lib/b.ts', '*** Move to:\tsrc/b.ts'), 'deny'],
    ['codex', shell(`cd src && apply_patch <<'E'\n${patch('*** Add File: x')}\nE`), 'deny'],
    ['codex', shell(`agentmail send a <<'M'\napply_patch <<'E'\n${patch('*** Add File: src/x')}\nE\nM`), null],
    ['codex', patching('*** Add File: lib/c', '+*** Add File: src/x'), null],
    ['codex', shell('echo > src/x'), null],
    ['claude', write('lib/b.ts'), null],
    ['claude', write('loop'), null],
    ['claude', write('/etc/src/x'), null],
    ['claude', { tool_name: 'Read', tool_input: { file_path: 'src/deep/a.ts' } }, null],
    ['claude', { tool_name: 'Write', tool_input: { file_path: 7 } }, null],
  ];
  const answers = await Promise.all(cases.map(([client, event]) => hookOf(world, other, client)('PreToolUse', event)));
  expect(answers.map(verdictOf)).toEqual(cases.map(([, , verdict]) => verdict));
  expect(answers[0].hookSpecificOutput.permissionDecisionReason).toMatch(/work:holder.0.*Refactoring.*agentmail ask/s);
  expect(verdictOf(await hookOf(world, world.outside)('PreToolUse', write('src/x')))).toBe('deny');
  expect(await hookOf(world, holder)('PreToolUse', write('src/x'))).toBeNull();
  await world.ok(holder, 'release');
  expect(await world.text(other)).toContain('free now');
});

test('an agent that has changed into a nested repository is bound by both', async ({ world }) => {
  const cwd = world.repository('repo/vendor');
  const [outer, inner, other] = [world.window('outer'), world.window('inner', { cwd }), world.window('other', { cwd })];
  const fire = hookOf(world, other, 'claude', { CLAUDE_PROJECT_DIR: world.repo });
  const verdictOn = async (path) => verdictOf(await fire('PreToolUse', write(path)));
  await world.ok(outer, 'reserve', 'a.ts', 'vendor/b.ts', 'vendor/both.ts');
  await world.ok(inner, 'reserve', 'c.ts', 'both.ts');
  const verdicts = await Promise.all(['../a.ts', 'b.ts', 'c.ts', 'both.ts', 'a.ts'].map(verdictOn));
  expect(verdicts).toEqual(['deny', 'deny', 'deny', 'deny', null]);

  // The outer project's warning does not hide the inner one's denial.
  world.git(world.repo, 'commit', '--allow-empty', '-m', 'first');
  world.git(world.repo, 'worktree', 'add', '../far');
  await world.ok(world.window('far', { cwd: join(world.root, 'far') }), 'reserve', 'vendor/c.ts');
  expect(await verdictOn('c.ts')).toBe('deny');
});

test.for(['AGENTMAIL_DIR', 'git clean'])(
  'an agent that has left its project is bound by it, also with %s',
  async (mishap, { world }) => {
    const env = mishap === 'AGENTMAIL_DIR' ? { AGENTMAIL_DIR: world.folder('one-store') } : {};
    commit(world, world.repo, { 'a.ts': '' });
    const holder = world.window('holder');
    await world.run(holder, ['reserve', 'a.ts'], { env });
    await world.run(holder, ['mailman', 'stop'], { env });
    for (const [name, cwd] of [
      ['nested', world.repository('repo/vendor')],
      ['outside', world.folder('plain')],
    ]) {
      const fire = hookOf(world, world.window(name, { cwd }), 'claude', { ...env, CLAUDE_PROJECT_DIR: world.repo });
      if (mishap === 'git clean') world.git(world.repo, 'clean', '-fdx');
      expect(verdictOf(await fire('PreToolUse', write(join(world.repo, 'a.ts')))), name).toBe('deny');
    }
  },
);

test("a path is read as each client's own tools read it", async ({ world }) => {
  commit(world, world.repo, {
    'src/auth/a b.ts': '',
    'src/auth/[id].ts': '',
    'src/b.ts': '',
    'b.ts': '',
    '@lib/c': '',
  });
  world.write(join(world.repo, 'src/untracked.ts'), '');
  const [holder, other] = world.windows('holder', 'other');
  await world.ok(holder, 'reserve', 'src', 'lib');
  const replace = (file_path, old_string = 'x') => ({ tool_name: 'replace', tool_input: { file_path, old_string } });
  const cases = [
    ['gemini', replace('a b.ts'), 'deny'],
    ['gemini', replace('th/[id].ts'), 'deny'],
    ['gemini', replace('@untracked.ts'), 'deny'],
    ['gemini', replace('b.ts'), null],
    ['gemini', replace('other/a b.ts'), null],
    ['gemini', replace('a b.ts', ''), null],
    ['gemini', write('a b.ts'), null],
    ['gemini', write('@src/x'), 'deny'],
    ['gemini', write('@/src/x'), 'deny'],
    ['gemini', write('@lib/c'), null],
    ['gemini', write('%73rc/x'), 'deny'],
    ['gemini', write('src/100%'), 'deny'],
    ['gemini', write('s\0rc/x'), 'deny'],
    ['pi', write('@src/x'), 'deny'],
    ['pi', write(`file://${world.repo}/%73rc/x`), 'deny'],
    ['claude', write('@src/x'), null],
  ];
  const answers = await Promise.all(
    cases.map(([client, event]) =>
      hookOf(world, other, client)(client === 'gemini' ? 'BeforeTool' : 'PreToolUse', event),
    ),
  );
  expect(answers.map(verdictOf)).toEqual(cases.map(([, , verdict]) => verdict));
});

test('from another worktree it is a warning, and those who share a file may edit it', async ({ world }) => {
  commit(world, world.repo, { a: '' });
  const tree = join(world.root, 'tree');
  world.git(world.repo, 'worktree', 'add', tree);
  const [holder, near, far] = [...world.windows('holder', 'near'), world.window('far', { cwd: tree })];
  await world.ok(holder, 'reserve', 'a', '--shared');
  const { hookSpecificOutput } = await hookOf(world, far)('PreToolUse', write('a'));
  expect(hookSpecificOutput).toEqual({
    hookEventName: 'PreToolUse',
    additionalContext: expect.stringContaining('work:holder.0'),
  });
  expect(verdictOf(await hookOf(world, far)('PreToolUse', write(join(world.repo, 'a'))))).toBe('deny');
  for (const _ of [1, 2]) expect(await hookOf(world, far, 'gemini')('BeforeTool', write('a'))).toBeNull();
  expect(await world.drain(far)).toEqual([expect.stringContaining('merging may conflict')]);

  expect(verdictOf(await hookOf(world, near, 'gemini')('BeforeTool', write('a')))).toBe('deny');
  await world.ok(near, 'reserve', 'a', '--shared');
  expect(await hookOf(world, near)('PreToolUse', write('a'))).toBeNull();
});

test("setup's hook starts nothing while nobody else has a reservation, and lets edits through on a fault", async ({
  world,
}) => {
  const [holder, other] = world.windows('holder', 'other');
  await world.ok(other, 'setup', 'claude');
  await world.ok(other, 'status', 'ready');
  const { command } = JSON.parse(world.read(join(world.repo, '.claude/settings.json'))).hooks.PreToolUse.at(-1)
    .hooks[0];
  const edit = async (pane) => {
    const input = JSON.stringify({ hook_event_name: 'PreToolUse', ...write('a') });
    const { stdout, stderr, exitCode } = await world.shell(pane, `set -x; ${command}`, { input });
    expect(exitCode).toBe(0);
    return stderr.includes('agentmail hook') ? verdictOf(JSON.parse(stdout || 'null')) : 'skipped';
  };
  expect([await edit(other), await edit(other)]).toEqual([null, 'skipped']);
  await world.ok(holder, 'reserve', 'a');
  expect([await edit(other), await edit(other), await edit(holder), await edit(holder)]).toEqual([
    'deny',
    'deny',
    null,
    'skipped',
  ]);
  await world.ok(holder, 'release');
  expect([await edit(other), await edit(other)]).toEqual([null, 'skipped']);

  const second = world.repository('second');
  const moved = { ...other, cwd: second };
  await world.ok({ ...holder, cwd: second }, 'reserve', 'a');
  await hookOf(world, moved)('SessionStart');
  expect(await edit(moved)).toBe('deny');
  await world.ok(moved, 'mailman', 'stop');
  rmSync(join(second, '.agentmail/reservations'), { recursive: true });
  world.write(join(second, '.agentmail/reservations/99.json'), '{"held":[7]}');
  expect(await edit(moved)).toBeNull();
});
