import { execFileSync, spawn } from 'node:child_process';
import { closeSync, fsyncSync, mkdirSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { BINARY, NODE_COMMAND } from '../scripts/lib/sandbox.mjs';

export const BUILDS = { binary: [BINARY], Node: [process.execPath, NODE_COMMAND] };
export const FLOOR = ['tmux', 'list-panes', '-a'];

export const run = ([program, ...args], pane) => execFileSync(program, args, pane).toString();
export const ratioRow = (name, time, base, unit, limit, aim) => ({
  name,
  time,
  value: time.median / base,
  unit,
  limit,
  aim,
});

export function summarise(samples) {
  const sorted = samples.toSorted((a, b) => a - b);
  return { median: sorted[sorted.length >> 1], p95: sorted[Math.ceil(sorted.length * 0.95) - 1] };
}

/** Runs every case once a round, so that drift in the machine's speed falls on all alike. Each gives milliseconds. */
export async function interleave(cases, rounds, warmUp = 3) {
  const samples = Object.fromEntries(Object.keys(cases).map((name) => [name, []]));
  for (let round = -warmUp; round < rounds; round++) {
    for (const [name, measure] of Object.entries(cases)) {
      const time = await measure();
      if (round >= 0) samples[name].push(time);
    }
  }
  return Object.fromEntries(Object.entries(samples).map(([name, times]) => [name, summarise(times)]));
}

/** Starts a process, and returns it with a function that waits for its next line. */
export function converse([program, ...args], { cwd, env }) {
  const child = spawn(program, args, { cwd, env, stdio: ['pipe', 'pipe', 'inherit'] });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return { child, nextLine: async () => (await lines.next()).value };
}

/** Resolves when the command has printed its result. */
export async function sentAt(pane, ...args) {
  await converse([BINARY, ...args], pane).nextLine();
  return Date.now();
}

/** Times commands from a small shell: starting them from Node would add milliseconds to each, and flatter every ratio. */
export function stopwatch(pane) {
  const { child, nextLine } = converse(['bash'], pane);
  const quoted = (words) => words.map((word) => `'${word.replaceAll("'", `'\\''`)}'`).join(' ');
  return {
    async time(as, command, input = '/dev/null') {
      child.stdin.write(
        `export TMUX_PANE=${as.id}; t=$EPOCHREALTIME; ${quoted(command)} <${input} >/dev/null; echo $? $t $EPOCHREALTIME\n`,
      );
      const [status, start, end] = (await nextLine()).split(' ').map(Number);
      if (status !== 0 || !end) throw new Error(`${command.join(' ')} exited with ${status}, or bash is older than 5`);
      return (end - start) * 1000;
    },
    close: () => child.stdin.end(),
  };
}

const USUAL_TEXT = 'A message of about the length that agents send to one another.';

/** Adds a history of messages for a pane, in the shape that `send` gives them. */
export function fillMailbox(sandbox, from, window, { read = 0, unread = 0, text = USUAL_TEXT, vary = (line) => line }) {
  const file = join(sandbox.store, `mailboxes/work%3A${window}%2E0.jsonl`);
  mkdirSync(join(sandbox.store, 'mailboxes'), { recursive: true, mode: 0o700 });
  writeFileSync(file, '');
  execFileSync(BINARY, ['send', window], { ...from, input: text });
  const line = readFileSync(file, 'utf8');
  const numbered = (index) => line.replace(/"id":"\w+"/, `"id":"${String(index).padStart(8, '0')}"`);
  const fd = openSync(file, 'w');
  for (let index = 0; index < read + unread; index++)
    writeFileSync(fd, vary(index < read ? numbered(index).replace(':false', ':true ') : numbered(index), index));
  fsyncSync(fd);
  closeSync(fd);
}

/** The most memory that the command held, in MB. Linux keeps this figure only while a process lives, so it is polled. */
export async function peakMemory([program, ...args], { cwd, env }) {
  const child = spawn(program, args, { cwd, env, stdio: 'ignore' });
  let peak = 0;
  while (child.exitCode === null) {
    peak = Math.max(peak, memoryOf(child.pid, 'VmHWM'));
    await new Promise(setImmediate);
  }
  return peak;
}

export function memoryOf(pid, field) {
  try {
    return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0) / 1024;
  } catch {
    return 0;
  }
}

export const timeRow = (name, time, limit, aim) => ({ name, time, value: time.median, unit: ' ms', limit, aim });

/** In milliseconds, with that of the programs it has started. */
export function cpuTime(pid) {
  const ticks = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11, 15);
  return ticks.reduce((sum, each) => sum + 10 * Number(each), 0);
}
