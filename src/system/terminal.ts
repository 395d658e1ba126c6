import { constants, writeSync } from 'node:fs';
import { bestEffort, listFolder, withFile } from './files.js';
import { descriptorTarget, HAS_PROC, type ProcessInfo, processes, readProc } from './processes.js';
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
  /** That group's children that have terminals of their own, as a wrapper gives the program that it runs. */
  wrapped: ProcessInfo[];
}

const MOST_PROCESSES = 64;

export const withArgv = (info: ProcessInfo): Program => ({ ...info, argv: processes.argv(info.pid) });

/** `isLeaf` spares the search below a program whose children do not matter. */
export function foregroundOf(rootPid: number, isLeaf: (program: Program) => boolean): Foreground {
  const foreground: Foreground = { active: [], behind: [], wrapped: [] };
  const root = processes.info(rootPid);
  if (!root) return foreground;
  const pending = [root];
  const leader = root.group === root.foregroundGroup ? root : processes.info(root.foregroundGroup);
  if (leader && leader !== root) pending.push(leader);
  const seen = new Set<number>();
  for (const info of pending) {
    if (seen.has(info.pid) || seen.size >= MOST_PROCESSES) continue;
    seen.add(info.pid);
    const program = info.group === root.foregroundGroup ? withArgv(info) : undefined;
    if (program) foreground.active.push(program);
    if (program && isLeaf(program)) continue;
    for (const child of processes.children(info.pid).flatMap((pid) => processes.info(pid) ?? [])) {
      if (child.terminal === root.terminal) pending.push(child);
      else if (program && child.terminal) foreground.wrapped.push(child);
    }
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

/** By terminal. One shell asks for all of them, since it starts programs far faster than this process does. */
export function lineSettings(terminals: string[]): Map<string, LineSettings> {
  const settings = new Map<string, LineSettings>();
  if (terminals.length === 0) return settings;
  const script = `for tty; do stty ${HAS_PROC ? '-F' : '-f'} "$tty" -a; printf '\\0'; done`;
  const outputs = runProgram('/bin/sh', ['-c', script, 'sh', ...terminals], process.env, 5000).stdout.split('\0');
  for (const [at, terminal] of terminals.entries()) {
    const flags = outputs[at]?.split(/\s+/) ?? [];
    if (flags.length > 1) settings.set(terminal, { canonical: flags.includes('icanon'), echo: flags.includes('echo') });
  }
  return settings;
}

/**
 * True only when Linux shows the process waiting for input from this terminal. It does not show what `select` and
 * `poll` wait for, so they count only when `trustPolling` says that this program has nothing else to wait for.
 */
export function isWaitingForInput(pid: number, tty: string, trustPolling: boolean): boolean {
  const entries = (folder: string): string[] => bestEffort(() => listFolder(`/proc/${pid}/${folder}`)) ?? [];
  const target = (fd: string | number): string => descriptorTarget(pid, fd) ?? '';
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
