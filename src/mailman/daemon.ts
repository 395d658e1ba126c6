import { existsSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { watch } from 'chokidar';
import { type Context, moveFollower } from '../agents/context.js';
import { nameOfKey } from '../agents/party.js';
import { AgentmailError, codeOf, explain } from '../errors.js';
import { hubKeeper } from '../hub/job.js';
import { identifyWatched, isMailChange, watchedFolders } from '../store/changes.js';
import type { Store } from '../store/layout.js';
import { clearDeadClaims } from '../store/locks/claim.js';
import { isCopyFile } from '../store/mailbox/name.js';
import { readMembership } from '../store/records/hub.js';
import {
  isMailman,
  isStopRequested,
  leaveMailmanPost,
  MAILMAN_CLAIM,
  noteMailmanStopped,
  runningMailman,
  takeMailmanPost,
} from '../store/records/mailman.js';
import { noteServer } from '../store/records/neighbours.js';
import { readStatuses, type StatusRecord } from '../store/records/statuses.js';
import { bestEffort } from '../system/files.js';
import { isRunning, isTokenAlive } from '../system/processes.js';
import { SECOND, sleep } from '../system/time.js';
import { taskMonitor } from '../tasks/monitor.js';
import { pidOfServer } from '../tmux/snapshot.js';
import { alreadyRunning, serverFor } from './control.js';
import { humanAlerts } from './jobs/alerts.js';
import { loadMemory } from './jobs/waking/memory.js';
import { type Log, warnOnce } from './log.js';
import { exitMonitor, transcriptMonitor } from './monitor.js';
import { SWEEP, scheduleRounds } from './schedule.js';
import { keepForSuccessor, type MailmanSettings, mailmanContext } from './settings.js';

const HEARTBEAT = SECOND;

export interface DaemonOptions {
  /** The store is given because it changes when the project is moved. */
  log(line: string, store: Store): void;
  settings: MailmanSettings;
  /** Called once file changes are being watched. */
  onStarted(): void;
  /** Its reason is logged. */
  stop: AbortSignal;
}

const STORE_REMOVED = 'the store was removed or moved';
/** Making it again at once would get in the way of whoever is deleting the whole project. */
const TIME_TO_DELETE = 500;

const SERVER_ENDED = 'the tmux server ended';

/** Runs until it is told to stop, or its project goes away, or its tmux server and nobody outside it needs it. */
export async function runMailman(base: Context, options: DaemonOptions): Promise<void> {
  const first = serverFor(base);
  let context = mailmanContext(base);
  const followMove = moveFollower(context);
  let serverPid = first.outside ? undefined : pidOfServer(first.snapshot.server);
  const post = takeMailmanPost(context.store);
  if (!post) throw alreadyRunning(runningMailman(context.store));
  if (post.hadStalePidFile) context.warn('Stale PID file found, cleaning up');
  keepForSuccessor(context, options.settings);
  const isWanted = (): boolean => !options.stop.aborted && (!serverPid || isRunning(serverPid));
  try {
    if (serverPid) noteServer(context.store, serverPid, first.tmux.socket);
    let reason = await serve(context, serverPid, options);
    for (;;) {
      if (reason === SERVER_ENDED) {
        context = { ...context, tmux: undefined, worksOutside: true };
        serverPid = undefined;
        if (!wakesAnyoneOutside(context)) break;
      } else if (reason === STORE_REMOVED) {
        const regained = await regainStore(() => followMove(context)?.context ?? context, isWanted);
        if (!regained) break;
        context = regained;
      } else break;
      const line = `Going on, though ${reason}`;
      reason = await serve(context, serverPid, { ...options, onStarted: () => options.log(line, context.store) });
    }
    if (reason !== SERVER_ENDED && reason !== STORE_REMOVED) noteMailmanStopped(context.store);
    options.log(`Stopped: ${reason}`, context.store);
  } finally {
    leaveMailmanPost(context.store);
  }
}

/** Follows a move, and waits while a checkout is in the store's way. Undefined if the project is gone, or has another mailman. */
async function regainStore(locate: () => Context, isWanted: () => boolean): Promise<Context | undefined> {
  do {
    await sleep(TIME_TO_DELETE);
    const context = locate();
    const { store, root } = context;
    if (!existsSync(dirname(store.root)) || (root === dirname(store.root) && !existsSync(`${root}/.git`)))
      return undefined;
    try {
      leaveMailmanPost(store);
      return takeMailmanPost(store) && context;
    } catch (error) {
      if (codeOf(error) !== 'foreign_file') throw error;
    }
  } while (isWanted());
  return undefined;
}

function wakesAnyoneOutside(context: Context): boolean {
  const hasChannel = ({ pane, channel, agent }: StatusRecord): boolean =>
    nameOfKey(pane ?? '') !== undefined && channel !== undefined && isTokenAlive(agent?.process ?? '');
  return (
    readMembership(context.store) !== undefined ||
    bestEffort(() => readStatuses(context.store).some(hasChannel)) === true
  );
}

/** Returns why it ended. */
async function serve(base: Context, serverPid: number | undefined, options: DaemonOptions): Promise<unknown> {
  const { settings, onStarted, stop } = options;
  const log: Log = (line) => options.log(line, base.store);
  const warn = warnOnce(log);
  const store = { ...base.store, warn };
  const context = { ...base, store, warn };
  const folder = identifyWatched(store);
  const ending = new AbortController();
  const ended = new Promise((resolve) => ending.signal.addEventListener('abort', resolve));
  const checkForEnd = (): void => {
    if (stop.aborted) ending.abort(stop.reason);
    else if (isStopRequested(store)) ending.abort('stop requested');
    else if (serverPid && !isRunning(serverPid)) ending.abort(SERVER_ENDED);
    else if (!isMailman(store) || identifyWatched(store) !== folder) ending.abort(STORE_REMOVED);
  };
  stop.addEventListener('abort', checkForEnd, { signal: ending.signal });
  const heartbeat = setInterval(checkForEnd, HEARTBEAT);
  const memory = loadMemory(context, settings);
  const rounds = scheduleRounds(context, memory, log, humanAlerts(context, memory, log, ending.signal), checkForEnd);
  const hub = hubKeeper(context, log);
  let stopWatching: (() => Promise<void>) | undefined;
  try {
    stopWatching = await watchStore(store, log, (file) => {
      if (['.stop', 'claims'].includes(basename(file))) checkForEnd();
      else if (isMailChange(file) && !isCopyFile(basename(file))) rounds.soon();
    });
    onStarted();
    const checks = [
      taskMonitor(context, memory.work.tasks),
      exitMonitor(context, memory, rounds.soon),
      transcriptMonitor(context, rounds.soon),
      claimSweeper(store),
      hub.check,
    ];
    await hub.check();
    repeatChecks(checks, warn, ending.signal);
    rounds.soon();
    await ended;
    return ending.signal.reason;
  } finally {
    ending.abort();
    clearInterval(heartbeat);
    rounds.cancel();
    await Promise.all([stopWatching?.(), hub.stop()]);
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

async function watchStore(store: Store, log: Log, onChange: (file: string) => void): Promise<() => Promise<void>> {
  const watcher = watch(watchedFolders(store), { depth: 0, ignoreInitial: true, followSymlinks: false });
  // Raw events too, because chokidar holds back a second change to a file for 50 ms.
  watcher.on('raw', (_, file) => onChange(file ?? 'bell')).on('all', (_, file) => onChange(file));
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
