import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { commit } from '../support/repository.js';
import { team } from '../support/team.js';
import { errorOf, isAlive, PROJECT, test, until } from '../support/world.js';

test('the commit that the checks ran on is recorded, and only that is merged', async ({ world }) => {
  const { lead, impl, worktree, assign, report } = await team(world);
  const id = await assign('--check', 'grep -q fixed a');
  const failing = commit(world, worktree, { a: 'broken\n' });
  await report(id);
  expect((await errorOf(world, lead, 'task', 'merge', id)).code).toBe('wrong_state');
  const fixed = commit(world, worktree, { a: 'fixed\n' });
  const { stdout, stderr } = await world.run(lead, ['task', 'verify', id]);
  expect(stdout).toContain(`The checks ran on ${fixed} on the branch agentmail/impl, which is not the reported commit`);
  expect((await world.json(lead, 'task', 'show', id)).rounds[0]).toMatchObject({
    report: { commit: failing, branch: 'agentmail/impl' },
    checked: { commit: fixed, dirty: false },
  });
  expect(stderr).toMatch(/of agentmail\/impl.*agentmail task merge/s);

  commit(world, worktree, { later: 'unchecked' });
  expect((await errorOf(world, impl, 'task', 'merge', id)).code).toBe('not_allowed');
  world.write(join(world.repo, 'b'), 'unrelated edit');
  for (const _ of [1, 2])
    expect(await world.ok(lead, 'task', 'merge', id)).toContain(`${fixed.slice(0, 12)} is merged`);
  expect([world.git(world.repo, 'rev-parse', 'HEAD'), world.read(join(world.repo, 'b'))]).toEqual([
    fixed,
    'unrelated edit',
  ]);
});

test('unchecked work, uncommitted work and a tree in the way are refused', async ({ world }) => {
  const { lead, worktree, assign, report, finish } = await team(world);
  const refusal = async (id) => (await errorOf(world, lead, 'task', 'merge', id)).message;
  const head = world.git(world.repo, 'rev-parse', 'HEAD');
  commit(world, worktree, { a: 'second\n' });
  const unchecked = await assign();
  await report(unchecked);
  expect(await refusal(unchecked)).toContain('is unchecked');

  const id = await assign('--check', 'true');
  world.write(join(worktree, 'new file'), 'theirs');
  for (const _ of [1, 2]) expect(await refusal(await finish(id))).toContain('uncommitted changes');

  commit(world, worktree, { a: 'second\n' });
  await finish(id);
  for (const path of ['a', 'new file']) world.write(join(world.repo, path), 'mine');
  expect(await refusal(id)).toContain('would touch uncommitted changes in a, new file');
  expect([world.git(world.repo, 'rev-parse', 'HEAD'), world.read(join(world.repo, 'a'))]).toEqual([head, 'mine']);
});

test('a conflict leaves the tree as it was, and sends the task back with the files', async ({ world }) => {
  const { lead, impl, worktree, assign, finish } = await team(world);
  commit(world, worktree, { a: 'theirs\n', added: 'x' });
  const id = await finish(await assign('--check', 'true', '--max-rounds', '1'));
  const head = commit(world, world.repo, { a: 'ours\n' });
  world.write(join(world.repo, 'b'), 'unrelated edit');
  expect(await errorOf(world, lead, 'task', 'merge', id)).toMatchObject({ code: 'merge_conflict' });
  expect([world.git(world.repo, 'rev-parse', 'HEAD'), world.git(world.repo, 'status', '--short').trim()]).toEqual([
    head,
    'M b',
  ]);
  expect((await world.drain(impl)).at(-1)).toMatch(/could not be merged.*conflicts with the branch \w+ in a\./s);

  commit(world, worktree, { a: 'theirs\n' });
  await world.ok(lead, 'task', 'merge', await finish(id));
  expect(world.read(join(world.repo, 'a'))).toBe('theirs\n');
});

