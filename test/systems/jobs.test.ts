// A bad file is named, stops nothing else, and is got over.
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { execaSync } from 'execa';
import { describe, expect } from 'vitest';
import { readerWindow } from '../support/agents.js';
import { commit } from '../support/repository.js';
import { team } from '../support/team.js';
import { NUDGE, test, until } from '../support/world.js';

/** Root reads any file, unless it gives up that right. */
const AS_A_USER = process.getuid() === 0 ? 'setpriv --bounding-set=-dac_override,-dac_read_search' : '';
const cannotBeAUser = AS_A_USER !== '' && execaSync(`${AS_A_USER} true`, { shell: true, reject: false }).failed;

const GONE = '1-1%9';
const DIGEST = '0123456789abcdef';
/** One for each job that reads any. */
const FILES = [
  'mailboxes/work%3Agone%2E0.jsonl',
  'mailboxes/work%3Aother%2E0.jsonl',
  'tasks/broken.jsonl',
  'runs/broken.jsonl',
  `handovers/${DIGEST}`,
  `exchanges/${DIGEST}-${DIGEST}`,
  `labels/${GONE}`,
  'named/ci',
];

const writePrivately = (world, path, text, mode = 0o600) => chmodSync(world.write(path, text), mode);
const KINDS = {
  unreadable: (world, path) => writePrivately(world, path, '{}\n', 0),
  'a folder': (_, path) => mkdirSync(path),
  'a pipe': (_, path) => execaSync('mkfifo', [path]),
  'a link': (_, path) => symlinkSync('/dev/zero', path),
  garbage: (world, path) => writePrivately(world, path, '\0\xff{"torn\n'),
  'of the wrong shape': (world, path) => writePrivately(world, path, '{"type":"assigned","brief":7,"mail":7,"id":7}\n'),
};

async function startAsAUser(world, pane) {
  const { exitCode, stderr } = await world.shell(pane, `${AS_A_USER} agentmail mailman start`);
  expect(exitCode, stderr).toBe(0);
}

const faultsOf = async (world, pane) =>
  JSON.parse((await world.run(pane, ['mailman', 'status', '--json'])).stdout).faults;
const showsFault = (world, pane, job, path) =>
  until(
    () => `a fault of ${job} with ${path}:\n${world.log}`,
    async () => (await faultsOf(world, pane)).some((fault) => fault.job === job && fault.message.includes(path)),
  );
const isMended = (world, pane) => expect.poll(() => faultsOf(world, pane)).toEqual([]);
const nextMail = (world, pane) => world.ok(pane, 'receive', '--wait', '--timeout', '60');

/** Each gives a job something to do, and returns a wait for the outcome. */
const DUTIES = {
  async waking(world, lead) {
    const sleeper = readerWindow(world, 'sleeper', '> ');
    await world.run(lead, ['send', 'sleeper', 'hi']);
    return () => until('the nudge', () => sleeper.lines().includes(NUDGE));
  },
  async stalls(world) {
    const [boss] = world.windows('boss', 'slow');
    await world.run(boss, ['task', 'assign', 'slow', 'Hurry', '--deadline', '1s']);
    return async () => expect(await nextMail(world, boss)).toContain('its deadline of 1 s has passed');
  },
  async 'tasks and notices'(world) {
    const [chief, leaver] = world.windows('chief', 'leaver');
    await world.run(chief, ['task', 'assign', 'leaver', 'Stay']);
    world.tmux('kill-pane', '-t', leaver.id);
    return () => world.logs(/Told human: work:leaver.0 has exited with task/);
  },
  async reservations(world) {
    const holder = world.window('holder');
    await world.run(holder, ['reserve', 'src', '--for', '1s']);
    return async () => expect(await nextMail(world, holder)).toContain('has lapsed');
  },
};

async function expectDutiesDone(world, lead, except = '') {
  const outcomes = [];
  for (const [name, begin] of Object.entries(DUTIES)) if (name !== except) outcomes.push(await begin(world, lead));
  for (const outcome of outcomes) await outcome();
}

