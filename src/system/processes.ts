import { readFileSync, readlinkSync } from 'node:fs';
import { codeOf } from '../errors.js';
import { bestEffort, listFolder } from './files.js';
import { runProgram } from './run-program.js';

export interface ProcessInfo {
  pid: number;
  parent: number;
  group: number;
  /** The process group that has this process's terminal. */
  foregroundGroup: number;
  /** The path of that terminal, if it is a pseudo-terminal. */
  terminal: string | undefined;
  stopped: boolean;
  /** Tells two users of one PID apart: clock ticks since boot on Linux, Unix seconds elsewhere. */
  started: number;
  name: string;
}

/** One way of asking the system about processes. Zombies count as gone. */
export interface ProcessSource {
  info(pid: number): ProcessInfo | undefined;
  children(pid: number): number[];
  argv(pid: number): string[];
  /** Its environment, as it was when it started. */
  variables(pid: number): Record<string, string>;
}

export const readProc = (path: string): string | undefined => bestEffort(() => readFileSync(`/proc/${path}`, 'utf8'));
const numbersIn = (text: string): number[] => (text.match(/\d+/g) ?? []).map(Number);

/** Linux packs a device's major and minor numbers into one. */
function pseudoTerminal(device: number): string | undefined {
  const isPseudo = ((device >> 8) & 0xfff) === 136;
  return isPseudo ? `/dev/pts/${(device & 0xff) | ((device >> 12) & 0xfff00)}` : undefined;
}

const fromProc: ProcessSource = {
  info(pid) {
    const stat = readProc(`${pid}/stat`);
    if (!stat) return undefined;
    const nameEnd = stat.lastIndexOf(')');
    const fields = stat.slice(nameEnd + 2).split(' ');
    if (fields[0] === 'Z' || fields[0] === 'X') return undefined;
    return {
      pid,
      parent: Number(fields[1]),
      group: Number(fields[2]),
      foregroundGroup: Number(fields[5]),
      terminal: pseudoTerminal(Number(fields[4])),
      stopped: fields[0] === 'T',
      started: Number(fields[19]),
      name: stat.slice(stat.indexOf('(') + 1, nameEnd),
    };
  },
  children(pid) {
    // Each thread lists only the children that it started.
    const threads = bestEffort(() => listFolder(`/proc/${pid}/task`)) ?? [];
    const listed = threads.flatMap((thread) => readProc(`${pid}/task/${thread}/children`) ?? []);
    if (listed.length > 0 || threads.length === 0) return numbersIn(listed.join(' '));
    // Some kernels are built without that file.
    return numbersIn(listFolder('/proc').join(' ')).filter((other) => fromProc.info(other)?.parent === pid);
  },
  argv: (pid) => (readProc(`${pid}/cmdline`) ?? '').replace(/\0+$/, '').split('\0'),
  variables: (pid) => variablesIn((readProc(`${pid}/environ`) ?? '').split('\0')),
};

function ps(...args: string[]): string {
  const env = { PATH: '/bin:/usr/bin', LC_ALL: 'C', TZ: 'UTC' };
  return runProgram('ps', args, env, 10_000).stdout.trim();
}

export const fromPs: ProcessSource = {
  info(pid) {
    const columns = ['ppid', 'pgid', 'tpgid', 'tty', 'state', 'lstart', 'comm'].flatMap((column) => [
      '-o',
      `${column}=`,
    ]);
    const [parent, group, foregroundGroup, tty = '', state, ...rest] = ps(...columns, '-p', String(pid)).split(/\s+/);
    if (!state || state.startsWith('Z')) return undefined;
    return {
      pid,
      parent: Number(parent),
      group: Number(group),
      foregroundGroup: Number(foregroundGroup),
      terminal: /^(pts\/|ttys)\d/.test(tty) ? `/dev/${tty}` : undefined,
      stopped: state.startsWith('T'),
      started: Date.parse(`${rest.slice(0, 5).join(' ')} UTC`) / 1000,
      name: rest.slice(5).join(' ').replace(/^.*\//, ''),
    };
  },
  children: (pid) =>
    ps('-A', '-o', 'pid=', '-o', 'ppid=')
      .split('\n')
      .map(numbersIn)
      .flatMap(([child, parent]) => (child && parent === pid ? [child] : [])),
  argv: (pid) => ps('-ww', '-o', 'args=', '-p', String(pid)).split(' '),
  // ps joins them with spaces, after the arguments.
  variables: (pid) =>
    variablesIn(
      ps('eww', '-o', 'args=', '-p', String(pid))
        .split(/ (?=\w+=)/)
        .slice(1),
    ),
};

function variablesIn(assignments: string[]): Record<string, string> {
  return Object.fromEntries(assignments.flatMap((entry) => (entry.includes('=') ? [entry.split(/=(.*)/s)] : [])));
}

export const HAS_PROC: boolean = process.platform === 'linux';
export const processes: ProcessSource = HAS_PROC ? fromProc : fromPs;

/** What one of a process's descriptors is open on. Only Linux shows that. */
export function descriptorTarget(pid: number, fd: number | string): string | undefined {
  return bestEffort(() => readlinkSync(`/proc/${pid}/fd/${fd}`));
}

/** Only Linux shows that. */
export const folderOfProcess = (pid: number): string | undefined => bestEffort(() => readlinkSync(`/proc/${pid}/cwd`));

/** What all its descriptors are open on. Only Linux shows that. */
export function openFilesOf(pid: number): string[] {
  const descriptors = bestEffort(() => listFolder(`/proc/${pid}/fd`)) ?? [];
  return descriptors.flatMap((fd) => descriptorTarget(pid, fd) ?? []);
}

/** From the parent upwards. */
export function* ancestors(pid: number = process.pid): Generator<ProcessInfo> {
  const parent = pid === process.pid ? process.ppid : (processes.info(pid)?.parent ?? 0);
  for (let info = processes.info(parent); info && info.pid > 1; info = processes.info(info.parent)) yield info;
}

/** Cheap enough to poll: it starts no process. */
export function isRunning(pid: number): boolean {
  if (HAS_PROC && fromProc.info(pid)) return true;
  try {
    process.kill(pid, 0);
    return !HAS_PROC;
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

export const tokenOf = ({ pid, started }: ProcessInfo): string => `${pid}-${started}`;
export const pidOfToken = (token: string): number => Number.parseInt(token, 10);

export function isTokenAlive(token: string): boolean {
  const [pid, started] = token.split('-').map(Number);
  const info = pid ? processes.info(pid) : undefined;
  if (!info || started === undefined) return false;
  // Without /proc a process only estimates its own start, and never earlier than the truth.
  return HAS_PROC ? info.started === started : info.started <= started + 2;
}
