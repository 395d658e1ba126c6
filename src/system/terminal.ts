import { constants, readlinkSync, writeSync } from 'node:fs';
import { bestEffort, listFolder, withFile } from './files.js';
import { HAS_PROC, type ProcessInfo, processes, readProc } from './processes.js';
import { runProgram } from './run-program.js';

export interface Program extends ProcessInfo {
  argv: string[];
}

/** Who has a terminal. */
export interface Foreground {
  /** The process group that gets its input, parents first. */
  active: Program[];
  /** That group's ancestors on the terminal, which get whatever it leaves unread. */
  behind: Program[];
}

const MOST_PROCESSES = 64;

export function foregroundOf(rootPid: number): Foreground {
  const foreground: Foreground = { active: [], behind: [] };
  const root = processes.info(rootPid);
  if (!root) return foreground;
  const withArgv = (info: ProcessInfo): Program => ({ ...info, argv: processes.argv(info.pid) });
  const pending = [root];
  const leader = root.group === root.foregroundGroup ? root : processes.info(root.foregroundGroup);
  if (leader && leader !== root) pending.push(leader);
  const seen = new Set<number>();
  for (const info of pending) {
    if (seen.has(info.pid) || seen.size >= MOST_PROCESSES) continue;
    seen.add(info.pid);
    if (info.group === root.foregroundGroup) foreground.active.push(withArgv(info));
    pending.push(...processes.children(info.pid).flatMap((pid) => processes.info(pid) ?? []));
  }
  const first = foreground.active[0];
  for (let info = first; info && info.pid !== rootPid && foreground.behind.length < MOST_PROCESSES; ) {
    const parent = processes.info(info.parent);
    info = parent && withArgv(parent);
    if (info) foreground.behind.push(info);
  }
  return foreground;
}

export interface LineSettings {
  /** The kernel collects whole lines, as for a program that simply reads. */
  canonical: boolean;
  echo: boolean;
}

export function lineSettings(tty: string): LineSettings | undefined {
  const { stdout } = runProgram('stty', [HAS_PROC ? '-F' : '-f', tty, '-a'], process.env, 2000);
  const flags = stdout.split(/\s+/);
  return flags.length > 1 ? { canonical: flags.includes('icanon'), echo: flags.includes('echo') } : undefined;
}

/**
 * True only when Linux shows the process waiting for input from this terminal. It does not show what `select` and
 * `poll` wait for, so they count only when `trustPolling` says that this program has nothing else to wait for.
 */
export function isWaitingForInput(pid: number, tty: string, trustPolling: boolean): boolean {
  const entries = (folder: string): string[] => bestEffort(() => listFolder(`/proc/${pid}/${folder}`)) ?? [];
  const target = (fd: string | number): string => bestEffort(() => readlinkSync(`/proc/${pid}/fd/${fd}`)) ?? '';
  const isTerminal = (fd: string | number): boolean => [tty, '/dev/tty'].includes(target(fd));
  const isBlockedOnTerminal = (thread: string): boolean => {
    const wait = readProc(`${pid}/task/${thread}/wchan`) ?? '';
    if (/select|poll_schedule|sys_poll/.test(wait)) return trustPolling && isTerminal(0);
    // The call's first argument is the descriptor. Most systems let only a debugger see it.
    const descriptor = readProc(`${pid}/task/${thread}/syscall`)?.split(' ')[1];
    return /wait_woken|tty_read/.test(wait) && isTerminal(Number(descriptor ?? 0));
  };
  const watchedByEventLoop = entries('fd')
    .filter((fd) => target(fd) === 'anon_inode:[eventpoll]')
    .flatMap((fd) => [...(readProc(`${pid}/fdinfo/${fd}`) ?? '').matchAll(/^tfd:\s*(\d+)/gm)]);
  return entries('task').some(isBlockedOnTerminal) || watchedByEventLoop.some(([, fd = '']) => isTerminal(fd));
}

/** Shows text on a terminal. Nothing reaches the program that reads from it. */
export function printOnTerminal(tty: string, text: string): void {
  withFile(tty, constants.O_WRONLY | constants.O_NOCTTY | constants.O_NONBLOCK, (fd) => writeSync(fd, text));
}
