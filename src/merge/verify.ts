// Judges a report by its checks. Only a check of a candidate also vouches for a merge.

import { existsSync } from 'node:fs';
import { AgentmailError } from '../errors.js';
import { gitIn, headOf, treeOf } from '../git/git.js';
import { requireCommit } from '../git/history.js';
import { relocator } from '../store/project.js';
import { checkText } from '../tasks/check-wording.js';
import { INCLUDE_EVIDENCE, inspectWork, keepUnderRef } from '../tasks/inspect.js';
import { hasLostWorktree } from '../tasks/worktree-of-task.js';
import { oneLine } from '../text/printable.js';
import { isSameFailure } from './blame.js';
import { checkCandidate, mergeOnto } from './candidate.js';
import { runChecks } from './checks.js';
import { COMMIT_CHANGED, checkClean, checkEnvOf, failedCheck, failuresOf } from './clean-check.js';
import { examine } from './examine.js';
import { type Job, preparationOf } from './job.js';
import { sendBack } from './send-back.js';

/** For a task of the driver's: the checks run on the target with the task merged, and never in the assignee's folder. */
export function checkOnTarget(job: Job): Promise<void> {
  return job.inMergeQueue(async () => {
    if (!(await job.isCurrent())) return;
    const { git, work, options } = job;
    await requireCommit(git, work.commit, options.folder);
    const target = await job.target();
    // The person is asked for another branch when it is merged.
    if (!(await target.tip())) return checkCommit(job);
    const merge = await mergeOnto(job, target);
    const examined = await examine(job, merge);
    if ('cause' in examined) return sendBack(job, merge, examined);
    // The person is asked only once it has passed, and until then it is checked by itself.
    const built = 'built' in examined ? examined.built : { commit: work.commit, tree: await treeOf(git, work.commit) };
    const { results, fault } = await checkCandidate(job, merge, built);
    if (fault === 'together') return sendBack(job, merge, { cause: 'checks', results: failuresOf(results) });
    await job.record({ type: 'checked', results });
  });
}

export async function checkInFolder(job: Job): Promise<void> {
  const { context, journal, task, report } = job;
  const folder = relocator(journal.store)(report.folder);
  const { tree, refusal } = await inspectWork(context, journal.store, task, folder, report.evidence[INCLUDE_EVIDENCE]);
  const isElsewhere = !tree.commit || (report.branch !== undefined && tree.branch !== report.branch);
  if (report.commit && (hasLostWorktree(journal.store, task) || (isElsewhere && !report.dirty)))
    return job.inMergeQueue(() => checkCommit(job));
  const isNewer = tree.commit && tree.commit !== report.commit && !isElsewhere;
  if (isNewer && tree.commit) await keepUnderRef(context, folder, task, tree.commit);
  // Reviews are of one commit, so a later one begins a new round.
  if (isNewer && task.reviewers.length > 0) {
    await job.record({ type: 'reported', amends: 'verify', report: { ...report, ...tree } });
    return;
  }

  const results = await runChecks(task.checks, checkEnvOf(job, folder));
  job.options.signal?.throwIfAborted();
  const after = (await headOf(gitIn(folder, context.env))) ?? null;
  // Its worker has been dismissed meanwhile.
  if (report.commit && !report.dirty && !existsSync(folder)) return job.inMergeQueue(() => checkCommit(job));
  if (after !== tree.commit) results.push(COMMIT_CHANGED);
  if (task.must_commit && tree.dirty)
    results.push(failedCheck('the work is committed', 'the tree has uncommitted changes'));
  if (refusal) results.push(failedCheck('only its own work is committed', refusal.message, refusal.hint));
  // Uncommitted work can be checked only where it is, but another branch there does not become the task's.
  await job.record({ type: 'checked', results, tree: isElsewhere && report.commit ? undefined : tree });
}

/** Checks the reported commit by itself, in the merge worktree. */
async function checkCommit(job: Job): Promise<void> {
  const { task, options, work } = job;
  await requireCommit(job.git, work.commit, options.folder);
  const results = await checkClean(job, work.commit, `${work.commit.slice(0, 12)} in a clean checkout`);
  const failures = failuresOf(results);
  const prepare = preparationOf(task, options);
  const isUnprepared = async (): Promise<boolean> => {
    if (prepare) return failures.some(({ is_preparation }) => is_preparation);
    return isSameFailure(failures, failuresOf(await checkClean(job, task.base ?? work.commit, 'its base')));
  };
  // It may fail only for want of what the assignee installed, and that must not cost a round.
  if (failures.length > 0 && (await isUnprepared())) {
    const next = `To install what it needs there: ${job.command('verify')} --prepare COMMAND. If it needs nothing, give \`true\`.`;
    throw new AgentmailError(
      'check_failed',
      oneLine(
        `task ${task.id} could not be checked in a clean checkout, which may lack what the assignee's folder had`,
      ),
      [...failures.map(checkText), next].join('\n'),
    );
  }
  const { commit, branch, dirty, target_commit, visited, guests } = work;
  await job.record({
    type: 'checked',
    results,
    tree: { commit, branch, dirty, target_commit, visited, guests, prepare },
  });
}