test('a phase merges, and the next starts from that work', async ({ world }) => {
  const lead = world.window('lead');
  for (const [key, value] of [
    ['name', 'Test'],
    ['email', 'test@example.com'],
  ])
    world.git(world.repo, 'config', `user.${key}`, value);
  commit(world, world.repo, { '.gitignore': 'prepared\n' });
  const acts = world.write(
    join(world.root, 'acts.sh'),
    `act() { ls > "$AGENTMAIL_NAME-$id"; [ $count = 1 ] && [ $AGENTMAIL_NAME = two ] || { git add -A; git commit -qm work; }
      agentmail task report $id --summary done || { git add -A; git commit -qm late; agentmail task report $id --summary done; }; }`,
  );
  const spawn = `spawn: bash ${PROJECT}/test/support/scripted-agent.sh ${acts}, worktree: true, prepare: touch prepared`;
  const phase = (name, to, more) => `  - {name: ${name}, to: ${to}, instructions: go, merge: true, ${more}}`;
  const file = world.write(
    join(world.root, 'flow.yaml'),
    [
      'name: x\nphases:',
      phase('a', '[one, two]', `checks: [test -f prepared], deadline: 1h, ${spawn}`),
      phase('b', 'one', 'checks: [ls two-*]'),
      phase('c', 'three', `checks: ['[ $(ls one-* two-* | wc -l) = 3 ]'], ${spawn}`),
    ].join('\n'),
  );
  await world.ok(lead, 'workflow', 'run', file);
  expect(world.git(world.repo, 'ls-files').replace(/-\w+/g, '')).toBe('.gitignore\none\none\nthree\ntwo');
  expect((await world.json(lead, 'task', 'list')).map(({ merged }) => Boolean(merged))).toEqual(Array(4).fill(true));
});

test('a check runs as its mail shows it, and its output is readable', async ({ world }) => {
  const [lead, tester] = world.windows('lead', 'tester');
  const command = `printf '10%%\\r\\033[31m%s\\033[0m\\n' "it's red"; touch ran`;
  const file = world.write(
    join(world.root, 'flow.yaml'),
    `name: x
parameters: {test_command: text}
phases:
  - {name: p, to: tester, instructions: go, checks: ['! sh -c "$AGENTMAIL_PARAM_TEST_COMMAND"']}`,
  );
  world.run(lead, ['workflow', 'run', file, '--set', `test_command=${command}`]);
  const mail = await world.ok(tester, 'receive', '--wait');
  await world.shell(tester, /must pass:\n- (.*)/.exec(mail)[1]);
  expect(existsSync(join(world.repo, 'ran'))).toBe(true);
  await world.ok(tester, 'task', 'report', /Task (\w+)/.exec(mail)[1], '--summary', 'x');
  expect(await world.ok(tester, 'receive', '--wait')).toContain("\n> it's red\n");
});

test('a check does not outlive its killed driver', async ({ world }) => {
  const { lead, assign, report } = await team(world);
  const file = join(world.root, 'pid');
  const id = await assign('--check', `sh -c 'trap "" TERM; echo $$ > ${file}; exec sleep 600' & wait`);
  await report(id);
  const driver = world.run(lead, ['task', 'verify', id]);
  const pid = await until('the check', () => Number(world.read(file)));
  expect(isAlive(pid)).toBe(true);
  driver.kill('SIGKILL');
  await until('the end of the check', () => !isAlive(pid));
});

test('cleanup removes finished tasks only when asked to', async ({ world }) => {
  const { lead, assign, report } = await team(world);
  const [done, open] = [await assign(), await assign()];
  await report(done);
  const left = async (...flags) => {
    await world.ok(lead, 'cleanup', ...flags);
    return (await world.json(lead, 'task', 'list')).map(({ id }) => id);
  };
  for (const flags of [[], ['--tasks-days', '1'], ['--tasks-days', '0', '--dry-run']])
    expect(await left(...flags)).toEqual([done, open]);
  expect(await left('--tasks-days', '0')).toEqual([open]);
});

test('help and hints lead to the subcommand, and fit their cause', async ({ world }) => {
  const lead = world.window('lead');
  expect(await world.ok(lead, 'help', 'task', 'assign')).toBe(await world.ok(lead, 'task', 'assign', '--help'));
  for (const args of [
    ['task', 'assign'],
    ['task', 'merge', 'a', 'b'],
    ['workflow', 'run', '--nope'],
  ])
    expect((await world.run(lead, args)).stderr).toContain(`agentmail ${args[0]} ${args[1]} --help`);
  expect((await errorOf(world, lead, 'workflow', 'approve', 'Approved', 'go', 'on')).hint).toContain(
    "If 'Approved' starts your note",
  );
  expect((await errorOf(world, lead, 'task', 'assign', 'x', 'y', '--deadline', 'soon')).message).toContain('soon');
});
