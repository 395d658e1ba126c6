// Runs a task's checks on a commit: at the root of the merge worktree, emptied and prepared for that commit.

import { basename } from 'node:path';
import { withoutGitLocation } from '../git/environment.js';
import type { MergeWorktree } from '../git/merge-worktree.js';
import { PREPARE_SECONDS } from '../git/populate.js';
import { checkText } from '../tasks/check-wording.js';
import type { CheckResult } from '../tasks/task.js';
import { type CheckEnv, runChecks } from './checks.js';
import { type Job, preparationOf } from './job.js';

export const failedCheck = (check: string, problem: string, output = ''): CheckResult => ({
  check,
  passed: false,
  problem,
  output,
});

/** Checks leave files behind, but they do not commit. */
export const COMMIT_CHANGED: CheckResult = failedCheck('the commit stays the same', 'it changed while the checks ran');

export const failuresOf = (results: CheckResult[]): CheckResult[] => results.filter(({ passed }) => !passed);

export function checkEnvOf({ scope, task, options }: Job, folder: string): CheckEnv {
  const seconds = options.checkSeconds ?? task.check_seconds;
  return { folder, env: { ...withoutGitLocation(scope.env), ...task.variables }, seconds, signal: options.signal };
}

/** Nothing stays from an earlier commit, which may have installed what this one does not. Returns the failure, if there is one. */
async function prepare(job: Job, commit: string): Promise<CheckResult[]> {
  const { task, options } = job;
  const worktree = await job.worktree();
  await worktree.checkOut(commit);
  job.isPrepared = true;
  const command = preparationOf(task, options);
  if (!command) return [];
  options.onProgress?.(`Preparing ${worktree.path}`);
  const { env, ...rest } = checkEnvOf(job, worktree.path);
  const variables = { ...env, AGENTMAIL_NAME: basename(worktree.path) };
  const results = await runChecks([{ command, timeout: PREPARE_SECONDS }], { ...rest, env: variables });
  await worktree.restoreTracked();
  return failuresOf(results).map((result) => ({ ...result, check: `preparing with ${command}`, is_preparation: true }));
}

/** `what` names the commit for whoever is watching. */
export async function checkClean(job: Job, commit: string, what: string): Promise<CheckResult[]> {
  job.options.onProgress?.(`Checking ${what}`);
  const unprepared = await prepare(job, commit);
  if (unprepared.length > 0) return unprepared;
  const worktree = await job.worktree();
  const results = await runChecks(job.task.checks, checkEnvOf(job, worktree.path));
  job.options.signal?.throwIfAborted();
  return (await worktree.head()) === commit ? results : [...results, COMMIT_CHANGED];
}

/** The merge worktree, with whatever git's hooks may need in order to make a commit like this one. */
export async function worktreeForHooks(job: Job, commit: string): Promise<MergeWorktree> {
  const worktree = await job.worktree();
  const [failure] = !job.isPrepared && (await worktree.hasCommitHooks()) ? await prepare(job, commit) : [];
  if (failure) job.context.warn(`git's hooks may lack what they need. ${checkText(failure)}`);
  return worktree;
}
