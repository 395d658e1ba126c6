// Builds what the target would be with a task merged, and checks exactly that.

import { AgentmailError } from '../errors.js';
import { filesBetween, treeOf } from '../git/git.js';
import type { TreeChange } from '../git/history.js';
import { type MergeSettings, mergeSettings } from '../git/merge-settings.js';
import { makeScaffold } from '../git/scaffold.js';
import type { Target } from '../git/target.js';
import { changeOfTask } from '../tasks/change.js';
import { targetFails } from '../tasks/merge-wording.js';
import type { Candidate, CheckResult, MergeRefusal } from '../tasks/task.js';
import { oneLine } from '../text/printable.js';
import { type Blame, blame, type Failures } from './blame.js';
import { checkClean, failuresOf } from './clean-check.js';
import { type Job, preparationOf } from './job.js';

/** Why the task cannot land as it is, which is for its assignee to mend. */
export type Obstacle = Pick<MergeRefusal, 'cause' | 'files' | 'results'>;

/** A task's change, and the target as it is at one moment. */
export interface Merge {
  target: Target;
  onto: string;
  change: TreeChange;
  settings: MergeSettings;
}

/** A commit with the files that the target would have. */
export type Built = Pick<Candidate, 'commit' | 'tree'>;

export async function mergeOnto(job: Job, target: Target): Promise<Merge> {
  const { git, task, journal, work } = job;
  const [onto, settings] = await Promise.all([target.tip(), mergeSettings(git, target.name)]);
  if (onto) return { target, onto, settings, change: await changeOfTask(git, journal.store, task, { ...work, onto }) };
  const cause = oneLine(`there is no branch ${target.name} to merge task ${task.id} into`);
  throw new AgentmailError('git_failed', cause, `To name another: ${job.command('merge')} --into BRANCH`);
}

export async function buildCandidate(job: Job, { onto, change, settings }: Merge): Promise<Built | Obstacle> {
  const { git } = job;
  const { from, commit, gitsBase } = change;
  // A worktree that agentmail made began at the base, so its worker has gone back by itself.
  if (job.task.tree && change.older.length > 0) return { cause: 'doubt', files: change.older };
  if (from === onto) return { commit, tree: await treeOf(git, commit) };
  const worktree = await job.worktree();
  const ours = await worktree.mergeTrees(onto, change, settings.strategyOptions);
  if ('conflicts' in ours) return { cause: 'conflict', files: ours.conflicts };
  if (gitsBase) {
    const gits = await worktree.mergeTrees(onto, { from: gitsBase, commit }, settings.strategyOptions);
    const files = 'conflicts' in gits ? gits.conflicts : await filesBetween(git, ours.tree, gits.tree);
    if (files.length > 0) return { cause: 'doubt', files };
  }
  return { tree: ours.tree, commit: await makeScaffold(git, ours.tree, [onto, commit], 'A trial merge') };
}

export function hasPassed({ task, options }: Job, tree: string): boolean {
  const { candidate } = task;
  return (
    candidate?.result === 'passed' && candidate.tree === tree && candidate.prepare === preparationOf(task, options)
  );
}

export interface Verdict {
  results: CheckResult[];
  /** Undefined if they passed. */
  fault: Exclude<Blame, 'target' | 'unknown'> | undefined;
  /** The task's own commit has other files than those that were checked. */
  isBehind: boolean;
}

/** It throws if the target is to blame. */
export async function checkCandidate(job: Job, { target, onto }: Merge, built: Built): Promise<Verdict> {
  const { git, task, options, work } = job;
  const results = await checkClean(job, built.commit, `the merge into ${target.name}`);
  const merged = failuresOf(results);
  const candidate = { ...built, onto, tasks: { [task.id]: work.commit }, prepare: preparationOf(task, options) };
  await job.record({ type: 'tried', candidate: { ...candidate, result: merged.length > 0 ? 'failed' : 'passed' } });
  if (merged.length === 0) return { results, fault: undefined, isBehind: false };

  // An earlier pass of the target is not believed, since the machine may be what has changed.
  const isUnchanged = built.tree === (await treeOf(git, onto));
  const without = isUnchanged ? merged : failuresOf(await checkClean(job, onto, `${target.name} without the task`));
  const isBehind = built.tree !== (await treeOf(git, work.commit));
  const isAccepted = task.state === 'done';
  const rule = { mayTryAgain: !isAccepted && task.rounds.length < task.max_rounds };
  const failures: Failures = { merged, target: without, alone: isBehind ? undefined : merged };
  if (blame(failures, rule) === 'unknown') {
    // An accepted task goes back at no cost either way, so it is not tried alone.
    if (isAccepted) return { results, fault: 'together', isBehind };
    failures.alone = failuresOf(await checkClean(job, work.commit, 'the task alone'));
  }
  const fault = blame(failures, rule);
  if (fault === 'task' || fault === 'together') return { results, fault, isBehind };
  throw targetFails(task, target.name, merged, job.command(isAccepted ? 'merge' : 'verify'));
}
