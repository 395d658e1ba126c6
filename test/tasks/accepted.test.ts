// Rule 2: only accepted work lands, where it was meant to. And from every state there is a way on.
import { join } from 'node:path';
import { expect } from 'vitest';
import { waitFor } from '../support/crew.js';
import { connect } from '../support/mcp.js';
import { commit } from '../support/repository.js';
import { exists, filesOn, gitHook, hire, project, team } from '../support/team.js';
import { errorOf, test, until } from '../support/world.js';

const stateOf = async (world, id) => (await world.json(world.outside, 'task', 'show', id)).state;
const flow = (world, ...phases) => world.write(join(world.root, 'flow.yaml'), JSON.stringify({ name: 'flow', phases }));
const nextTask = async (world, pane) => /Task (\w{8})/.exec(await world.ok(pane, 'receive', '--wait'))[1];
const awaitsApproval = (world, lead) =>
  until('the pause', async () => (await world.ok(lead, 'workflow', 'list')).includes('awaiting_approval'));

test.for(['rejected', 'cancelled'])(
  "the commits of a task that was %s stay out of the next one's merge",
  async (how, { world }) => {
    const { lead, worktree, assign, report, finish, deliver } = await team(world);
    const failed = await assign('--reviewer', 'lead', '--max-rounds', '1');
    const bad = commit(world, worktree, { bad: '1' });
    if (how !== 'cancelled') await report(failed);
    await world.ok(lead, 'task', ...(how === 'cancelled' ? ['cancel', failed] : ['review', failed, '--reject']));
    await world.ok(lead, 'cleanup', '--tasks-days', '0');
    const id = await assign('--check', 'true');
    commit(world, worktree, { good: '1' });
    commit(world, world.repo, { theirs: '1' });
    world.git(worktree, 'rebase', 'main');
    await finish(id);
    expect(await world.ok(lead, 'task', 'diff', id, '--stat')).toMatch(/^ good \| 1 \+\n 1 file changed/);
    await world.ok(lead, 'task', 'merge', id);
    await world.ok(lead, 'task', 'merge', await deliver({ third: '1' }));
    expect(world.git(world.repo, 'log', '--format=%s').split('\n')).toEqual(['third', 'good', 'theirs', 'a b']);
    expect(world.git(world.repo, 'branch', '--contains', bad)).toContain('agentmail/impl-');
    await world.ok(lead, 'cleanup', '--tasks-days', '0');
    expect(world.git(world.repo, 'for-each-ref', 'refs/agentmail').split('\n').filter(Boolean)).toHaveLength(
      how === 'cancelled' ? 0 : 1,
    );
  },
);

test('a commit after the approval needs another', async ({ world }) => {
  const { lead, worktree, assign, report } = await team(world);
  const qa = world.window('qa');
  const id = await assign('--check', 'true', '--reviewer', 'qa', '--max-rounds', '1');
  commit(world, worktree, { seen: '1' });
  await report(id);
  await world.ok(qa, 'task', 'review', id, '--approve');
  const late = commit(world, worktree, { late: '1' });
  expect((await world.json(lead, 'task', 'verify', id)).state).toBe('under_review');
  expect((await errorOf(world, lead, 'task', 'merge', id)).code).toBe('wrong_state');
  expect(await world.text(qa)).toMatch(new RegExp(`${late}.*agentmail task diff ${id}.*--round 2`, 's'));
  await world.ok(qa, 'task', 'review', id, '--approve');
  commit(world, worktree, { later: '1' });
  await world.ok(lead, 'task', 'merge', id);
  expect(filesOn(world)).toEqual(['a', 'b', 'late', 'seen']);
});

test('a reviewer whose report is replaced while it reads must say which it approves', async ({ world }) => {
  const { lead, worktree, assign, report } = await team(world);
  const id = await assign('--reviewer', 'lead');
  for (const name of ['seen', 'unseen']) {
    commit(world, worktree, { [name]: '' });
    await report(id);
  }
  expect((await errorOf(world, lead, 'task', 'review', id, '--approve')).hint).toContain('--round 2');
  expect((await world.json(lead, 'task', 'review', id, '--approve', '--round', '2')).state).toBe('done');
});