describe.skipIf(cannotBeAUser)('the mailman', () => {
  test.for(Object.keys(KINDS))('does every duty while a file of each job is %s', async (kind, { world }) => {
    const [lead, other] = world.windows('lead', 'other');
    await world.ok(other, 'status', 'ready');
    const paths = FILES.map((name) => join(world.store, name));
    for (const path of paths) {
      mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
      KINDS[kind](world, path);
    }
    await startAsAUser(world, lead);
    await expectDutiesDone(world, lead);

    // A damaged line is passed over, and `doctor` finds those by itself.
    const named = { garbage: [], 'of the wrong shape': [paths[2]] }[kind] ?? paths;
    const status = (await world.run(lead, ['mailman', 'status'])).stdout;
    const doctor = (await world.run(lead, ['doctor'])).stdout.split('\n').filter((line) => line.includes('fault in'));
    for (const text of [world.log, status, doctor.join()]) for (const path of named) expect(text).toContain(path);
    for (const path of paths) rmSync(path, { recursive: true, force: true });
    await isMended(world, lead);
  });

  test.for([
    ['reservations', 'reservations', 'reservations'],
    ['runs', 'notices', ''],
    ['handovers', 'transcripts', ''],
    ['labels', 'exits', ''],
    ['idle', 'tidying', ''],
  ])('does every other duty while the folder %s is unreadable', async ([folder, job, except], { world }) => {
    const lead = world.window('lead');
    await world.ok(lead, 'status', 'ready');
    const path = join(world.store, folder);
    mkdirSync(path, { recursive: true });
    chmodSync(path, 0);
    await startAsAUser(world, lead);
    await showsFault(world, lead, job, path);
    await expectDutiesDone(world, lead, except);
    chmodSync(path, 0o700);
    await isMended(world, lead);
  });

  test('wakes nobody while the statuses are unreadable, says so, and catches up', async ({ world }) => {
    const lead = world.window('lead');
    await world.ok(lead, 'status', 'ready');
    await startAsAUser(world, lead);
    await world.ok(lead, 'mailman', 'stop');
    const outcomes = [await DUTIES.stalls(world), await DUTIES.waking(world, lead)];
    chmodSync(world.statuses, 0);
    await startAsAUser(world, lead);
    await showsFault(world, lead, 'waking', world.statuses);
    await showsFault(world, lead, 'stalls', world.statuses);
    expect(world.log).not.toContain('nudged');
    chmodSync(world.statuses, 0o600);
    for (const outcome of outcomes) await outcome();
    await isMended(world, lead);
  });

  test("tells human what it could not, once human's mailbox can be written", async ({ world }) => {
    const lead = world.window('lead');
    await world.ok(lead, 'status', 'ready');
    const path = join(world.store, 'mailboxes/human.jsonl');
    mkdirSync(path);
    await startAsAUser(world, lead);
    const isTold = await DUTIES['tasks and notices'](world);
    for (const job of ['alerts', 'notices']) await showsFault(world, lead, job, path);
    await expectDutiesDone(world, lead, 'tasks and notices');
    rmSync(path, { recursive: true });
    await isTold();
    expect(await world.drain(world.named('human'))).toHaveLength(1);
  });
});

test.skipIf(process.platform !== 'linux')(
  'a task that a paused process holds is named, holds back no other, and is seen to afterwards',
  async ({ world }) => {
    const [lead, paused] = world.windows('lead', 'paused', 'worker');
    await world.startMailman(lead);
    await world.ok(lead, 'mailman', 'stop');
    const { id } = await world.json(lead, 'task', 'assign', 'worker', 'Wait', '--deadline', '1s');
    const started = execaSync('sh', ['-c', `cut -d' ' -f22 /proc/${paused.pid}/stat`], { reject: false }).stdout;
    const claim = join(world.store, `claims/task-${id}.0`);
    symlinkSync(`${paused.pid}-${started}`, claim);
    await world.startMailman(lead);
    await expectDutiesDone(world, lead);
    await showsFault(world, lead, 'stalls', `tasks/${id}.jsonl`);
    expect(await world.text(lead)).toBeNull();
    world.tmux('kill-pane', '-t', paused.id);
    expect(await nextMail(world, lead)).toContain(`Task ${id} has stalled`);
    await isMended(world, lead);
  },
);

test('a finished task is read no more, until it is opened again', async ({ world }) => {
  const { lead, worktree, deliver, report } = await team(world);
  const id = await deliver({ a: 'second\n' });
  await world.ok(lead, 'mailman', 'stop');
  const journal = world.read(join(world.store, `tasks/${id}.jsonl`));
  for (let count = 0; count < 60; count++) writePrivately(world, join(world.store, `tasks/old${count}.jsonl`), journal);
  await world.startMailman(lead);
  await until('the list of those that have ended', () =>
    world.read(join(world.store, 'index/.ended-tasks')).includes(id),
  );

  commit(world, worktree, { a: 'third\n' });
  await report(id);
  world.tmux('kill-pane', '-t', lead.id);
  expect(await nextMail(world, world.named('human'))).toContain(`Task ${id} has stalled`);
});

test('a mailman that is paused shows as a fault, until it goes on', async ({ world }) => {
  const lead = world.window('lead');
  const pid = await world.startMailman(lead);
  process.kill(pid, 'SIGSTOP');
  try {
    await showsFault(world, lead, 'mailman', 'it has done nothing for');
    expect((await world.run(lead, ['doctor'])).exitCode).toBe(1);
  } finally {
    process.kill(pid, 'SIGCONT');
  }
  await isMended(world, lead);
});

test('a full disk shows as a fault, and what it held back follows', async ({ world, skip }) => {
  const [lead] = world.windows('lead', 'worker');
  try {
    mkdirSync(world.store);
    execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=512k', 'tmpfs', world.store], { stdio: 'ignore' });
  } catch {
    skip('mounting needs root');
  }
  try {
    const pid = await world.startMailman(lead);
    process.kill(pid, 'SIGSTOP');
    await world.run(lead, ['task', 'assign', 'worker', 'Hurry', '--deadline', '1s']);
    await world.shell(lead, `cat /dev/zero > "${world.store}/filler"; kill -CONT ${pid}`);
    await showsFault(world, lead, 'stalls', 'no space left');
    rmSync(join(world.store, 'filler'));
    expect(await nextMail(world, lead)).toContain('has stalled');
    await world.ok(lead, 'mailman', 'stop');
  } finally {
    execFileSync('umount', ['--lazy', world.store]);
  }
});
