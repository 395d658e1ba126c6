import { existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { type Context, moveFollower } from '../agents/context.js';
import { nameOfKey } from '../agents/party.js';
import { AgentmailError, explain } from '../errors.js';
import { watchStore } from '../store/changes.js';
import { pathIn } from '../store/fs/file.js';
import type { Store } from '../store/layout.js';
import { isCopyFile } from '../store/mailbox/name.js';
import { readMembership } from '../store/records/hub.js';
import {
  isMailman,
  isStopRequested,
  leaveMailmanPost,
  noteMailmanStopped,
  runningMailman,
  takeMailmanPost,
} from '../store/records/mailman.js';
import { noteServer } from '../store/records/neighbours.js';
import { readStatuses, type StatusRecord } from '../store/records/statuses.js';
import { bestEffort, identify } from '../system/files.js';
import { isRunning, isTokenAlive } from '../system/processes.js';
import { SECOND, sleep } from '../system/time.js';
import { pidOfServer } from '../tmux/snapshot.js';
import { BUILD } from '../version.js';
import { alreadyRunning, serverFor } from './control.js';
import type { Job, Log } from './job.js';
import { mailmanJobs } from './jobs/index.js';
import { Scheduler } from './scheduler.js';
import { keepForSuccessor, type MailmanSettings, mailmanContext } from './settings.js';

const HEARTBEAT = SECOND;
/** How long a deleted store is left alone, so as not to get in the way of a deletion of the whole project. */
const TIME_TO_DELETE = 500;

export interface DaemonOptions {
  /** The store is given because it changes when the project is moved. */
  log(line: string, store: Store): void;
  settings: MailmanSettings;
  /** Those that belong to other front ends. It is called again whenever the mailman starts over. */
  moreJobs(): Job[];
  /** Called once file changes are being watched. */
  onStarted(): void;
  /** Its reason is logged. */
  stop: AbortSignal;
}

interface TmuxServer {
  pid: number;
  socket: string;
}

interface Ending {
  cause: 'stopped' | 'server ended' | 'store removed';
  /** For the log. */
  reason: string;
}

/** Runs until it is told to stop, or its project goes away, or its tmux server and nobody outside it needs it. */
export async function runMailman(base: Context, options: DaemonOptions): Promise<void> {
  const first = serverFor(base);
  let context = mailmanContext(base);
  const followMove = moveFollower(context);
  let server = first.outside ? undefined : { pid: pidOfServer(first.snapshot.server), socket: first.tmux.socket };
  const post = takeMailmanPost(context.store);
  if (!post) throw alreadyRunning(runningMailman(context.store));
  if (post.hadStalePidFile) context.warn('Stale PID file found, cleaning up');
  keepForSuccessor(context, options.settings);
  try {
    let ending = await serve(context, server, options);
    for (;;) {
      if (ending.cause === 'server ended') {
        context = { ...context, tmux: undefined, worksOutside: true };
        server = undefined;
        if (!wakesAnyoneOutside(context)) break;
      } else if (ending.cause === 'store removed') {
        await sleep(TIME_TO_DELETE);
        context = followMove(context)?.context ?? context;
        if (!regainPost(context)) break;
      } else break;
      const line = `Going on, though ${ending.reason}`;
      ending = await serve(context, server, { ...options, onStarted: () => options.log(line, context.store) });
    }
    if (ending.cause === 'stopped') noteMailmanStopped(context.store);
    options.log(`Stopped: ${ending.reason}`, context.store);
  } finally {
    leaveMailmanPost(context.store);
  }
}

/** False if the project is gone, has another mailman, or was told meanwhile to have none. */
function regainPost({ store, project }: Context): boolean {
  // The user's folder at the end of a link is never made again.
  const isProjectThere = existsSync(store.repository?.gitFolder ?? (project ? store.root : dirname(store.root)));
  return isProjectThere && takeMailmanPost(store, { unlessStopped: true }) !== undefined;
}

/** Changes when the store is deleted, after which its watcher hears nothing. */
const identifyStore = (store: Store): string | undefined =>
  bestEffort(() => identify(statSync(pathIn(store, 'mailboxes'))));

function wakesAnyoneOutside(context: Context): boolean {
  const hasChannel = ({ pane, channel, agent }: StatusRecord): boolean =>
    nameOfKey(pane ?? '') !== undefined && channel !== undefined && isTokenAlive(agent?.process ?? '');
  return (
    readMembership(context.store) !== undefined ||
    bestEffort(() => readStatuses(context.store).some(hasChannel)) === true
  );
}

/** Returns why it ended. */
async function serve(context: Context, server: TmuxServer | undefined, options: DaemonOptions): Promise<Ending> {
  const { settings, onStarted, stop } = options;
  const { store } = context;
  const log: Log = (line) => options.log(line, store);
  // If the store has just been deleted, the mailman comes by here again.
  if (server) bestEffort(() => noteServer(store, server.pid, server.socket));
  const folder = identifyStore(store);
  const header = {
    build: BUILD,
    folder: bestEffort(() => process.cwd()),
    rate_limit: settings.rateLimit,
    loop_limit: settings.loopLimit,
  };
  const makeJobs = (own: Context): Job[] => [...mailmanJobs(own, settings), ...options.moreJobs()];
  const scheduler = new Scheduler(context, makeJobs, header, log);
  const findEnding = (): Ending | undefined => {
    if (stop.aborted) return { cause: 'stopped', reason: String(stop.reason) };
    if (isStopRequested(store)) return { cause: 'stopped', reason: 'stop requested' };
    if (server && !isRunning(server.pid)) return { cause: 'server ended', reason: 'the tmux server ended' };
    if (isMailman(store) && identifyStore(store) === folder) return undefined;
    return { cause: 'store removed', reason: 'the store was removed or moved' };
  };
  let end: (ending: Ending) => void = () => {};
  const ended = new Promise<Ending>((resolve) => {
    end = resolve;
  });
  const checkForEnd = (): void => {
    // A store that cannot be read just now is for the jobs to report.
    const ending = bestEffort(findEnding);
    if (ending) {
      scheduler.halt();
      end(ending);
    }
  };
  stop.addEventListener('abort', checkForEnd);
  const heartbeat = setInterval(checkForEnd, HEARTBEAT);
  const watcher = watchStore(store, (change) => {
    if (change.kind === 'stop') checkForEnd();
    else if (change.kind === 'mailbox' ? !isCopyFile(change.name) : change.kind !== 'outbox') scheduler.noteChange();
  });
  try {
    await Promise.race([ended, watcher.ready]).catch((error: unknown) => {
      const hint = 'On Linux, raise fs.inotify.max_user_instances or fs.inotify.max_user_watches.';
      throw new AgentmailError('mailman_failed', explain(error, `watch ${store.root}`).message, hint);
    });
    onStarted();
    scheduler.start();
    // A request to stop may have come before the watcher was ready.
    checkForEnd();
    return await ended;
  } finally {
    stop.removeEventListener('abort', checkForEnd);
    clearInterval(heartbeat);
    watcher.close();
    await scheduler.stop();
  }
}
