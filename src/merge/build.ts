// Builds the commit that a task's target is to move to, and checks it.

import type { LiveContext } from '../agents/context.js';
import { type Git, gitIn, isAncestor, treeOf } from '../git/git.js';
import { type Commit, hasOwnChanges } from '../git/history.js';
import { requireRoomFor } from '../git/land.js';
import { type Built, type MergeWorktree, mergeSettings } from '../git/merge-worktree.js';
import { preview } from '../mail/format.js';
import { checkText } from '../tasks/check-wording.js';
import { targetFails } from '../tasks/merge-wording.js';
import type { Range } from '../tasks/range.js';
import type { CheckResult, MergeRefusal, Task } from '../tasks/task.js';
import { acceptedTree } from '../tasks/task-state.js';
import { oneLine } from '../text/printable.js';
import { type CheckOptions, checkAside, preparationOf, prepareAside } from './clean-check.js';

/** Why a merge cannot be built, which is for the assignee to mend. */
export type Obstacle = Pick<MergeRefusal, 'cause' | 'files' | 'results'>;

export type Outcome = { commit: string } | Obstacle;

export interface BuildOptions extends CheckOptions {
  skipChecks?: boolean | undefined;
}

export interface BuildJob {
  context: LiveContext;
  options: BuildOptions;
  /** A working tree of the repository. */
  tree: string;
  task: Task;
  /** The accepted commit, the target, and where that is. */
  commit: string;
  into: string;
  onto: string;
  range: Range;
  openAside(): Promise<MergeWorktree>;
  /** The checks have passed on this git tree. */
  onPassed(tree: string): Promise<void>;
}

const gitOf = ({ tree, context }: BuildJob): Git => gitIn(tree, context.env);

const outcomeOf = (built: Built): Outcome =>
  'conflicts' in built ? { cause: 'conflict', files: built.conflicts } : built;

export const plainCommits = (commits: Commit[]): string[] =>
  commits.filter(({ parents }) => parents.length < 2).map(({ id }) => id);

export async function buildMerge(job: BuildJob): Promise<Outcome> {
  const { context, tree, into, onto } = job;
  const git = gitOf(job);
  const own = job.range.leftOut.length > 0 ? await replay(job) : { commit: job.commit };
  if ('cause' in own || own.commit === onto) return own;
  const passed = new Set(job.task.passed_trees);
  const finish = async (commit: string): Promise<Outcome> => (await check(job, commit, passed)) ?? { commit };

  const { isLinearOnly, isPlain } = await mergeSettings(git, into);
  const isAhead = await isAncestor(git, onto, own.commit);
  if (isAhead && isPlain) return finish(own.commit);
  if (!isAhead && isLinearOnly) return { cause: 'not_linear' };

  // The trial gives the files to prepare and check, before any hook sees a merge that may not land.
  const aside = await job.openAside();
  const merge = { into, onto, commit: own.commit, message: messageOf(job) };
  await aside.checkOut(onto);
  const trial = outcomeOf(await aside.merge(merge, { isTrial: true }));
  if ('cause' in trial) return trial;
  if (!(await needsCheck(job, trial.commit, passed)) && (await aside.hasCommitHooks()))
    await prepareForHooks(job, trial.commit);
  const checked = await finish(trial.commit);
  if ('cause' in checked) return checked;
  await requireRoomFor(tree, context.env, { branch: into, from: onto, to: trial.commit });
  const real = outcomeOf(await aside.merge(merge, { isTrial: false }));
  // A hook may have changed the files.
  return 'cause' in real ? real : finish(real.commit);
}

/** The task's commits without those under them. */
async function replay(job: BuildJob): Promise<Outcome> {
  const { onto, range } = job;
  const git = gitOf(job);
  for (const { id } of range.merging.filter(({ parents }) => parents.length > 1))
    if (await hasOwnChanges(git, id)) return { cause: 'entangled' };
  const plain = plainCommits(range.merging);
  if (plain.length === 0) return { commit: onto };
  const built = outcomeOf(await (await job.openAside()).replay(onto, plain));
  const isThereAlready = 'commit' in built && (await treeOf(git, built.commit)) === (await treeOf(git, onto));
  return isThereAlready ? { commit: onto } : built;
}

/** It begins as git's own does, which is how commitlint and its like know a merge. */
function messageOf({ task, commit, into }: BuildJob): string {
  const branch = acceptedTree(task)?.branch ?? commit.slice(0, 12);
  return `Merge branch '${branch}' into ${into}\n\nTask ${task.id}: ${preview(task.description, 56)}\n`;
}

async function prepareForHooks(job: BuildJob, commit: string): Promise<void> {
  const [failure] = await prepareAside(job.context, await job.openAside(), job.task, commit, job.options);
  if (failure) job.context.warn(`git's hooks may lack what they need. ${checkText(failure)}`);
}

/** Whether `task verify` passed on these very files. */
async function wasVerified(job: BuildJob, commit: string): Promise<boolean> {
  const git = gitOf(job);
  return (
    job.task.rounds.at(-1)?.checked?.dirty === false && (await treeOf(git, commit)) === (await treeOf(git, job.commit))
  );
}

async function needsCheck(job: BuildJob, commit: string, passed: Set<string>): Promise<boolean> {
  const { task, options } = job;
  if (task.checks.length === 0 || options.skipChecks || passed.has(await treeOf(gitOf(job), commit))) return false;
  // A check may have passed only thanks to an ignored file.
  return acceptedTree(task)?.has_ignored_files === true || !(await wasVerified(job, commit));
}

/** Undefined if the commit may land. It throws if the target alone fails in the same way. */
async function check(job: BuildJob, commit: string, passed: Set<string>): Promise<Obstacle | undefined> {
  if (!(await needsCheck(job, commit, passed))) return undefined;
  const { context, task, options, into } = job;
  const aside = await job.openAside();
  const failuresOn = async (candidate: string, what: string): Promise<CheckResult[]> => {
    options.onProgress?.(`Checking ${what}`);
    return (await checkAside(context, aside, task, candidate, options)).filter((result) => !result.passed);
  };
  const tree = await treeOf(gitOf(job), commit);
  const results = await failuresOn(commit, `the merge into ${into}`);
  if (results.length === 0) {
    passed.add(tree);
    await job.onPassed(tree);
    return undefined;
  }

  // The same files passed in the worker's tree, which was prepared in the same way. So the target is not the cause.
  const isVerified = !results[0]?.is_preparation && (await wasVerified(job, commit));
  const obstacle: Obstacle = { cause: isVerified ? 'ignored_files' : 'checks', results };
  if (isVerified && preparationOf(task, options)) return obstacle;
  const without = await failuresOn(job.onto, `${into} without the task`);
  if (!results.every((result) => without.some((other) => other.check === result.check))) return obstacle;
  const isSameFailure = outputOf(results).trim() !== '' && outputOf(results) === outputOf(without);
  if (!isVerified || !isSameFailure) throw targetFails(task, into, results, aside.path);
  // Both fail in the same words, most likely for want of what the worker installed by itself.
  const advice = '`spawn --prepare` would install what they need there';
  context.warn(
    oneLine(`the checks passed in the assignee's folder, but fail in ${aside.path} even without the task; ${advice}`),
  );
  passed.add(tree);
  return undefined;
}

/** Less its numbers, such as times, which differ from run to run. */
export const outputOf = (results: CheckResult[]): string =>
  results.map(({ output }) => output.replace(/\d+/g, '')).join('\n');
