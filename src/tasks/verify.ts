import type { Context } from '../agents/context.js';
import { locateCaller, withSnapshot } from '../agents/locate.js';
import { AgentmailError } from '../errors.js';
import { treeState } from '../git/furnishings.js';
import type { WaitOptions } from '../mail/wait.js';
import { awaitChanges } from '../store/changes.js';
import { relocator } from '../store/fs/seal.js';
import type { Journal } from '../store/records/journal.js';
import { requireProof } from '../store/records/journal.js';
import { countdown, SECOND } from '../system/time.js';
import { runChecks } from './checks.js';
import { changeTask, findTask } from './ledger.js';
import { requireRole, wrongState } from './operations.js';
import { currentTask } from './overview.js';
import { awaitsReport, type Task } from './task.js';

export interface VerifyOptions {
  /** Wait this long for a report. */
  waitSeconds?: number | undefined;
  /** Overrides the limit given at assignment. */
  checkSeconds?: number | undefined;
  signal?: AbortSignal | undefined;
}

export async function verifyTask(base: Context, id: string, { waitSeconds, ...options }: VerifyOptions): Promise<Task> {
  const context = locateCaller(base);
  const { journal } = findTask(context, context.caller, id);
  let task = await changeTask(context, journal);
  requireRole(context, task, 'the assigner', [task.assigner]);
  if (awaitsReport(task)) {
    if (waitSeconds === undefined) throw wrongState(task, 'there is no report to verify yet; --wait waits for one');
    task = await followTask(base, journal, (latest) => !awaitsReport(latest), {
      seconds: waitSeconds,
      signal: options.signal,
    });
  }
  return task.state === 'reported' ? checkReport(base, journal, task, options) : task;
}

/** Runs the checks in this process, without holding the task, and records the results. */
export async function checkReport(
  context: Context,
  journal: Journal,
  task: Task,
  { checkSeconds, signal }: VerifyOptions,
): Promise<Task> {
  // The checks run the assignee's code, which must not be able to pass for this pane by accident.
  const { TMUX: _, TMUX_PANE: __, AGENTMAIL_AS: ___, ...env } = context.env;
  requireProof(journal);
  const folder = relocator(journal.store)(task.rounds.at(-1)?.report.folder ?? '');
  signal?.throwIfAborted();
  const tree = await treeState(folder, env);
  const results = await runChecks(task.checks, {
    folder,
    env: { ...env, ...task.variables },
    seconds: checkSeconds ?? task.check_seconds,
    signal,
  });
  signal?.throwIfAborted();
  const after = await treeState(folder, env);
  // Checks leave files behind, but they do not commit.
  if (after.commit !== tree.commit)
    results.push({
      check: 'the commit stays the same',
      passed: false,
      problem: 'it changed while the checks ran',
      output: '',
    });
  if (task.must_commit && tree.dirty)
    results.push({
      check: 'the work is committed',
      passed: false,
      problem: 'the tree has uncommitted changes',
      output: '',
    });
  // It may have been cancelled, rejected or checked by another process meanwhile.
  return changeTask(locateCaller(context), journal, (latest) =>
    latest.state === 'reported' && latest.rounds.length === task.rounds.length
      ? { type: 'checked', results, tree }
      : undefined,
  );
}

/** Waits on file events until the task passes the test. */
export async function followTask(
  context: Context,
  journal: Journal,
  test: (task: Task) => boolean,
  { seconds, signal }: WaitOptions,
): Promise<Task> {
  const changes = awaitChanges(journal.store);
  try {
    for (const timeLeft = countdown(seconds * SECOND); ; ) {
      signal?.throwIfAborted();
      const task = await currentTask(withSnapshot(context), journal);
      if (!task) throw new AgentmailError('task_not_found', `task ${journal.id} has been removed`);
      if (test(task)) return task;
      if (timeLeft() === 0) throw new AgentmailError('timeout', `task ${task.id} was not reported within ${seconds} s`);
      // A journal's change rings the bell; other agents' mail is of no interest. A closed pane raises no event.
      await changes.nextBell(Math.min(SECOND, timeLeft()), signal);
    }
  } finally {
    changes.close();
  }
}
