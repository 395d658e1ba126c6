import { existsSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import type { Context } from '../agents/context.js';
import { locateCaller, withSnapshot } from '../agents/locate.js';
import { AgentmailError } from '../errors.js';
import { treeState } from '../git/changes.js';
import type { FoundFiles } from '../git/for-agent.js';
import { findFiles, uncommittedWork } from '../git/for-agent.js';
import { gitIn } from '../git/git.js';
import { requireCommit } from '../git/history.js';
import { MergeWorktree } from '../git/merge-worktree.js';
import type { WaitOptions } from '../mail/wait.js';
import { awaitChanges } from '../store/changes.js';
import { relocator } from '../store/project.js';
import type { Journal } from '../store/records/journal.js';
import { findWorkingTree } from '../store/repository.js';
import { countdown, SECOND } from '../system/time.js';
import { commitForAssignee, hasMovedOn, mixedWork } from '../tasks/assignee-tree.js';
import { checkText } from '../tasks/check-wording.js';
import { INCLUDE_EVIDENCE, inspectWork } from '../tasks/inspect.js';
import { changeTask, findTask } from '../tasks/ledger.js';
import { wrongState } from '../tasks/operations.js';
import { currentTask } from '../tasks/overview.js';
import { refuseAssignee, requireRole } from '../tasks/roles.js';
import type { CheckResult, Report, ReportedTree, Round, Task, TaskEvent } from '../tasks/task.js';
import { awaitsReport } from '../tasks/task-state.js';
import { oneLine } from '../text/printable.js';
import { runChecks } from './checks.js';
import {
  type CheckOptions,
  COMMIT_CHANGED,
  checkAside,
  checkEnvOf,
  failedCheck,
  inMergeQueue,
  preparationOf,
  repositoryTreeOf,
} from './clean-check.js';

export interface VerifyOptions extends CheckOptions {
  /** Wait this long for a report. */
  waitSeconds?: number | undefined;
  /** Any folder of the repository. */
  folder: string;
  /** Asked when checks fail. It gives the results that count, or nothing if it has moved the assignee's folder. */
  secondLook?: SecondLook;
}

export type SecondLook = (task: Task, tree: ReportedTree, results: CheckResult[]) => Promise<CheckResult[] | undefined>;

const lacksReport = (task: Task): boolean => task.state === 'queued' || awaitsReport(task);

export async function verifyTask(base: Context, id: string, { waitSeconds, ...options }: VerifyOptions): Promise<Task> {
  const context = locateCaller(base);
  const { journal } = findTask(context, context.caller, id);
  let task = await changeTask(context, journal);
  requireRole(context, task, 'the assigner', [task.assigner]);
  refuseAssignee(context, task, 'verify');
  if (lacksReport(task)) {
    if (waitSeconds === undefined) throw wrongState(task, 'there is no report to verify yet; --wait waits for one');
    task = await followTask(base, journal, (latest) => !lacksReport(latest), {
      seconds: waitSeconds,
      signal: options.signal,
    });
    // A queued task had no assignee yet.
    refuseAssignee(context, task, 'verify');
  }
  return task.state === 'reported' ? checkReport(base, journal, task, options) : task;
}

interface Checked {
  results: CheckResult[];
  tree: ReportedTree;
}

/** Runs the checks in this process, without holding the task, and records the results. */
export async function checkReport(
  context: Context,
  journal: Journal,
  task: Task,
  options: VerifyOptions,
): Promise<Task> {
  options.signal?.throwIfAborted();
  const { report } = task.rounds.at(-1) as Round;
  const folder = relocator(journal.store)(report.folder);
  const { tree, refusal } = await inspectWork(context, journal, task, folder, report.evidence[INCLUDE_EVIDENCE]);
  // It may be cancelled, rejected, amended or checked by another process meanwhile.
  const record = (event: TaskEvent): Promise<Task> =>
    changeTask(withSnapshot(context), journal, (latest) =>
      latest.state === 'reported' &&
      latest.rounds.length === task.rounds.length &&
      isDeepStrictEqual(latest.checks, task.checks)
        ? event
        : undefined,
    );
  const canGoAside = report.commit !== null && report.dirty === false;
  const isOtherWork = hasMovedOn(journal, task, report, tree);
  const amend = async (now: ReportedTree): Promise<Task> => {
    const amended = await record({
      type: 'reported',
      amends: 'verify',
      report: { ...report, ...now, needs_commit: undefined },
    });
    return amended.state === 'reported' ? checkReport(context, journal, amended, options) : amended;
  };
  if (report.needs_commit && isOtherWork) {
    if (!tree.commit || tree.branch !== report.branch) return amend(report);
    if (tree.commit === report.commit) throw mixedWork(task, folder);
    // Somebody has committed its part by hand.
    return amend({ ...tree, dirty: false });
  }
  if (report.needs_commit) {
    const failure = await commitForAssignee(context, task, folder);
    if (failure) return record({ type: 'checked', results: [failure], tree });
    return amend((await inspectWork(context, journal, task, folder)).tree);
  }
  if (canGoAside && isOtherWork)
    return record({ type: 'checked', ...(await checkCommit(context, journal, task, report, options)) });

  // Reviews are of one commit, so a later one begins a new round.
  if (!isOtherWork && tree.commit && tree.commit !== report.commit && task.reviewers.length > 0) return amend(tree);
  const { results: inPlace, made } = await checkInPlace(context, task, folder, options);
  if (made) await record({ type: 'files_found', files: made });
  const isDoubted = options.secondLook && !isOtherWork && inPlace.some(({ passed }) => !passed);
  const results = isDoubted ? await options.secondLook?.(task, tree, inPlace) : inPlace;
  if (!results) return amend((await inspectWork(context, journal, task, folder)).tree);
  const after = await treeState(folder, context.env);
  // Its worker has been dismissed meanwhile.
  if (canGoAside && !after.commit)
    return record({ type: 'checked', ...(await checkCommit(context, journal, task, report, options)) });
  if (after.commit !== tree.commit) results.push(COMMIT_CHANGED);
  if (task.must_commit && tree.dirty)
    results.push(failedCheck('the work is committed', 'the tree has uncommitted changes'));
  if (refusal && !isOtherWork)
    results.push(failedCheck('only its own work is committed', refusal.message, refusal.hint));
  // Uncommitted work can be checked only where it is, but other tasks' commits there do not become this one's.
  const isMixed = isOtherWork && report.commit !== null && tree.commit !== report.commit;
  return record({ type: 'checked', results, tree: isMixed ? treeOfReport(report) : tree });
}

/** `made` is what the checks leave behind, which must not be committed for the assignee in a later round. */
async function checkInPlace(
  context: Context,
  task: Task,
  folder: string,
  options: VerifyOptions,
): Promise<{ results: CheckResult[]; made: FoundFiles | undefined }> {
  const tree = task.team || task.queue ? findWorkingTree(folder) : undefined;
  const work = tree ? await uncommittedWork(tree, context.env, task.found_files) : [];
  const results = await runChecks(task.checks, checkEnvOf(context, task, folder, options));
  options.signal?.throwIfAborted();
  const found = tree && existsSync(tree) ? await findFiles(tree, context.env, work) : undefined;
  return { results, made: isDeepStrictEqual(found, task.found_files) ? undefined : found };
}

function treeOfReport({ commit, branch, dirty, order, target_commit, subfolder, prepare }: Report): ReportedTree {
  return { commit, branch, dirty, order, target_commit, subfolder, prepare };
}

/** Checks the reported commit aside. */
function checkCommit(
  context: Context,
  journal: Journal,
  task: Task,
  report: Report,
  options: VerifyOptions,
): Promise<Checked> {
  const { store } = journal;
  const commit = report.commit as string;
  return inMergeQueue(store, options, async () => {
    const tree = repositoryTreeOf(journal, task, options.folder);
    await requireCommit(gitIn(tree, context.env), commit, options.folder);
    const aside = await MergeWorktree.open({ ...context, store }, tree, task.target, commit, options.signal);
    options.onProgress?.(
      `Checking ${commit.slice(0, 12)} in ${aside.path}, since the assignee's folder no longer has just that`,
    );
    const results = await checkAside(context, aside, task, commit, options).finally(() => aside.close());
    const failures = results.filter(({ passed }) => !passed);
    const isUnprepared = preparationOf(task, options) ? failures[0]?.is_preparation : report.has_ignored_files;
    if (failures.length === 0 || !isUnprepared)
      return { results, tree: { ...treeOfReport(report), prepare: preparationOf(task, options) } };
    // It may fail only for want of what the assignee installed, and that must not cost a round.
    const next = `To install what it needs there: agentmail task verify ${task.id} --prepare COMMAND. If it needs nothing, give \`true\`.`;
    throw new AgentmailError(
      'check_failed',
      oneLine(`task ${task.id} could not be checked in ${aside.path}, which may lack what the assignee's folder had`),
      [...failures.map(checkText), next].join('\n'),
    );
  });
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
