// Whether the process that left a claim, a marker or a wait still lives, also when it is in another PID namespace.
import { lstatSync, lutimesSync, readlinkSync } from 'node:fs';
import { bestEffort, listFolder } from './files.js';
import { HAS_PROC, isTokenAlive, processes, readProc } from './processes.js';
import { MINUTE, SECOND } from './time.js';

/** Linux's first namespace, from which the processes of every other can be seen. */
const HOST = '4026531836';
/** For how long a holder that cannot be seen counts as living without renewing its file. */
const LEASE = MINUTE;
const RENEW_EVERY = 5 * SECOND;

let cachedToken: string | undefined;
let needsLease: boolean | undefined;

/** `<pid>-<start>`, and on Linux `-<namespace>`. A later process that gets the same PID has another token. */
export function ownToken(): string {
  cachedToken ??= HAS_PROC ? tokenFromProc() : `${process.pid}-${Math.round(Date.now() / 1000 - process.uptime())}`;
  return cachedToken;
}

function tokenFromProc(): string {
  // They differ where a new namespace has kept its parent's /proc, and this process then sees what its parent sees.
  const pid = Number(bestEffort(() => readlinkSync('/proc/self')) ?? process.pid);
  const namespace = pid === process.pid && bestEffort(() => readlinkSync('/proc/self/ns/pid'))?.replace(/\D/g, '');
  return `${pid}-${processes.info(pid)?.started}${namespace ? `-${namespace}` : ''}`;
}

export const ownNamespace = (): string | undefined => ownToken().split('-')[2];

/** `path` is the holder's file. False only when its end is certain, or its lease has run out. */
export function isHolderAlive(token: string, path: string): boolean {
  if (isTokenAlive(token)) return true;
  const [pid = '', started, namespace] = token.split('-');
  if (namespace === undefined || namespace === ownNamespace()) return false;
  if (HAS_PROC && isVisible(pid, Number(started))) return true;
  if (ownNamespace() === HOST) return false;
  const age = Date.now() - (lstatSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0);
  // The host's processes have no lease: whoever else is on the host clears up after them.
  return namespace === HOST ? age < process.getBuiltinModule('node:os').uptime() * SECOND : Math.abs(age) < LEASE;
}

/** A process in a namespace below ours is listed here too, under another id. */
function isVisible(ownPid: string, started: number): boolean {
  return listFolder('/proc').some(
    (pid) =>
      /^\d/.test(pid) &&
      processes.info(Number(pid))?.started === started &&
      /^NSpid:.*\s(\d+)$/m.exec(readProc(`${pid}/status`) ?? '')?.[1] === ownPid,
  );
}

const isOnHost = (): boolean => (ownNamespace() ?? HOST) === HOST;

/**
 * Whether processes of this PID namespace may be running that this one cannot find under their own ids. `isAlone`
 * says that no tmux server is in sight; one that is, in a container, is taken for the successor of any other container's.
 */
export function isNamespaceHidden(namespace: string | undefined, isAlone: boolean): boolean {
  if (namespace === undefined) return isAlone && !isOnHost();
  if (namespace === (ownNamespace() ?? HOST)) return false;
  if (!isOnHost() && (isAlone || namespace === HOST)) return true;
  const isIn = (pid: string): boolean => bestEffort(() => readlinkSync(`/proc/${pid}/ns/pid`)) === `pid:[${namespace}]`;
  return listFolder('/proc').some((pid) => /^\d/.test(pid) && isIn(pid));
}

/** Renews the lease on a file of this process's, where it needs one. Returns a function that stops that. */
export function keepLease(path: string): () => void {
  needsLease ??= !isOnHost();
  if (!needsLease) return () => {};
  const timer = setInterval(() => bestEffort(() => lutimesSync(path, new Date(), new Date())), RENEW_EVERY).unref();
  return () => clearInterval(timer);
}
