import { existsSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { watch } from 'chokidar';
import { type Context, withSnapshot } from '../agents/context.js';
import { AgentmailError, explain } from '../errors.js';
import { identifyWatched, isMailChange, watchedFolders } from '../store/changes.js';
import { clearDeadClaims } from '../store/claim.js';
import { createStore } from '../store/create.js';
import type { Store } from '../store/layout.js';
import {
  isMailman,
  isStopFile,
  isStopRequested,
  MAILMAN_CLAIM,
  runningMailman,
  takeMailmanPost,
  writeMailmanState,
} from '../store/mailman-files.js';
import { isRunning } from '../system/processes.js';
import { MINUTE, SECOND, sleep } from '../system/time.js';
import { taskMonitor } from '../tasks/monitor.js';
import { pidOfServer } from '../tmux/snapshot.js';
import { alreadyRunning } from './control.js';
import { loadMemory, type Memory, serialiseMemory } from './memory.js';
import { transcriptMonitor } from './monitor.js';
import { type Log, runRound } from './round.js';

const SWEEP = MINUTE;
const HEARTBEAT = SECOND;

export interface DaemonOptions {
  log: Log;
  rateLimit: number;
  /** Called once file changes are being watched. */
  onStarted(): void;
  /** Its reason is logged. */
  stop: AbortSignal;
}

const STORE_REMOVED = 'the store was removed';
/** Making it again at once would get in the way of whoever is deleting the whole project. */
const TIME_TO_DELETE = 500;

/** Runs until it is told to stop, or its tmux server or its project goes away. */
export async function runMailman(context: Context, options: DaemonOptions): Promise<void> {
  const { store } = context;
  const serverPid = pidOfServer(withSnapshot(context).snapshot.server);
  let post = takeMailmanPost(store);
  if (!post) throw alreadyRunning(runningMailman(store));
  if (post.hadStalePidFile) context.warn('Stale PID file found, cleaning up');
  const surroundings = [dirname(store.root), `${dirname(store.root)}/.git`].filter((path) => existsSync(path));
  try {
    let reason = await serve(context, serverPid, options);
    while (reason === STORE_REMOVED) {
      await sleep(TIME_TO_DELETE);
      if (!surroundings.every((path) => existsSync(path))) break;
      if (!isMailman(store)) post = takeMailmanPost(store);
      if (!post) break;
      createStore(store);
      reason = await serve(context, serverPid, {
        ...options,
        onStarted: () => options.log('The store was removed; going on with the new one'),
      });
    }
    options.log(`Stopped: ${reason}`);
  } finally {
    post?.leave();
  }
}

/** Returns why it ended. */
async function serve(
  context: Context,
  serverPid: number,
  { log, rateLimit, onStarted, stop }: DaemonOptions,
): Promise<unknown> {
  const { store } = context;
  const folder = identifyWatched(store);
  const ending = new AbortController();
  const ended = new Promise((resolve) => ending.signal.addEventListener('abort', resolve));
  const checkForEnd = (): void => {
    if (stop.aborted) ending.abort(stop.reason);
    else if (isStopRequested(store)) ending.abort('stop requested');
    else if (!isRunning(serverPid)) ending.abort('the tmux server ended');
    else if (!isMailman(store) || identifyWatched(store) !== folder) ending.abort(STORE_REMOVED);
  };
  stop.addEventListener('abort', checkForEnd, { signal: ending.signal });
  const warn = warnOnce(log);
  const heartbeat = setInterval(checkForEnd, HEARTBEAT);
  const rounds = scheduleRounds({ ...context, warn }, loadMemory(context, rateLimit), log, checkForEnd);
  let stopWatching: (() => Promise<void>) | undefined;
  try {
    stopWatching = await watchStore(store, log, (file) => {
      if (isStopFile(store, file) || basename(file) === basename(store.claims)) checkForEnd();
      else if (isMailChange(store, file)) rounds.soon();
    });
    onStarted();
    const checks = [taskMonitor({ ...context, warn }), transcriptMonitor(context, rounds.soon), claimSweeper(store)];
    repeatChecks(checks, warn, ending.signal);
    rounds.soon();
    await ended;
    return ending.signal.reason;
  } finally {
    ending.abort();
    clearInterval(heartbeat);
    rounds.cancel();
    await stopWatching?.();
  }
}

/** A reader in a container cannot see that a claim's holder on the host has died. */
function claimSweeper(store: Store): () => Promise<void> {
  let sweptAt = performance.now();
  return async () => {
    if (performance.now() - sweptAt < SWEEP) return;
    sweptAt = performance.now();
    clearDeadClaims(store, MAILMAN_CLAIM);
  };
}

function repeatChecks(checks: (() => Promise<void>)[], warn: Context['warn'], stop: AbortSignal): void {
  setTimeout(async () => {
    if (stop.aborted) return;
    for (const check of checks) await check().catch((error: unknown) => warn(explain(error).message));
    repeatChecks(checks, warn, stop);
  }, HEARTBEAT).unref();
}

function warnOnce(log: Log): Context['warn'] {
  const warned = new Set<string>();
  return (message) => {
    if (!warned.has(message)) log(`Warning: ${message}`);
    warned.add(message);
  };
}

function scheduleRounds(
  context: Context,
  memory: Memory,
  log: Log,
  onFault: () => void,
): { soon(): void; cancel(): void } {
  let saved = serialiseMemory(memory);
  writeMailmanState(context.store, saved);
  let timer: NodeJS.Timeout | undefined;
  let dueAt = Number.POSITIVE_INFINITY;
  let restUntil = 0;
  let cancelled = false;

  const runIn = (delay: number): void => {
    if (cancelled || performance.now() + delay >= dueAt) return;
    clearTimeout(timer);
    dueAt = performance.now() + delay;
    timer = setTimeout(round, delay);
  };
  const round = (): void => {
    const startedAt = performance.now();
    dueAt = Number.POSITIVE_INFINITY;
    try {
      const next = runRound(withSnapshot(context), memory, log, () => runIn(0));
      runIn(next === undefined ? SWEEP : Math.min(SWEEP, Math.max(0, Math.ceil(next - context.now()))));
    } catch (error) {
      context.warn(explain(error).message);
      onFault();
      runIn(2 * SECOND);
    }
    const state = serialiseMemory(memory);
    if (state !== saved) writeMailmanState(context.store, state);
    saved = state;
    // Under a flood of changes, rest as long as the round took.
    restUntil = performance.now() + Math.min(performance.now() - startedAt, 50);
  };
  return {
    soon: () => runIn(Math.max(0, restUntil - performance.now())),
    cancel() {
      cancelled = true;
      clearTimeout(timer);
    },
  };
}

async function watchStore(store: Store, log: Log, onChange: (file: string) => void): Promise<() => Promise<void>> {
  const watcher = watch(watchedFolders(store), { depth: 0, ignoreInitial: true });
  // Raw events too, because chokidar holds back a second change to a file for 50 ms.
  watcher.on('raw', (_, file) => onChange(file ?? store.bell)).on('all', (_, file) => onChange(file));
  try {
    await new Promise<void>((resolve, reject) => watcher.once('ready', resolve).once('error', reject));
  } catch (error) {
    await watcher.close();
    const hint = 'On Linux, raise fs.inotify.max_user_instances or fs.inotify.max_user_watches.';
    throw new AgentmailError('mailman_failed', explain(error, `watch ${store.root}`).message, hint);
  }
  watcher.on('error', (error) => log(`Warning: ${explain(error, `watch ${store.root}`).message}`));
  return () => watcher.close();
}
