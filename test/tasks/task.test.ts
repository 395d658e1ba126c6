import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { connect } from '../support/mcp.js';
import { errorOf, isAlive, test } from '../support/world.js';

const assign = async (world, pane, ...flags) =>
  (await world.json(pane, 'task', 'assign', 'impl', 'Do it', ...flags)).id;
const step = async (world, pane, ...args) => (await world.json(pane, 'task', ...args)).state;

test('with no checks and no reviewer a report finishes it, and is kept as it was', async ({ world }) => {
  const [lead, impl] = world.windows('lead', 'impl');
  world.git(world.repo, 'commit', '--allow-empty', '-m', 'first');
  const id = /^Task #(\w{8}) assigned to work:impl\.0\n$/.exec(
    await world.ok(lead, 'task', 'assign', 'impl', '- Do it'),
  )[1];
  expect(await world.text(impl)).toMatch(new RegExp(`- Do it.*agentmail task report ${id} --summary`, 's'));
  expect((await errorOf(world, lead, 'task', 'report', id, '--summary', 'x')).code).toBe('not_allowed');
  const file = world.write(join(world.repo, 'REPORT.md'), 'x'.repeat(102_401));
  expect((await errorOf(world, impl, 'task', 'report', id, '--summary', 'x', '--file', file)).message).toContain(
    '100 KB',
  );

  world.write(file, Buffer.from('\ufeffThe detail', 'utf16le'));
  await world.ok(
    impl,
    'task',
    'report',
    id,
    '--summary',
    'Did it',
    '--file',
    file,
    '--type',
    'fix',
    '--evidence',
    'a=b=c',
  );
  world.write(file, 'changed');
  expect(await world.text(lead)).toMatch(/is done.*> Did it.*> The detail/s);
  await world.ok(lead, 'cleanup', '--stale-hours', '0', '--delivered-hours', '0');
  const report = { body: 'The detail', type: 'fix', evidence: { a: 'b=c' }, dirty: true, status: 'unverified' };
  expect(await world.json(world.outside, 'task', 'show', id)).toMatchObject({
    state: 'done',
    rounds: [{ report: { ...report, commit: world.git(world.repo, 'rev-parse', 'HEAD') } }],
  });
  expect((await errorOf(world, impl, 'task', 'report', id, '--summary', 'again')).code).toBe('wrong_state');
  expect((await errorOf(world, lead, 'task', 'show', '../recipients')).code).toBe('task_not_found');
});

test("checks run only in the assigner's verify, in the assignee's folder, and a failure goes back", async ({
  world,
}) => {
  const cwd = world.repository('elsewhere');
  const [lead, impl] = [world.window('lead'), world.window('impl', { cwd })];
  await world.startMailman(lead);
  const id = await assign(world, lead, '--check', 'touch ran; seq 5000; test -f fixed');
  const verifying = world.run(lead, ['task', 'verify', id, '--wait', '--timeout', '0']);
  expect((await verifying).exitCode).toBe(124);
  expect(await step(world, { ...impl, cwd: world.folder('elsewhere/deep') }, 'report', id, '--summary', 'one')).toBe(
    'reported',
  );
  expect(await world.text(lead)).toContain(`agentmail task verify ${id}`);
  expect((await errorOf(world, impl, 'task', 'verify', id)).code).toBe('not_allowed');
  expect(existsSync(join(cwd, 'ran'))).toBe(false);

  expect(await world.run(lead, ['task', 'verify', id])).toMatchObject({
    exitCode: 1,
    stdout: expect.stringMatching(/needs_work\n$/),
  });
  expect((await world.drain(impl))[1]).toMatch(/Check failed: touch ran.* \(exit 1\).*> 5000\n.*task report/s);
  const waiting = world.run(lead, ['task', 'verify', id, '--wait']);
  world.write(join(cwd, 'fixed'), '');
  await world.ok(impl, 'task', 'report', id, '--summary', 'two');
  expect((await waiting).exitCode).toBe(0);
  expect(await world.ok(impl, 'task', 'show', id)).toMatch(/: done\n.*Round 1: .*disputed.*Round 2: .*, verified/s);
});

test('checks run in parallel, and one that runs too long is ended with its children', async ({ world }) => {
  const [lead, impl] = world.windows('lead', 'impl');
  const meet = (mine, other) => `touch ${mine}; until test -f ${other}; do sleep 0.05; done`;
  const checks = [meet('a', 'b'), meet('b', 'a'), 'sleep 600 & echo $! > child; wait'];
  const id = await assign(
    world,
    lead,
    '--check-timeout',
    '3',
    '--max-rounds',
    '1',
    ...checks.flatMap((check) => ['--check', check]),
  );
  await world.ok(impl, 'task', 'report', id, '--summary', 'x');
  expect(JSON.parse((await world.run(lead, ['task', 'verify', id, '--json'])).stdout)).toMatchObject({
    state: 'failed',
    rounds: [{ checks: [{ passed: true }, { passed: true }, { problem: 'timed out after 3 s' }] }],
  });
  expect(isAlive(Number(world.read(join(world.repo, 'child'))))).toBe(false);
});

