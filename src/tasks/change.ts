// A task's change: the reported tree against the base that the task recorded.

import type { Git } from '../git/git.js';
import { changeOf, type TreeChange } from '../git/history.js';
import type { Store } from '../store/layout.js';
import { baseAboveOthers } from '../upgrade/task-base.js';
import { taskIn } from './ledger.js';
import type { Task } from './task.js';
import { isFromEarlierRelease, mayBeMerged } from './task-state.js';

/** `onto` is where the target is. */
export async function changeOfTask(
  git: Git,
  store: Store,
  task: Task,
  { commit, onto }: { commit: string; onto: string },
): Promise<TreeChange> {
  const base =
    (isFromEarlierRelease(task) ? await baseOfEarlierRelease(git, store, task, commit, onto) : undefined) ??
    task.base ??
    (await git.ask('merge-base', onto, commit)) ??
    onto;
  return changeOf(git, { base, commit, onto, resolved: task.resolving });
}

function baseOfEarlierRelease(
  git: Git,
  store: Store,
  task: Task,
  commit: string,
  onto: string,
): Promise<string | undefined> {
  const isCarried = (id: string): boolean => {
    const other = taskIn(store, id);
    if (other?.run) return other.run === task.run && !other.must_commit && other.state === 'done';
    return other?.state === 'done' && !mayBeMerged(other);
  };
  return baseAboveOthers(git, store, { id: task.id, commit, stops: [onto, task.base ?? onto] }, isCarried);
}
