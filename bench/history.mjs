// Cost must follow the open work. Each case runs in a new store and in one with three months of a busy team, side by side.
import { spawn } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { joinAll, NatsServer } from '../scripts/lib/nats.mjs';
import { BINARY, Sandbox, until } from '../scripts/lib/sandbox.mjs';
import { cpuTime, fillMailbox, interleave, ratioRow, run, stopwatch } from './tools.mjs';

const MONTHS = { tasks: 3000, runs: 300, goneMailboxes: 300, read: 100_000, sent: 50_000, arrivals: 50_000 };
const IDLE_SECONDS = 30;
const MESSAGES = 40;

const agentmail = (pane, ...args) => run([BINARY, ...args], { ...pane, stdio: 'pipe' });
const mailmanOf = ({ store }) => Number(readFileSync(join(store, 'mailman.pid'), 'utf8'));
const numbered = (line, index) => line.replace(/"id":"\w+"/, `"id":"${String(index).padStart(8, '0')}"`);
const lines = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join('');

/** Copies the folder's first journal. */
function multiply({ store }, folder, count) {
  const journal = readFileSync(join(store, folder, readdirSync(join(store, folder))[0]));
  for (let index = 0; index < count; index++)
    writeFileSync(join(store, folder, `old${index}.jsonl`), journal, { mode: 0o600 });
}

async function addHistory(sandbox, { lead, worker }) {
  const { store, repo } = sandbox;
  const { id } = JSON.parse(agentmail(lead, 'task', 'assign', 'worker', 'Some work', '--json'));
  agentmail(worker, 'task', 'report', id, '--summary', 'Done');
  multiply(sandbox, 'tasks', MONTHS.tasks);
  writeFileSync(join(repo, 'flow.yaml'), 'name: w\nphases:\n  - {name: one, to: worker, instructions: Work}\n');
  const known = new Set(readdirSync(join(store, 'tasks')));
  const driver = spawn(BINARY, ['workflow', 'run', 'flow.yaml'], { ...lead, stdio: 'ignore' });
  const task = await until('its task', () => readdirSync(join(store, 'tasks')).find((name) => !known.has(name)));
  await sleep(500);
  agentmail(worker, 'task', 'report', task.replace('.jsonl', ''), '--summary', 'Done');
  await until('the run to end', () => driver.exitCode !== null);
  multiply(sandbox, 'runs', MONTHS.runs);
  agentmail(lead, 'receive', '--all');
  agentmail(lead, 'mailman', 'stop');
  fillMailbox(sandbox, lead, 'worker', { read: MONTHS.read });
  const [read] = readFileSync(join(store, 'mailboxes/work%3Aworker%2E0.jsonl'), 'utf8').split('\n', 1);
  for (let index = 0; index < MONTHS.goneMailboxes; index++)
    writeFileSync(
      join(store, `mailboxes/work%3Agone${index}%2E0.jsonl`),
      lines(100, (at) => `${numbered(read, at)}\n`),
      { mode: 0o600 },
    );
  writeFileSync(
    join(store, 'mailboxes/@far.jsonl'),
    lines(MONTHS.sent, (at) => `${numbered(read, at)}\n`),
    { mode: 0o600 },
  );
  mkdirSync(join(store, 'hub'), { recursive: true, mode: 0o700 });
  const arrival = (at) => `${JSON.stringify({ newest: Date.now(), nonces: [String(at).padStart(16, '0')] })}\n`;
  writeFileSync(join(store, 'hub/far.arrivals'), lines(MONTHS.arrivals, arrival), { mode: 0o600 });
}

/** The CPU time, in milliseconds, that each side's mailman takes while `work` is done for both. */
async function cpuDuring(sides, work) {
  const before = sides.map(({ home }) => cpuTime(mailmanOf(home)));
  await work();
  return sides.map(({ home }, at) => cpuTime(mailmanOf(home)) - before[at]);
}

const comparison = (name, [none, old], unit, limit) => [
  { name: `${name}, with no history`, value: none, unit },
  { name: '  with three months of it', value: old, unit },
  { name: '  their ratio', value: old / none, unit: '×', limit, aim: 1 },
];

async function measure(sides, server) {
  const rows = [];
  await addHistory(sides[1].home, sides[1]);
  for (const { lead } of sides) agentmail(lead, 'mailman', 'start');
  await sleep(5000);
  const idle = await cpuDuring(sides, () => sleep(IDLE_SECONDS * 1000));
  rows.push(
    ...comparison(
      "the idle mailman's CPU",
      idle.map((time) => time / IDLE_SECONDS / 10),
      '%',
      1.5,
    ),
  );

  const repeat = async (count, action) => {
    for (let round = 0; round < count; round++) for (const side of sides) await action(side).then(() => sleep(150));
  };
  const perMessage = async (action) => {
    await repeat(5, action);
    await sleep(2000);
    return (await cpuDuring(sides, () => repeat(MESSAGES, action).then(() => sleep(2000)))).map(
      (time) => time / MESSAGES,
    );
  };
  const local = await perMessage(async ({ lead, worker }) => [
    agentmail(lead, 'send', 'worker', 'hi'),
    agentmail(worker, 'receive'),
  ]);
  rows.push(...comparison('its CPU for each message', local, ' ms', 1.5));

  for (const [at, { home, far }] of sides.entries()) await joinAll({ [`home${at}`]: home, far }, () => server[at].url);
  const remote = await perMessage(async ({ lead, reviewer }) => [
    agentmail(lead, 'send', 'reviewer@far', 'hi'),
    agentmail(reviewer, 'receive', '--wait'),
  ]);
  rows.push(...comparison('its CPU for each remote message', remote, ' ms', 1.5));

  for (const { lead } of sides) agentmail(lead, 'hub', 'untrust', 'far');
  const refused = await perMessage(async (side) => [
    agentmail(side.reviewer, 'send', `lead@home${sides.indexOf(side)}`, 'hi'),
    agentmail(side.reviewer, 'receive', '--wait'),
  ]);
  rows.push(...comparison('its CPU for each packet that it refuses', refused, ' ms', 1.5));

  const event = join(sides[0].home.root, 'event');
  writeFileSync(event, JSON.stringify({ hook_event_name: 'SessionStart', session_id: 'one' }));
  const watches = sides.map(({ lead }) => stopwatch(lead));
  for (const [name, args, limit] of [
    ["a client's start hook", ['hook', 'claude'], 3],
    ['mailman status', ['mailman', 'status'], 3],
    ['task assign', ['task', 'assign', 'worker', 'More']],
  ]) {
    const time = (at) => () => watches[at].time(sides[at].lead, [BINARY, ...args], event);
    const { none, old } = await interleave({ none: time(0), old: time(1) }, 7, 1);
    rows.push(ratioRow(`${name} with three months of history, over none`, old, none.median, '×', limit));
  }
  for (const { close } of watches) close();
  return rows;
}

export async function history() {
  const servers = [await new NatsServer().start(), await new NatsServer().start()];
  const sides = servers.map(() => {
    const [home, far] = [new Sandbox({ command: BINARY }), new Sandbox({ command: BINARY })];
    writeFileSync(join(home.repo, 'file'), '');
    home.git(home.repo, 'add', 'file');
    home.git(home.repo, 'commit', '-m', 'First');
    return { home, far, lead: home.window('lead'), worker: home.window('worker'), reviewer: far.window('reviewer') };
  });
  try {
    for (const { worker } of sides) agentmail(worker, 'status', 'work');
    return await measure(sides, servers);
  } finally {
    for (const part of [...sides.flatMap(({ home, far }) => [home, far]), ...servers]) await part.dispose();
  }
}
