import type { Context, LiveContext } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { AgentmailError, codeOf, type ErrorCode, explain } from '../errors.js';
import { keepMailmanUp, needsNewMailman } from '../mail/keep-mailman.js';
import { startDaemon } from '../store/daemon.js';
import { pathIn } from '../store/fs/file.js';
import { storeExists } from '../store/layout.js';
import type { Claim } from '../store/locks/claim.js';
import {
  claimSuccession,
  hasMailmanDied,
  isMailmanUnasked,
  leaveMailmanPost,
  mailmanToken,
  noteMailmanStopped,
  noteMailmanUnasked,
  requestStop,
  runningMailman,
  takeMailmanPost,
  wasMailmanStopped,
  withdrawStop,
} from '../store/records/mailman.js';
import { isRunning, isTokenAlive, pidOfToken } from '../system/processes.js';
import { selfCommand } from '../system/self.js';
import { poll, SECOND } from '../system/time.js';
import { parseObject } from '../text/json.js';
import { withTmuxVariable } from '../tmux/environment.js';
import { mailmanContext } from './settings.js';

const TIME_LIMIT = 10 * SECOND;

/** What a detached mailman tells the process that started it, as one line of JSON on stdout. */
export interface StartReport {
  warnings: string[];
  error?: { code: ErrorCode; message: string; hint: string | undefined };
}

export function alreadyRunning(pid: number | undefined): AgentmailError {
  const message = `mailman daemon already running (PID: ${pid ?? 'unknown'})`;
  return new AgentmailError('mailman_running', message, 'Run `agentmail mailman stop` to end it.');
}

export const serverFor = (context: Context): LiveContext =>
  withSnapshot(context.as === undefined ? mailmanContext(context) : context);

/** Returns the daemon's PID once it is watching. */
export async function startDetached(context: Context, folder: string): Promise<number> {
  const env = withTmuxVariable(serverFor(context).tmux);
  const running = runningMailman(context.store);
  if (running && !needsNewMailman(context.store)) throw alreadyRunning(running);
  if (running) await stopMailman(context);
  const child = startDaemon({
    store: context.store,
    command: [...selfCommand(), 'mailman', 'serve'],
    folder,
    env,
    isHeard: true,
  });
  const line = await new Promise<string>((resolve) => {
    setTimeout(() => resolve(''), TIME_LIMIT).unref();
    child.stdout?.once('data', (chunk: Buffer) => resolve(chunk.toString()));
    child.once('error', () => resolve('')).once('close', () => resolve(''));
  });
  child.stdout?.destroy();
  const report = parseObject(line) as StartReport | undefined;
  if (!report || !child.pid) {
    child.kill();
    throw new AgentmailError('mailman_failed', 'the mailman did not start', 'Run `agentmail mailman` to see why.');
  }
  report.warnings.forEach(context.warn);
  if (report.error) throw new AgentmailError(report.error.code, report.error.message, report.error.hint);
  return child.pid;
}

/** For commands that delegate work, which nobody would be woken for without it. It never fails them. */
export async function ensureMailman(context: Context, folder: string): Promise<void> {
  // One that died is followed by a successor with its settings.
  if (hasMailmanDied(context.store)) return keepMailmanUp(withSnapshot(context), [context.store]);
  if (runningMailman(context.store)) return;
  if (wasMailmanStopped(context.store))
    return context.warn('the mailman was stopped, so nobody is woken or reminded; run `agentmail mailman start`');
  try {
    await startDetached({ ...context, warn: () => {} }, folder);
    noteMailmanUnasked(context.store);
  } catch (error) {
    if (codeOf(error) !== 'mailman_running')
      context.warn(`the mailman could not be started: ${explain(error).message}`);
  }
}

/** A script may delegate first and start the mailman after that, with settings of its own. */
export async function makeRoomForMailman(context: Context): Promise<void> {
  if (!isMailmanUnasked(context.store)) return;
  // This throws where no other could be started.
  serverFor(context);
  await stopMailman(context);
}

/** Asks through the stop file and sends no signal, so no other process can be hit. False when none was running. */
export async function stopMailman({ store }: Context, onRequested?: () => void): Promise<boolean> {
  if (!runningMailman(store)) {
    if (storeExists(store)) withdrawStop(store);
    // One that died would be started again.
    if (hasMailmanDied(store) && takeMailmanPost(store)) leaveMailmanPost(store);
    noteMailmanStopped(store);
  }
  // After the note, so that one that came back just before it is seen too.
  const token = mailmanToken(store);
  if (!token) return false;
  const pid = pidOfToken(token);
  // One in another PID namespace is known only by its claim.
  const isThere = isTokenAlive(token) ? (): boolean => isRunning(pid) : (): boolean => mailmanToken(store) === token;
  requestStop(store);
  onRequested?.();
  const hasStopped = (count: number): boolean => {
    // A mailman that was only just starting clears the file as a leftover.
    if (count % 50 === 0 && runningMailman(store) === pid) requestStop(store);
    return !isThere();
  };
  if (!(await poll(hasStopped, TIME_LIMIT, () => 10))) {
    const cause = `the mailman (PID: ${pid}) did not stop within ${TIME_LIMIT / SECOND} s`;
    const hint = `It may be paused, and will stop when resumed. Its log is ${pathIn(store, 'mailman.log')}.`;
    throw new AgentmailError('mailman_failed', cause, hint);
  }
  withdrawStop(store);
  return true;
}

/** Clears the way for this process to follow a mailman that died or is out of date. Undefined if it is not needed. */
export async function prepareSuccession(context: Context): Promise<Claim | undefined> {
  const { store } = context;
  const claim = claimSuccession(store);
  try {
    if (claim && needsNewMailman(store)) {
      if (runningMailman(store)) await stopMailman(context);
      return claim;
    }
  } catch (error) {
    // It is paused. If it stopped on being resumed, nobody would follow it.
    withdrawStop(store);
    claim?.release();
    throw error;
  }
  claim?.release();
  return undefined;
}