test('a check that fails aside, for want of what the worker installed, costs no round', async ({ world }) => {
  const { lead, worktree, assign, report } = await team(world, { '.gitignore': 'installed\n' });
  const id = await assign('--check', 'test -f installed', '--max-rounds', '1');
  commit(world, worktree, { work: '', installed: '' });
  await report(id);
  await world.ok(lead, 'dismiss', 'impl', '--force');
  expect((await errorOf(world, lead, 'task', 'verify', id)).hint).toContain('--prepare COMMAND');
  expect((await world.json(lead, 'task', 'verify', id, '--prepare', 'touch installed')).state).toBe('done');
});

test('the assignee accepts its work under no name', async ({ world }) => {
  const lead = project(world);
  const impl = world.window('impl', { command: ['sh'] });
  await world.ok(lead, 'count', '--as', 'qa');
  const { id } = await world.json(
    lead,
    '--as',
    'boss',
    'task',
    'assign',
    'impl',
    'Do it',
    '--check',
    'true',
    '--reviewer',
    'qa',
  );
  await world.ok(impl, 'task', 'report', id, '--summary', 'x');
  for (const args of [
    ['review', id, '--approve', '--as', 'qa'],
    ['review', id, '--approve', '--as', 'human'],
    ['verify', id, '--as', 'boss'],
    ['merge', id, '--as', 'boss'],
  ])
    expect((await errorOf(world, impl, 'task', ...args)).message).toContain('under any name');
  world.type(impl, `env -u TMUX -u TMUX_PANE AGENTMAIL_AS=qa agentmail task review ${id} --approve`);
  await world.shows(impl, /under any name/);
  await world.ok(lead, 'task', 'review', id, '--approve', '--as', 'qa');
});

test('a run merges into its own branch, and only what the person has approved', async ({ world }) => {
  const { lead, impl, worktree, report } = await team(world);
  const [qa, later] = world.windows('qa', 'later');
  const phase = { name: 'p', to: 'impl', instructions: 'Go', reviewers: 'qa', approval: true, merge: true };
  const running = world.run(lead, [
    'workflow',
    'run',
    flow(world, phase, { name: 'q', to: 'later', instructions: 'On' }),
  ]);
  const id = await nextTask(world, impl);
  const deliver = async (files) => {
    commit(world, worktree, files);
    await report(id);
    await world.ok(qa, 'task', 'review', id, '--approve');
  };
  await deliver({ seen: '1' });
  await awaitsApproval(world, lead);
  for (const pane of [qa, later]) expect((await errorOf(world, pane, 'workflow', 'approve')).code).toBe('not_allowed');
  expect((await errorOf(world, lead, 'task', 'merge', id)).message).toContain("lacks the person's approval");
  world.git(world.repo, 'switch', '-c', 'hotfix');
  await deliver({ unseen: '1' });
  await world.ok(lead, 'workflow', 'approve');
  await awaitsApproval(world, lead);
  expect(filesOn(world)).toEqual(['a', 'b']);
  await world.ok(lead, 'workflow', 'approve');
  await world.ok(later, 'task', 'report', await nextTask(world, later), '--summary', 'x');
  expect((await running).exitCode).toBe(0);
  expect([filesOn(world), filesOn(world, 'hotfix'), world.git(world.repo, 'status', '--short')]).toEqual([
    ['a', 'b', 'seen', 'unseen'],
    ['a', 'b'],
    '',
  ]);
  expect(await world.ok(lead, 'workflow', 'list')).toMatch(
    /^ID +STATE +PHASES +AGE +NAME\n\w{8} +done +2\/2 +\w+ +flow\n$/,
  );
});

test("the person's other branch does not land with a worker that started from it", async ({ world }) => {
  const lead = project(world);
  world.git(world.repo, 'switch', '-c', 'experiment');
  commit(world, world.repo, { experiment: '1' });
  const { deliver } = await hire(world, lead, 'impl');
  world.git(world.repo, 'switch', 'main');
  const id = await deliver({ work: '1' });
  world.git(world.repo, 'branch', '-m', 'main', 'trunk');
  expect((await errorOf(world, lead, 'task', 'merge', id)).hint).toContain('--into BRANCH');
  await world.ok(lead, 'task', 'merge', id, '--into', 'trunk');
  expect(filesOn(world, 'trunk')).toEqual(['a', 'b', 'work']);
});

