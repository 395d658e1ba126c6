import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { PROJECT, until } from '../scripts/lib/sandbox.mjs';
import {
  BUILDS,
  cpuTime,
  fillMailbox,
  interleave,
  memoryOf,
  peakMemory,
  ratioRow,
  run,
  sentAt,
  stopwatch,
} from './tools.mjs';

const { binary } = BUILDS;
const MEGABYTE = 'A line of "code" or of a log, of about the usual length.\n'.repeat(17_500);

/** A script at a prompt. `wake` sends it mail, and gives the milliseconds until it has the nudge. */
function sleeper(sandbox, lead) {
  const log = join(sandbox.root, 'nudges');
  const script = `while read -p '> ' line; do echo $EPOCHREALTIME >> ${log}; done`;
  const pane = sandbox.window('sleeper', { command: ['bash', '-c', script] });
  return async () => {
    writeFileSync(log, '');
    const start = await sentAt(lead, 'send', 'sleeper', 'hi');
    const woken = await until('the nudge', () => Number(readFileSync(log, 'utf8')), 120_000);
    run([...binary, 'receive'], pane);
    await sleep(600);
    return woken * 1000 - start;
  };
}

const startMailman = (command, pane) => JSON.parse(run([...command, 'mailman', 'start', '--json'], pane)).pid;

export async function largeMessages(sandbox) {
  const [a, b] = [sandbox.window('a'), sandbox.window('b')];
  const wake = sleeper(sandbox, a);
  run([...binary, 'status', 'work'], b);
  const rows = [];
  for (const [build, command] of Object.entries(BUILDS)) {
    fillMailbox(sandbox, a, 'b', { unread: 500, text: MEGABYTE });
    const pid = startMailman(command, a);
    await wake();
    await sleep(2000);
    rows.push({
      name: `${build}: mailman's peak memory, 500 fresh messages of 1 MB`,
      value: memoryOf(pid, 'VmHWM'),
      unit: ' MB',
      limit: 100,
    });
    run([...command, 'mailman', 'stop'], a);
    for (const args of [
      ['count', 'b'],
      ['sent'],
      ['history', '--all', '--limit', '1'],
      ['mailman', 'status'],
      ['cleanup'],
    ]) {
      const value = await peakMemory([...command, ...args], a);
      rows.push({ name: `  that of ${args.join(' ')}`, value, unit: ' MB', limit: 150 });
    }
  }
  return rows;
}

export async function heldBacklog(sandbox) {
  const [a, b] = [sandbox.window('a'), sandbox.window('b')];
  const wake = sleeper(sandbox, a);
  run([...binary, 'status', 'work'], b);
  const rows = [];
  for (const [build, command] of Object.entries(BUILDS)) {
    const times = {};
    for (const unread of [0, 50_000]) {
      fillMailbox(sandbox, a, 'b', { unread });
      const pid = startMailman(command, { ...a, env: { ...a.env, AGENTMAIL_RATE_LIMIT: '100000' } });
      times[unread] = (await interleave({ wake }, 9, 1)).wake;
      const before = cpuTime(pid);
      if (unread > 0) {
        await sleep(20_000);
        rows.push({
          name: `${build}: mailman's CPU with 50,000 unread held`,
          value: (cpuTime(pid) - before) / 200,
          unit: '%',
          limit: 2,
        });
      }
      run([...command, 'mailman', 'stop'], a);
    }
    rows.push(ratioRow("  another pane's wake, over that with none", times[50_000], times[0].median, '×', 1.25, 1));
  }
  return rows;
}

export async function behindDialog(sandbox) {
  const a = sandbox.window('a');
  const state = join(sandbox.root, 'state');
  writeFileSync(state, '{"dialog":true}');
  const client = join(PROJECT, 'test/support/fake-client.mjs');
  sandbox.window('b', { command: [process.execPath, client, 'claude', state, join(sandbox.root, 'keys')] });
  fillMailbox(sandbox, a, 'b', { unread: 50_000 });
  const rows = [];
  for (const [build, command] of Object.entries(BUILDS)) {
    const pid = startMailman(command, { ...a, env: { ...a.env, AGENTMAIL_RATE_LIMIT: '100000' } });
    await until('the dialog to be seen', () => run([...command, 'mailman', 'status'], a).includes('a dialog'));
    await sleep(12_000);
    const before = cpuTime(pid);
    await sleep(20_000);
    rows.push({
      name: `${build}: mailman's CPU with 50,000 unread behind a dialog`,
      value: (cpuTime(pid) - before) / 200,
      unit: '%',
      limit: 2,
    });
    run([...command, 'mailman', 'stop'], a);
  }
  return rows;
}

