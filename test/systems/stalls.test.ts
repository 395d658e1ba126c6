import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { shellWindow, startAgent } from '../support/agents.js';
import { commit } from '../support/repository.js';
import { PROJECT, test, until } from '../support/world.js';

const assign = async (world, lead, to, ...flags) =>
  (await world.json(lead, 'task', 'assign', to, 'Mend the gate', ...flags)).id;
const nextMail = (world, pane) => world.ok(pane, 'receive', '--wait', '--timeout', '20');

async function worker(world, name, pane?) {
  const isFirstThere = !pane;
  pane ??= await shellWindow(world, name);
  const agent = await startAgent(world, pane);
  await agent.fire('SessionStart');
  // In a pane that had another agent, the end of a turn could take the mail that the test waits for.
  if (isFirstThere) await agent.fire('Stop');
  /** A whole turn: reads its mail, runs `script` and stops. */
  const turn = async (script = '') => {
    await until(`mail for ${name}`, async () => (await agent.run('agentmail receive --peek')).includes('From:'));
    const context = JSON.stringify(await agent.fire('UserPromptSubmit', { prompt: 'Check your agentmail' }));
    const output = await agent.run(`agentmail receive --all; ${script}`);
    await agent.fire('Stop');
    return context + output;
  };
  return { ...agent, pane, turn };
}

test('an idle worker or reviewer is reminded once, and then the assigner is told', async ({ world }) => {
  const lead = world.window('lead');
  const [impl, qa] = [await worker(world, 'impl'), await worker(world, 'qa')];
  const id = await assign(world, lead, 'impl', '--reviewer', 'qa');
  for (const [agent, name, act] of [
    [impl, 'impl', `report ${id} --summary done`],
    [qa, 'qa', `review ${id} --approve`],
  ]) {
    await agent.turn();
    expect(await agent.turn()).toMatch(new RegExp(`Reminder: task ${id}.*Mend the gate`, 's'));
    expect(await nextMail(world, lead)).toContain(`work:${name}.0 has ended its turn without acting`);
    expect((await world.run(lead, ['doctor'])).stdout).toContain(`task ${id} has stalled`);
    await agent.run(`agentmail task ${act}`);
  }
  expect(await world.drain(lead)).toEqual([expect.stringContaining('is done')]);
  expect(world.records(world.mailbox('impl')).filter(({ message }) => message?.includes('Reminder'))).toHaveLength(1);
});

test('waiting for an answer or a sub-task is not idling', async ({ world }) => {
  const [lead] = world.windows('lead', 'helper');
  const [asker, boss, idler] = [
    await worker(world, 'asker'),
    await worker(world, 'boss'),
    await worker(world, 'idler'),
  ];
  for (const name of ['asker', 'boss', 'idler']) await assign(world, lead, name);
  await asker.turn('agentmail send lead "Which gate?"');
  await boss.turn('agentmail task assign helper "Find a hinge"');
  await idler.turn();
  await idler.turn();
  expect(await nextMail(world, lead)).toContain('Which gate?');
  // The last to stop has been through both steps by now.
  expect(await nextMail(world, lead)).toContain('work:idler.0 has ended its turn');
  for (const name of ['asker', 'boss']) expect(world.read(world.mailbox(name))).not.toContain('Reminder');

  await world.send(lead, 'asker', 'The north one');
  await asker.turn();
  expect(await asker.turn()).toContain('Reminder');
});

test('the assigner hears of a crash, and the next agent gets only what is still open', async ({ world }) => {
  const lead = world.window('lead');
  const first = await worker(world, 'impl');
  const open = await assign(world, lead, 'impl');
  await first.turn();
  await first.fire('UserPromptSubmit', { prompt: 'Go on' });
  const ended = await assign(world, lead, 'impl');
  await world.ok(lead, 'task', 'cancel', ended);
  await first.kill();
  expect(await nextMail(world, lead)).toContain(`Task ${open} has stalled: the agent in work:impl.0 has exited`);

  const second = await worker(world, 'impl', first.pane);
  await until('the handover', () => world.read(world.mailbox('impl')).includes('You have taken over'));
  const mail = await second.turn(`agentmail task report ${open} --summary done`);
  expect(mail).toMatch(new RegExp(`taken over.*task ${open} open.*Mend the gate`, 's'));
  expect(mail).not.toContain(ended);
  expect(await nextMail(world, lead)).toContain('is done');
});

test('the assigner hears of failing turns, and of a deadline, once', async ({ world }) => {
  const [lead] = world.windows('lead', 'slow');
  const impl = await worker(world, 'impl');
  const id = await assign(world, lead, 'impl');
  await impl.fire('UserPromptSubmit', { prompt: 'Check your agentmail' });
  await impl.fire('StopFailure', { error: 'server_error' });
  expect(await nextMail(world, lead)).toMatch(new RegExp(`Task ${id} has stalled: the turns of .* are failing`));
  const late = await assign(world, lead, 'slow', '--deadline', '1s');
  expect(await nextMail(world, lead)).toContain(`Task ${late} has stalled: its deadline of 1`);
  await world.ok(lead, 'mailman', 'stop');
  await world.startMailman(lead);
  const later = await assign(world, lead, 'slow', '--deadline', '2s');
  expect(await nextMail(world, lead)).toContain(`Task ${later} has stalled`);
});

test('after a tmux restart, names, groups and open tasks come back', async ({ world }) => {
  let [lead, impl] = world.windows('lead', 'w2');
  await world.ok(impl, 'name', 'impl');
  await world.ok(impl, 'join', 'builders');
  const [open, ended] = [await assign(world, lead, 'impl'), await assign(world, lead, 'impl')];
  await world.text(impl);
  await world.ok(lead, 'task', 'cancel', ended);
  await world.stopServer();
  [lead, impl] = world.windows('lead', 'w2');
  await world.send(lead, 'impl', 'by name');
  await world.ok(lead, 'send', '@builders', 'by group');
  await world.ok(lead, 'task', 'list');
  const mail = await world.drain(impl);
  expect(mail.sort()).toEqual([expect.stringMatching(new RegExp(`taken over.*${open}`)), 'by group', 'by name']);
  await world.ok(impl, 'task', 'report', open, '--summary', 'done');
  expect((await world.drain(lead)).at(-1)).toContain('is done');
});

test('resume starts again a worker that an earlier phase spawned', async ({ world }) => {
  const lead = world.window('lead');
  commit(world, world.repo, { a: '1' });
  const gate = join(world.root, 'gate');
  const acts = world.write(
    join(world.root, 'acts.sh'),
    `act() { [[ $mail =~ Second && ! -e ${gate} ]] && touch ${gate} || agentmail task report $id --summary done; }`,
  );
  const file = world.write(
    join(world.root, 'flow.yaml'),
    `name: x\nphases:
  - {name: a, to: impl, instructions: First, worktree: true, spawn: bash ${PROJECT}/test/support/scripted-agent.sh ${acts}}
  - {name: b, to: impl, instructions: Second}`,
  );
  const driver = world.run(lead, ['workflow', 'run', file]);
  await until('the second phase', () => existsSync(gate));
  driver.kill('SIGKILL');
  await driver;
  expect((await world.run(lead, ['doctor'])).stdout).toMatch(/run \w+ of x is interrupted/);
  await world.stopServer();
  expect(await world.ok(world.window('lead'), 'workflow', 'resume')).toMatch(/\[2\/2 b\] done/);
});
