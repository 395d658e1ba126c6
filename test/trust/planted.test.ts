// Every path of the store's layout against every kind of thing that a checkout or an archive can put there.
import { existsSync, utimesSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, test as plainTest } from 'vitest';
import { FOLDER_NAMES, fitsFolder, ROOT_FILES } from '../../src/store/layout.js';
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
  expect(Object.keys(rows).sort()).toEqual([...FOLDER_NAMES, ...ROOT_FILES].sort());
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

/** A little of everything. Mail must flow, and nothing that was planted may show or act. */
async function work(world, { a, b, outside, trap, server, before }) {
  let output = '';
  const run = async (pane, line) => {
    const { stdout, stderr } = await world.run(pane, line.split(' '));
    output += `$ ${line}\n${stdout}${stderr}`;
    return stdout;
  };
  const fire = hookOf(world, b);
  output += JSON.stringify(await fire('SessionStart'));
  await run(a, 'send b genuine');
  const received = await run(b, 'receive --all');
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
  expect([trap.calls, received.includes('genuine')], output).toEqual([0, true]);
  expect(output.replace(/named\/PLANTED/g, '')).not.toMatch(/PLANTED|fault in agentmail|workflow resume planted`/);
  return output;
}

const at = (tree, ...names) => join(tree, '.agentmail', ...names);
const filePaths = (rows) => Object.entries(rows).map(([name, [file]]) => join(name, file));

describe.for(Object.keys(ARRIVALS))('%s', (arrival) => {
  test.for(Object.keys(PLANTS))('with %s at every file', async (plant, { world }) => {
    const staged = await stage(world);
    const paths = [...filePaths(staged.rows), `mailboxes/${B}.jsonl.lock`];
    ARRIVALS[arrival](world, (tree) => {
      for (const path of paths) PLANTS[plant](world, at(tree, path), staged);
    });
    await work(world, staged);
  });

  test.for(Object.keys(PLANTS))('with %s at every folder', async (plant, { world }) => {
    const staged = await stage(world);
    ARRIVALS[arrival](world, (tree) => {
      for (const folder of FOLDER_NAMES) PLANTS[plant](world, at(tree, folder), { ...staged, isFolder: true });
    });
    await work(world, staged);
  });

  test.for(Object.keys(PLANTS))('with %s at .agentmail', async (plant, { world }) => {
    const staged = await stage(world);
    ARRIVALS[arrival](world, (tree) => PLANTS[plant](world, at(tree), { ...staged, isFolder: true }));
    expect(await work(world, staged)).toMatch(/warning +store .*\.agentmail/);
  });

  test.for(Object.keys(PLANTS))(
    'with %s at every file of a store that AGENTMAIL_DIR puts in the tree',
    async (plant, { world }) => {
      world.env.AGENTMAIL_DIR = join(world.repo, 'mail');
      const staged = await stage(world);
      const paths = filePaths(staged.rows).filter((path) => !path.startsWith('mailboxes'));
      ARRIVALS[arrival](world, (tree) => {
        for (const path of paths) PLANTS[plant](world, join(tree, 'mail', path), staged);
      });
      expect(await work(world, staged)).toMatch(/git rm -r --cached|Delete it/);
    },
  );

  test.for(['a new project', 'a project with a running mailman'])(
    'with a well-formed record at every file of %s',
    async (project, { world }) => {
      const staged = await stage(world);
      if (project !== 'a new project') await world.startMailman(staged.a);
      // tar would write through the link, as it does through any of the user's.
      world.git(world.repo, 'clean', '-xfd');
      ARRIVALS[arrival](world, (tree) => {
        for (const [name, [file, text]] of Object.entries(staged.rows)) world.write(at(tree, name, file), text);
      });
      expect(await work(world, staged)).toMatch(arrival === 'a checkout' ? /git rm -r --cached/ : /agentmail adopt/);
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

test('at first use, records that are not private run nothing and dial nothing', async ({ world }) => {
  const staged = await stage(world);
  for (const name of ['runs', 'labels', 'forwards', 'reservations', 'outbox', 'hub', 'named'])
    world.write(at(world.repo, name, staged.rows[name][0]), staged.rows[name][1]);
  world.write(at(world.repo, 'servers/1'), staged.rows.servers[1]);
  expect(await work(world, staged)).toMatch(/came from a copy, an archive or another program/);
});