test('a task with no commit has nothing to merge, even if its branch has caught up', async ({ world }) => {
  const { lead, worktree, assign, finish } = await team(world);
  const id = await assign('--check', 'true');
  commit(world, world.repo, { theirs: '1' });
  world.git(worktree, 'merge', 'main');
  expect(await world.ok(lead, 'task', 'merge', await finish(id))).toContain('nothing to merge');
  expect((await world.json(lead, 'task', 'show', id)).merged).toBeNull();
});

test('a worker that forgets to commit is told, and mends that within the task', async ({ world }) => {
  const { lead, impl, worktree, assign, finish } = await team(world);
  const id = await assign('--check', 'true', '--max-rounds', '1');
  expect(await world.text(impl)).toContain('commit them before you report');
  world.write(join(worktree, 'forgotten'), '1');
  expect((await world.run(impl, ['task', 'report', id, '--summary', 'x'])).stderr).toContain(
    'commit them and report again',
  );
  await world.ok(lead, 'task', 'verify', id);
  expect((await errorOf(world, lead, 'task', 'merge', id)).hint).toContain('has gone back');
  expect(await world.text(impl)).toMatch(/uncommitted changes.*Commit those/);
  commit(world, worktree, { forgotten: '1' });
  await world.ok(lead, 'task', 'merge', await finish(id));
  expect(filesOn(world)).toContain('forgotten');
});

test('a worker that is dismissed after its report has its commit checked aside, prepared as its tree was', async ({
  world,
}) => {
  const { lead, worktree, assign, report } = await team(world, { '.gitignore': 'made\n' }, '--prepare', 'touch made');
  const id = await assign('--check', 'test -f made -a -f work');
  commit(world, worktree, { work: '1' });
  await report(id);
  expect(await world.ok(lead, 'dismiss', 'impl')).toContain('Removed');
  for (const step of ['verify', 'merge']) await world.ok(lead, 'task', step, id);
  expect(filesOn(world)).toContain('work');
});

test("when the assigner's pane closes on its turn, the person is told and takes over", async ({ world }) => {
  const { lead, worktree, assign, report } = await team(world);
  world.window('qa');
  const id = await assign('--check', 'true', '--reviewer', 'qa', '--reserve', 'work');
  commit(world, worktree, { work: '1' });
  await report(id);
  world.tmux('kill-pane', '-t', lead.id);
  const human = world.named('human');
  expect(await world.ok(human, 'receive', '--wait')).toContain(`agentmail task verify ${id} --as human`);
  await world.ok(world.outside, 'task', 'verify', id, '--as', 'human');
  await world.ok(human, 'task', 'review', id, '--approve');
  await world.ok(human, 'task', 'merge', id);
  expect([filesOn(world), await world.json(human, 'reservations')]).toEqual([['a', 'b', 'work'], []]);
});

test('after a restart of tmux, a resumed run names the reviewer that it lacks', async ({ world }) => {
  const { lead, impl, worktree, report } = await team(world);
  world.window('qa');
  const phase = { name: 'p', to: 'impl', instructions: 'Go', reviewers: 'qa', merge: true };
  const running = world.run(lead, ['workflow', 'run', flow(world, phase)]);
  const id = await nextTask(world, impl);
  commit(world, worktree, { work: '1' });
  await report(id);
  running.kill('SIGKILL');
  await world.ok(lead, 'mailman', 'stop');
  await world.stopServer();
  const again = world.window('lead');
  expect((await world.run(again, ['workflow', 'resume'])).stderr).toMatch(
    /reviewer of task \w+, qa, is no longer there.*spawn qa/s,
  );
  const qa = world.window('qa');
  const resumed = world.run(again, ['workflow', 'resume']);
  await world.ok(qa, 'task', 'review', await nextTask(world, qa), '--approve');
  expect([(await resumed).exitCode, await stateOf(world, id), filesOn(world)]).toEqual([0, 'done', ['a', 'b', 'work']]);
});

