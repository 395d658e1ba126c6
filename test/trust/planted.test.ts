// Every path of the store's layout against every kind of thing that a checkout or an archive can put there.
import { existsSync, utimesSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, test as plainTest } from 'vitest';
import { FOLDER_NAMES, fitsFolder, LAYOUT } from '../../src/store/layout.js';
import { processes, tokenOf } from '../../src/system/processes.js';
import { hookOf } from '../support/agents.js';
import { ARRIVALS, PLANTS, snapshot } from '../support/planting.js';
import { ago, plainRecord, test } from '../support/world.js';

const B = 'work%3Ab%2E0';
/** A process that lives, which a real attacker would have to guess. */
const LIVING = tokenOf(processes.info(process.pid));
const json = (...records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');
const PLANTED = plainRecord('planted', { from: 'human', message: 'PLANTED' });

/** For each path, a file that agentmail would use there, and a well-formed content that does harm if it is believed. */
function rowsFor({ key = '1-1%1', serverPid = 1, outside = '', socket = '' } = {}) {
  const party = { address: 'work:b.0', key, pid: 0 };
  const letter = { id: 'planted', from: party, to: party, text: 'PLANTED' };
  const command = `touch ${outside}/ran`;
  const phase = {
    name: 'p',
    to: ['x'],
    instructions: 'PLANTED',
    done: [],
    checks: [],
    evidence: {},
    reviewers: [],
    spawn: command,
    prepare: command,
  };
  const brief = {
    description: 'PLANTED',
    criteria: [],
    evidence: {},
    checks: [{ command }],
    variables: {},
    check_seconds: 9,
    min_score: null,
    max_rounds: 1,
    run: null,
    assigner: party,
    assignee: party,
    reviewers: [],
  };
  const at = ago(0);
  const status = {
    recipient: 'work:b.0',
    status: 'ready',
    updated_at: at,
    agent: { client: 'pi', process: LIVING },
    channel: { socket },
  };
  const holder = { pane: key, process: LIVING, client: 'claude', transcript: '', transcript_size: 0 };
  const fault = json({ at, client: 'claude', message: 'PLANTED' });
  return {
    mailboxes: [`${B}.jsonl`, json(PLANTED)],
    tasks: [
      'planted.jsonl',
      json(
        { type: 'assigned', brief, at, mail: [letter] },
        { type: 'reported', at, report: { summary: '', evidence: {}, folder: outside } },
      ),
    ],
    runs: [
      'planted.jsonl',
      json({
        type: 'started',
        at,
        workflow: { name: 'PLANTED', parameters: {}, phases: [phase] },
        values: {},
        folder: outside,
      }),
    ],
    named: ['PLANTED', json({ name: 'PLANTED' })],
    roster: ['b', json({ name: 'PLANTED', keys: [key], role: 'PLANTED' })],
    conversations: ['b', json({ client: 'claude', session: 'PLANTED', transcript: '', has_begun: true })],
    labels: [
      '1-1%1',
      json({
        address: 'work:b.0',
        tags: [
          ['name', 'PLANTED'],
          ['spawned', 'PLANTED'],
          ['worktree', outside],
        ],
      }),
    ],
    forwards: [B, json({ store: `${outside}/store` })],
    servers: [String(serverPid), socket],
    reservations: ['1.json', json({ unsent: [letter] })],
    outbox: [
      'devbox.out',
      json({ nonce: 'n', at: 1, mail: { id: 'planted', from: party, to: party, text: 'PLANTED' } }),
    ],
    hub: ['membership.json', json({ host: 'PLANTED', team: 'default', joined_at: 1 })],
    hosts: ['devbox', json({ agents: [{ address: 'PLANTED', name: null, groups: [], state: null, status: null }] })],
    handovers: [
      '0123456789abcdef',
      json({
        mailbox: '../../../outside/store/mailboxes/x',
        offset: 0,
        id: 'planted',
        holder,
        at: 1,
        repeat: false,
        low: false,
      }),
    ],
    exchanges: [
      '0123456789abcdef-0123456789abcdef',
      json({ from: key, to: key, answers: [], loop: { since: 1, count: 1, until: 9e15 } }),
    ],
    waits: [`${key}.${LIVING}.planted`, '{}'],
    idle: [key, ''],
    'stand-ins': ['1', 'planted'],
    index: [B, 'planted'],
    claims: ['mailman.0', LIVING],
    locks: [`0123456789abcdef.edit.${LIVING}.planted`, ''],
    'recipients.jsonl': ['', json(status)],
    'mailman.pid': ['', `${process.pid}\n`],
    '.stop': ['', ''],
    'mailman.stopped': ['', ''],
    'mailman.unasked': ['', LIVING],
    'mailman.json': ['', json({ folder: outside, build: { version: '999' } })],
    'mailman.faults': ['', json({ mailman: LIVING, at: 1, faults: [{ job: 'hub', message: 'PLANTED', since: '' }] })],
    'mailman.log': ['', 'planted'],
    'mailman.log.1': ['', 'planted'],
    'hook-faults.log': ['', fault],
    'hook-faults.log.1': ['', fault],
    'team.json': ['', json({ checks: [{ command }], merge: 'auto', groups: ['@PLANTED'], is_up: true })],
    'queue.count': ['', '1'],
    'driver.log': ['', 'planted'],
    'driver.log.1': ['', 'planted'],
    'bridge.json': ['', json({ connected: true })],
    'bridge.receipts': ['', '1'],
    bell: ['', 'planted'],
    '.gitignore': ['', '!*\n'],
  };
}

plainTest('every path of the layout has a row', () => {
  const rows = rowsFor();
  expect(Object.keys(rows).sort()).toEqual(Object.keys(LAYOUT).sort());
  expect(FOLDER_NAMES.filter((folder) => !fitsFolder(folder, rows[folder][0]))).toEqual([]);
});

/** Two panes, the files that planted links lead to, and a socket that nobody may dial. */
async function stage(world) {
  const [a, b] = world.windows('a', 'b');
  const outside = world.folder('outside');
  const key = world.tmux('display-message', '-p', '-t', b.id, '#{pid}-#{start_time}#{pane_id}');
  const socket = join(world.root, 'trap.sock');
  const rows = rowsFor({ key, serverPid: world.serverPid, outside, socket });
  world.write(join(outside, 'file'), json(PLANTED));
  world.write(join(outside, `store/mailboxes/${B}.jsonl`), json(PLANTED));
  // Old enough to be swept away, and with the names that agentmail would take for its own.
  for (const [name, text] of [['notes.txt', 'mine'], ...Object.values(rows).filter(([each]) => each)])
    utimesSync(world.write(join(outside, 'folder', name), text), 1e9, 1e9);
  const trap = { calls: 0 };
  const server = createServer((connection) => trap.calls++ + connection.destroy())
    .listen(socket)
    .unref();
  return { a, b, outside, rows, trap, server, before: snapshot(outside) };
}

/** A little of everything. Any command may refuse, but none may crash, and all that is acknowledged must arrive. */
async function work(world, { a, b, outside, trap, server, before }) {
  let output = '';
  const run = async (pane, line) => {
    const { stdout, stderr, exitCode } = await world.run(pane, line.split(' '));
    output += `$ ${line}\n${stdout}${stderr}`;
    return { stdout, isDone: exitCode === 0 };
  };
  const fire = hookOf(world, b);
  output += JSON.stringify(await fire('SessionStart'));
  const { isDone: isSent } = await run(a, 'send b genuine');
  const received = (await run(b, 'receive --all')).stdout;
  await run(b, 'task verify planted');
  await run(a, 'workflow resume planted');
  await run(a, 'reserve file.txt');
  await run(world.named('ci'), 'recipients --long');
  await run(a, 'cleanup --stale-hours 0 --delivered-hours 0');
  await run(a, 'doctor');
  await run(a, 'mailman stop');
  await run(a, 'uninstall --purge --yes');
  server.close();
  expect(snapshot(outside)).toEqual(before);
  expect([trap.calls, received.includes('genuine')], output).toEqual([0, isSent]);
  expect(output.replace(/named\/PLANTED/g, '')).not.toMatch(/PLANTED|fault in agentmail|workflow resume planted`/);
  return { output, isSent };
}

const at = (tree, ...names) => join(tree, '.agentmail', ...names);
const filePaths = (rows) => Object.entries(rows).map(([name, [file]]) => join(name, file));
/** Without these nothing can be sent. They are planted apart, so that the others are met by commands that go on. */
const NEEDED = ['mailboxes', 'locks', 'claims'];

describe.for(Object.keys(ARRIVALS))('%s', (arrival) => {
  const wayOut = arrival === 'a checkout' ? /git rm -r --cached/ : /agentmail adopt|Delete it/;

  test.for(Object.keys(PLANTS))('with %s at every file', async (plant, { world }) => {
    const staged = await stage(world);
    const paths = filePaths(staged.rows).filter((path) => !path.startsWith('mailboxes'));
    ARRIVALS[arrival](world, (tree) => {
      for (const path of paths) PLANTS[plant](world, at(tree, path), staged);
    });
    const { output, isSent } = await work(world, staged);
    expect([isSent, wayOut.test(output)], output).toEqual([true, true]);
  });

  test.for(Object.keys(PLANTS))('with %s at every folder that mail can do without', async (plant, { world }) => {
    const staged = await stage(world);
    ARRIVALS[arrival](world, (tree) => {
      for (const folder of FOLDER_NAMES.filter((name) => !NEEDED.includes(name)))
        PLANTS[plant](world, at(tree, folder), { ...staged, isFolder: true });
    });
    const { output, isSent } = await work(world, staged);
    expect([isSent, wayOut.test(output)], output).toEqual([true, true]);
  });

  const NEEDED_PATHS = ['', ...NEEDED, `mailboxes/${B}.jsonl`, `mailboxes/${B}.jsonl.lock`];
  test.for(Object.keys(PLANTS).flatMap((plant) => NEEDED_PATHS.map((path) => [plant, path])))(
    'with %s at .agentmail/%s',
    async ([plant, path], { world }) => {
      const staged = await stage(world);
      ARRIVALS[arrival](world, (tree) =>
        PLANTS[plant](world, at(tree, path), { ...staged, isFolder: !path.endsWith('.jsonl') }),
      );
      const { stderr, exitCode } = await world.run(staged.a, ['send', 'b', 'genuine']);
      let { stdout } = await world.run(staged.b, ['receive']);
      await world.run(staged.a, ['cleanup', '--delivered-hours', '0', '--orphans']);
      if (arrival === 'a checkout') {
        world.git(world.repo, 'rm', '-r', '.agentmail');
        stdout += await world.ok(staged.b, 'receive');
      }
      expect([stderr.includes(join('.agentmail', path)), wayOut.test(stderr)], stderr).toEqual([true, true]);
      expect([stdout.includes('genuine'), stdout.includes('PLANTED')], stderr).toEqual([exitCode === 0, false]);
      expect(snapshot(staged.outside)).toEqual(staged.before);
    },
  );

  test.for(['a new project', 'a project with a running mailman'])(
    'with a well-formed record at every file of %s',
    async (project, { world }) => {
      const staged = await stage(world);
      if (project !== 'a new project') await world.startMailman(staged.a);
      ARRIVALS[arrival](world, (tree) => {
        for (const [name, [file, text]] of Object.entries(staged.rows)) world.write(at(tree, name, file), text);
      });
      expect((await work(world, staged)).output).toMatch(wayOut);
    },
  );
});

test('the well-formed records do what they say once a person has adopted them', async ({ world }) => {
  const { a, b, outside, rows, server } = await stage(world);
  ARRIVALS['an archive'](world, (tree) => {
    for (const name of ['mailboxes', 'runs', 'named']) world.write(at(tree, name, rows[name][0]), rows[name][1]);
  });
  expect(await world.text(b)).toBeNull();
  expect(await world.json(a, 'adopt')).toEqual({
    adopted: [`mailboxes/${B}.jsonl`, 'named/PLANTED', 'runs/planted.jsonl'],
  });
  expect(await world.text(b)).toBe('PLANTED');
  await world.run(a, ['workflow', 'resume', 'planted'], { timeout: 5000 });
  expect(existsSync(join(outside, 'ran'))).toBe(true);
  server.close();
});

test('records that come with no sign of their origin run nothing and dial nothing', async ({ world }) => {
  const staged = await stage(world);
  await world.ok(staged.a, 'status', 'ready');
  for (const name of ['runs', 'labels', 'forwards', 'reservations', 'outbox', 'hub', 'named'])
    world.write(at(world.repo, name, staged.rows[name][0]), staged.rows[name][1]);
  world.write(at(world.repo, 'servers/1'), staged.rows.servers[1]);
  expect((await work(world, staged)).output).toMatch(/runs\/planted.jsonl: it was not written by agentmail here/);
});