export async function draining(sandbox) {
  const [a, plain, varied] = ['a', 'plain', 'varied'].map((name) => sandbox.window(name));
  const { time, close } = stopwatch(a);
  const rows = [];
  for (const [build, command] of Object.entries(BUILDS)) {
    fillMailbox(sandbox, a, 'plain', { unread: 10_000 });
    fillMailbox(sandbox, a, 'varied', {
      unread: 10_000,
      vary: (line, index) => line.replace(/"last_pane":\d+/, `"last_pane":${index + 2}`),
    });
    const one = await interleave(
      { plain: () => time(plain, [...command, 'receive']), varied: () => time(varied, [...command, 'receive']) },
      20,
    );
    rows.push(
      ratioRow(
        `${build}: receive of 10,000 with a pane opened between sends, over none`,
        one.varied,
        one.plain.median,
        '×',
        2,
      ),
    );
    fillMailbox(sandbox, a, 'varied', {});
    const history = () => {
      fillMailbox(sandbox, a, 'plain', { unread: 10_000 });
      return time(plain, [...command, 'history']);
    };
    const all = await interleave({ history, receive: () => time(plain, [...command, 'receive', '--all']) }, 7, 1);
    rows.push(ratioRow(`${build}: receive --all of 10,000, over history`, all.receive, all.history.median, '×', 5));
  }
  close();
  return rows;
}

/** Each grows the sandbox to a size, and names the commands to time there. */
const DIMENSIONS = {
  panes(sandbox, a, count) {
    const known = new Set(sandbox.tmux('list-windows', '-F', '#{window_name}').split('\n'));
    for (let index = 0; index < count; index++) {
      if (!known.has(`w${index}`)) run([...binary, 'status', 'work'], sandbox.window(`w${index}`));
    }
    run([...binary, 'broadcast', 'hi'], a);
    return [['broadcast', 'hi'], ['recipients', '--long'], ['doctor'], ['cleanup'], ['onboard']];
  },
  tasks(sandbox, a, count) {
    run([...binary, 'task', 'assign', 'b', 'Some work'], a);
    const folder = join(sandbox.store, 'tasks');
    const journal = readFileSync(join(folder, readdirSync(folder)[0]));
    for (let index = 0; index < 10 * count; index++) writeFileSync(join(folder, `copy${index}.jsonl`), journal);
    return [['task', 'list']];
  },
  'workflow entries'(sandbox, _, count) {
    const entries = (line) => Array.from({ length: 10 * count }, (_, index) => line(index)).join('\n');
    const text = `name: w\nparameters:\n${entries((index) => `  p${index}: {default: x}`)}\nphases:\n${entries((index) => `  - {name: n${index}, to: b, instructions: "{p${index}}"}`)}`;
    writeFileSync(join(sandbox.repo, 'flow.yaml'), text);
    return [['workflow', 'check', 'flow.yaml']];
  },
};

export async function tenfold(sandbox) {
  const [a] = ['a', 'b'].map((name) => sandbox.window(name));
  const { time, close } = stopwatch(a);
  const rows = [];
  for (const [dimension, grow] of Object.entries(DIMENSIONS)) {
    const timesAt = (count) =>
      interleave(
        Object.fromEntries(
          grow(sandbox, a, count).map((args) => [args.join(' '), () => time(a, [...binary, ...args])]),
        ),
        3,
        1,
      );
    const [small, large] = [await timesAt(30), await timesAt(300)];
    for (const name of Object.keys(small))
      rows.push(ratioRow(`binary: ${name}, ten times the ${dimension}`, large[name], small[name].median, '×', 12));
  }
  close();
  return rows;
}