test('the diff is the same whatever the target does, and MCP gives it in pieces', async ({ world }) => {
  const { lead, impl, worktree, assign, finish } = await team(world);
  const id = await assign('--check', 'true');
  commit(world, worktree, { big: 'a line\n'.repeat(10_000) });
  const diff = await world.ok(impl, 'task', 'diff', id);
  commit(world, world.repo, { theirs: '1' });
  world.git(worktree, 'merge', 'main');
  await finish(id);
  commit(world, world.repo, { more: '1' });
  expect(await world.ok(world.outside, 'task', 'diff', id)).toBe(diff);
  expect(await world.ok(lead, 'task', 'list')).toMatch(/ done +\S+ +1\/3 +\d+(s|min) /);
  await world.ok(lead, 'task', 'merge', id);

  const client = await connect(world, lead);
  const pieces = [];
  for (let offset = 0; offset < diff.length; offset += pieces.at(-1).length)
    pieces.push((await client.call('task', { action: 'diff', id, offset })).diff);
  expect([pieces.join(''), pieces.length > 2]).toEqual([diff, true]);
  expect((await client.call('task', { action: 'list' })).tasks).toMatch(new RegExp(`^${id} merged `));
});

test.for([{ merge: false }, { merge: true }])(
  'work that the person rejects in a phase of its own is not merged (merge: $merge)',
  async ({ merge }, { world }) => {
    const { lead, impl, worktree, report } = await team(world);
    const build = { name: 'build', to: 'impl', instructions: 'Go', checks: ['true'], merge };
    const running = world.run(lead, ['workflow', 'run', flow(world, build, { name: 'ok', approval: true })]);
    const id = await nextTask(world, impl);
    commit(world, worktree, { work: '' });
    await report(id);
    await awaitsApproval(world, lead);
    await world.ok(lead, 'workflow', 'reject', 'Not like that');
    await running;
    expect((await errorOf(world, lead, 'task', 'merge', id)).message).toContain('approval');
    expect(filesOn(world)).toEqual(['a', 'b']);
    const retry = world.run(lead, ['workflow', 'resume', '--retry']);
    if (merge) await report(await nextTask(world, impl));
    await awaitsApproval(world, lead);
    await world.ok(lead, 'workflow', 'approve');
    expect((await retry).exitCode).toBe(0);
    if (!merge) await world.ok(lead, 'task', 'merge', id);
    expect(filesOn(world)).toEqual(['a', 'b', 'work']);
  },
);

test.for(['by hand', 'by a merge that was killed'])(
  'a task that has landed %s cannot be cancelled',
  async (how, { world }) => {
    const { lead, deliver } = await team(world);
    const id = await deliver({ c: '' });
    if (how === 'by hand') world.git(world.repo, 'merge', 'agentmail/impl');
    else {
      gitHook(world, 'reference-transaction', `grep -q refs/heads/main || exit 0; touch ~/moving; ${waitFor('go')}`);
      const merging = world.run(lead, ['task', 'merge', id]);
      await until('the landing', () => exists(world.home, 'moving'));
      merging.kill('SIGKILL');
    }
    const refusal = errorOf(world, lead, 'task', 'cancel', id);
    world.write(join(world.home, 'go'), '');
    expect([(await refusal).message, filesOn(world)]).toEqual([
      expect.stringContaining('is merged into main'),
      ['a', 'b', 'c'],
    ]);
  },
);

test('an accepted task that comes back from a conflict outlives its reviewer', async ({ world }) => {
  const { lead, worktree, assign, report } = await team(world);
  const qa = world.window('qa');
  const id = await assign('--reviewer', 'qa');
  commit(world, worktree, { a: 'mine' });
  await report(id);
  await world.ok(qa, 'task', 'review', id, '--approve');
  world.tmux('kill-pane', '-t', qa.id);
  commit(world, world.repo, { a: 'theirs' });
  await world.run(lead, ['task', 'merge', id]);
  commit(world, worktree, { a: 'both' });
  await report(id);
  expect((await world.drain(lead)).filter((text) => text.includes('--approve --as human'))).toHaveLength(1);
  await world.ok(lead, 'task', 'review', id, '--approve', '--as', 'human');
  expect(await world.ok(lead, 'task', 'merge', id)).toContain('is merged');
});