test('it is done only when every reviewer approves at or above the score', async ({ world }) => {
  const [lead, impl, qa] = world.windows('lead', 'impl', 'qa');
  expect((await errorOf(world, lead, 'task', 'assign', 'impl', 'x', '--reviewer', 'impl')).message).toContain(
    'its own task',
  );
  const id = await assign(world, lead, '--reviewer', 'qa', '--reviewer', 'lead', '--min-score', '80');
  expect(await step(world, impl, 'report', id, '--summary', 'one')).toBe('under_review');
  expect(await world.text(qa)).toContain(`agentmail task review ${id} --approve --score`);
  expect((await errorOf(world, impl, 'task', 'review', id, '--approve', '--score', '100')).code).toBe('not_allowed');
  expect((await errorOf(world, qa, 'task', 'review', id, '--approve')).message).toContain('needs a score');
  expect(await step(world, qa, 'review', id, '--approve', '--score', '79', 'Nearly')).toBe('needs_work');
  expect((await world.drain(impl))[1]).toMatch(/score 79, below the 80 needed:\n> Nearly/);

  await world.ok(impl, 'task', 'report', id, '--summary', 'two');
  expect((await errorOf(world, lead, 'task', 'review', id, '--reject', '--round', '1')).code).toBe('wrong_state');
  const approvals = await Promise.all(
    [qa, lead].map((pane) => step(world, pane, 'review', id, '--approve', '--score', '80')),
  );
  expect(approvals.sort()).toEqual(['done', 'under_review']);
});

test('giving up and cancelling end a task, and tell the other side', async ({ world }) => {
  const [lead, impl] = world.windows('lead', 'impl');
  const [first, second] = [await assign(world, lead), await assign(world, lead)];
  expect(await step(world, impl, 'report', first, '--summary', 'Too hard', '--failed')).toBe('failed');
  expect(await world.text(lead)).toMatch(/gave up.*> Too hard/s);
  expect((await errorOf(world, impl, 'task', 'cancel', second)).code).toBe('not_allowed');
  expect(await step(world, lead, 'cancel', second)).toBe('failed');
  expect((await world.drain(impl)).at(-1)).toContain('cancelled by work:lead.0');
  expect(await world.ok(lead, 'task', 'list')).toMatch(
    new RegExp(`\n${first} +failed +work:impl.0 +1/3 +\\d+s +Do it\n${second} `),
  );
  expect(await world.json(lead, 'task', 'list', '--open')).toEqual([]);
});

test('a restarted agent takes a task over, and the mailman tells the assigner when there is none', async ({
  world,
}) => {
  const [lead, impl] = world.windows('lead', 'impl');
  const [first, second] = [await assign(world, lead), await assign(world, lead)];
  // It would fail the tasks if it looked while neither pane is there.
  await world.ok(lead, 'mailman', 'stop');
  world.tmux('kill-pane', '-t', impl.id);
  const restarted = world.window('impl');
  expect(await step(world, restarted, 'report', first, '--summary', 'x')).toBe('done');
  await world.drain(lead);
  await world.startMailman(lead);
  world.tmux('kill-pane', '-t', restarted.id);
  expect(await world.ok(lead, 'receive', '--wait')).toContain(
    `Task ${second} has failed: the pane of its assignee, work:impl.0, closed`,
  );
});

test('after a crash between a step and its mail, the mail is sent once', async ({ world }) => {
  const [lead, impl] = world.windows('lead', 'impl');
  const id = await assign(world, lead);
  const journal = join(world.store, `tasks/${id}.jsonl`);
  const beforeMail = `${world.read(journal).split('\n')[0]}\n{"type":"mai`;
  for (const mailbox of [world.read(world.mailbox('impl')), '']) {
    world.write(journal, beforeMail);
    world.write(world.mailbox('impl'), mailbox);
    await world.ok(lead, 'task', 'list');
    expect(await world.drain(impl)).toHaveLength(1);
  }
});

test('MCP assigns, reports, reviews and shows, but takes no commands', async ({ world }) => {
  const [lead, impl] = await Promise.all(world.windows('lead', 'impl').map((pane) => connect(world, pane)));
  expect(await lead.fail('task', { action: 'assign', recipient: 'impl', text: 'x', checks: ['true'] })).toContain(
    'checks',
  );
  const { id } = await lead.call('task', { action: 'assign', recipient: 'impl', text: 'Do it', reviewers: ['lead'] });
  expect(await impl.call('task', { action: 'report', id, text: 'Did it', evidence: { tests: 3 } })).toEqual({
    id,
    state: 'under_review',
  });
  expect(await lead.fail('task', { action: 'review', id })).toBe('missing required argument for review: approve');
  expect(await lead.call('task', { action: 'review', id, approve: true })).toEqual({ id, state: 'done' });
  expect((await impl.call('task', { action: 'show', id })).record).toMatch(/> Did it.*tests=3.*work:lead\.0 approved/s);
});
