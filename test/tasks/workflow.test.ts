import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { PROJECT, test, until } from '../support/world.js';

const AGENT = join(PROJECT, 'test/support/scripted-agent.sh');
const REPORT = 'agentmail task report $id --summary';

function agent(world, name, act) {
  return world.window(name, {
    command: ['bash', AGENT, world.write(join(world.root, `${name}.sh`), `act() {\n${act}\n}`)],
  });
}

const workflowFile = (world, text) => world.write(join(world.root, 'flow.yaml'), text);
const runEvents = (world) =>
  (existsSync(join(world.store, 'runs')) ? readdirSync(join(world.store, 'runs')) : [])
    .map((name) => world.read(join(world.store, 'runs', name)))
    .join('');
const paused = (world, count) =>
  until(
    () => `pause ${count} in\n${runEvents(world)}`,
    () => runEvents(world).match(/"paused"/g)?.length === count,
    120_000,
  );

test("one failure in a parallel phase keeps the others' results, and --retry redoes only that one", async ({
  world,
}) => {
  const lead = world.window('lead');
  agent(world, 'one', `${REPORT} first $([ $count = 1 ] && echo --failed); touch failed`);
  agent(world, 'two', `until [ -f failed ]; do sleep 0.05; done; ${REPORT} second`);
  const file = workflowFile(world, 'name: w\nphases:\n  - {name: p, to: [one, two], instructions: Go}');
  expect((await world.run(lead, ['workflow', 'run', file])).exitCode).toBe(1);
  expect(await world.json(lead, 'workflow', 'status')).toMatchObject({
    state: 'failed',
    phases: [{ tasks: [{ state: 'failed' }, { state: 'done', summary: 'second' }] }],
  });
  expect((await world.run(lead, ['workflow', 'resume'])).exitCode).toBe(1);
  await world.ok(lead, 'workflow', 'resume', '--retry');
  expect((await world.json(lead, 'task', 'list')).map(({ assignee }) => assignee)).toEqual([
    'work:one.0',
    'work:two.0',
    'work:one.0',
  ]);
});

test('a rejection ends the run, and a retry passes the reason on', async ({ world }) => {
  const lead = world.window('lead');
  agent(world, 'one', `${REPORT} done`);
  const file = workflowFile(world, 'name: w\nphases:\n  - {name: p, to: one, instructions: Go, approval: true}');
  const running = world.run(lead, ['workflow', 'run', file]);
  await paused(world, 1);
  expect((await world.run(lead, ['workflow', 'resume'])).stderr).toContain('already being run');
  await world.ok(lead, 'workflow', 'reject', 'Too big');
  expect(await running).toMatchObject({ exitCode: 1, stdout: expect.stringContaining('rejected by work:lead.0') });
  const retry = world.run(lead, ['workflow', 'resume', '--retry']);
  await paused(world, 2);
  retry.kill('SIGINT');
  expect(await retry).toMatchObject({ exitCode: 130, stderr: expect.stringContaining('agentmail workflow resume') });
  expect((await world.json(lead, 'task', 'list'))[1].description).toContain('> Too big');
});

test('killed after every step, a run resumes with no task assigned twice and no report lost', async ({ world }) => {
  const lead = world.window('lead');
  for (const name of ['one', 'two']) agent(world, name, `echo $id >> seen; ${REPORT} "by ${name}"`);
  const file = workflowFile(
    world,
    'name: w\nphases:\n  - {name: p, to: [one, two], instructions: Go, checks: "true"}\n  - {name: q, to: one, instructions: On}',
  );
  const steps = () => runEvents(world).match(/"type":"(?!resumed)/g)?.length ?? 0;
  let kills = 0;
  for (let args = ['run', file]; !runEvents(world).includes('"ended"'); args = ['resume']) {
    const before = steps();
    const driver = world.run(lead, ['workflow', ...args]);
    for (const deadline = Date.now() + 20_000; steps() === before && Date.now() < deadline; )
      await new Promise(setImmediate);
    driver.kill('SIGKILL');
    kills += Number((await driver).signal === 'SIGKILL');
    world.write(file, 'edited meanwhile');
  }
  await world.ok(lead, 'cleanup', '--stale-hours', '0', '--delivered-hours', '0');
  const tasks = await world.json(lead, 'task', 'list');
  expect(tasks.map(({ state, rounds }) => `${state} ${rounds.length}`)).toEqual(['done 1', 'done 1', 'done 1']);
  expect(world.read(join(world.repo, 'seen')).trim().split('\n').sort()).toEqual(tasks.map(({ id }) => id).sort());
  expect(tasks[2].description).toMatch(/by one.*by two/s);
  expect([(await world.json(lead, 'workflow', 'status')).state, kills > 3]).toEqual(['done', true]);
});

const WITH_PARAMETERS = `name: w
parameters:
  bug: {type: text}
  count: {type: number, default: 2}
phases:
  - name: p
    to: one
    instructions: |
      Fix {bug} {count} times, in \\{braces}
    checks:
      - printf %s "$AGENTMAIL_PARAM_BUG" > value
      - {command: echo 85%, min: 80}
`;

test('a value stays text, in instructions and in commands', async ({ world }) => {
  const lead = world.window('lead');
  const file = workflowFile(world, WITH_PARAMETERS);
  const bug = '"; touch x; $(touch x) {count} $&';
  const refusal = async (...args) => (await world.run(lead, ['workflow', 'run', file, ...args])).stderr;
  expect(await refusal()).toMatch(/^error: parameter bug \(text\) is missing\n.*--set/);
  expect(await refusal('--set', 'bug=x', '--set', 'count=many')).toContain("count must be a number, not 'many'");
  expect(await refusal('--set', 'bug=x')).toContain('recipient not found (one, in phase p)');
  agent(world, 'one', `${REPORT} done`);
  await world.ok(lead, 'workflow', 'run', file, '--set', `bug=${bug}`);
  expect([world.read(join(world.repo, 'value')), existsSync(join(world.repo, 'x'))]).toEqual([bug, false]);
  expect((await world.json(lead, 'task', 'list'))[0].description).toBe(`Fix ${bug} 2 times, in {braces}`);
});

test('on a terminal a missing parameter is asked for', async ({ world }) => {
  agent(world, 'one', `${REPORT} done`);
  const lead = world.window('lead', {
    command: ['sh', '-c', `agentmail workflow run ${workflowFile(world, WITH_PARAMETERS)}; echo exit $?; cat`],
  });
  await world.shows(lead, /bug \(text\):$/);
  world.type(lead, 'typed');
  await world.shows(lead, /exit 0/);
  expect(world.read(join(world.repo, 'value'))).toBe('typed');
});

test('check previews the first task, the same in every encoding', async ({ world }) => {
  const check = (content) => world.ok(world.outside, 'workflow', 'check', workflowFile(world, content));
  const plain = await check(WITH_PARAMETERS);
  expect(plain).toMatch(/^w is valid: 1 phase.*Fix \{bug\} 2 times.*agentmail task report <id>/s);
  expect(await check(Buffer.from(`\ufeff${WITH_PARAMETERS.replaceAll('\n', '\r\n')}`, 'utf16le'))).toBe(plain);
  expect((await world.run(world.outside, ['workflow', 'check', '/dev/zero'])).stderr).toContain('256 KB');
});
