// Runs a task's checks on a commit, in the worktree aside.

import { basename, join } from 'node:path';
import type { Context } from '../agents/context.js';
import { AgentmailError } from '../errors.js';
import { isSameRepository } from '../git/checkouts.js';
import { withoutGitLocation } from '../git/environment.js';
import type { MergeWorktree } from '../git/merge-worktree.js';
import { PREPARE_SECONDS } from '../git/populate.js';
import type { Store } from '../store/layout.js';
import { exclusively } from '../store/locks/lock.js';
import type { Journal } from '../store/records/journal.js';
import { findWorkingTree } from '../store/repository.js';
import type { CheckResult, Task } from '../tasks/task.js';
import { acceptedTree } from '../tasks/task-state.js';
import { oneLine } from '../text/printable.js';
import { type CheckEnv, runChecks } from './checks.js';

export interface CheckOptions {
  /** Overrides the limit given at assignment. */
  checkSeconds?: number | undefined;
  /** Overrides the command that prepared the assignee's worktree. */
  prepare?: string | undefined;
  signal?: AbortSignal | undefined;
  onProgress?: ((line: string) => void) | undefined;
}

/** The checks run the assignee's code, which must not be able to pass for this pane by accident. */
export function checkEnvOf({ env }: Context, task: Task, folder: string, options: CheckOptions): CheckEnv {
  const { TMUX: _, TMUX_PANE: __, AGENTMAIL_AS: ___, ...rest } = withoutGitLocation(env);
  const seconds = options.checkSeconds ?? task.check_seconds;
  return { folder, env: { ...rest, ...task.variables }, seconds, signal: options.signal };
}

/** Waits for as long as another process has this turn, and says so once. */
export function inTurn<T>(
  store: Store,
  name: string,
  other: string,
  { signal, onProgress }: CheckOptions,
  work: () => Promise<T>,
): Promise<T> {
  return exclusively(store, name, work, Infinity, (count) => {
    signal?.throwIfAborted();
    if (count === 2) onProgress?.(`Waiting for another ${other}`);
  });
}

/** For as long as `work` runs, no other process merges or checks aside. */
export const inMergeQueue = <T>(store: Store, options: CheckOptions, work: () => Promise<T>): Promise<T> =>
  inTurn(store, 'merge', 'merge', options, work);

export const preparationOf = (task: Task, { prepare }: CheckOptions): string | undefined =>
  prepare ?? acceptedTree(task)?.prepare;

/** The working tree around `folder`. A pane in a copy of the project finds the original's tasks too, and must not merge them there. */
export function repositoryTreeOf({ store }: Journal, task: Task, folder: string): string {
  const tree = findWorkingTree(folder);
  const home = store.repository?.mainTree;
  if (!tree || !home || !task.target || isSameRepository(tree, home)) return tree ?? folder;
  throw new AgentmailError(
    'git_failed',
    oneLine(`task ${task.id} is for the repository at ${home}`),
    'Change to that folder, then try again.',
  );
}

/**
 * Gives the commit the files that a worker's tree gets. It is done for each commit, since what `npm ci` installs depends
 * on it. Returns the failure, if there is one.
 */
export async function prepareAside(
  context: Context,
  aside: MergeWorktree,
  task: Task,
  commit: string,
  options: CheckOptions,
): Promise<CheckResult[]> {
  const command = preparationOf(task, options);
  const { env, ...rest } = checkEnvOf(context, task, aside.path, options);
  const attempt = async (): Promise<CheckResult[]> => {
    await aside.checkOut(commit);
    await aside.copyFilesIn();
    if (!command) return [];
    options.onProgress?.(`Preparing ${aside.path}`);
    const variables = { ...env, AGENTMAIL_NAME: basename(aside.path) };
    const results = await runChecks([{ command, timeout: PREPARE_SECONDS }], { ...rest, env: variables });
    return results.filter(({ passed }) => !passed);
  };
  let failures = await attempt();
  // The command may work only in a new tree, as the worker's was.
  if (failures.length > 0 && !options.signal?.aborted && aside.forgetIgnoredFiles()) failures = await attempt();
  if (command) await aside.keepIgnoredFiles();
  options.signal?.throwIfAborted();
  return failures.map((result) => ({ ...result, check: `preparing with ${command}`, is_preparation: true }));
}

/** In a subfolder if the assignee worked in one. */
export async function checkAside(
  context: Context,
  aside: MergeWorktree,
  task: Task,
  commit: string,
  options: CheckOptions,
): Promise<CheckResult[]> {
  const unprepared = await prepareAside(context, aside, task, commit, options);
  if (unprepared.length > 0) return unprepared;
  const folder = join(aside.path, acceptedTree(task)?.subfolder ?? '');
  const results = await runChecks(task.checks, checkEnvOf(context, task, folder, options));
  options.signal?.throwIfAborted();
  return (await aside.head()) === commit ? results : [...results, COMMIT_CHANGED];
}

/** Checks leave files behind, but they do not commit. */
export const COMMIT_CHANGED: CheckResult = failedCheck('the commit stays the same', 'it changed while the checks ran');

export function failedCheck(check: string, problem: string, output = ''): CheckResult {
  return { check, passed: false, problem, output };
}
