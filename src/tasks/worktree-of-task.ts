import { readManifest } from '../git/manifest.js';
import { worktreeNow } from '../git/worktrees.js';
import type { Store } from '../store/layout.js';
import type { Task } from './task.js';

/** The worktree that agentmail made for its assignee, if that is still there. */
export const worktreeOfTask = (store: Store, { tree }: Pick<Task, 'tree'>): string | undefined =>
  tree && worktreeNow(store, tree);

/** Its worktree has since been readied for another task, so the files there are no longer its own. */
export function hasLostWorktree(store: Store, task: Task): boolean {
  const tree = worktreeOfTask(store, task);
  return tree !== undefined && ![undefined, task.id].includes(readManifest(tree).task);
}
