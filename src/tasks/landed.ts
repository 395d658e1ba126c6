// Whether a task's work is on its target is for git to say: a merge may have been killed, or made by hand.

import type { LiveContext } from '../agents/context.js';
import { withoutHooks } from '../git/environment.js';
import { type Git, gitIn, isAncestor } from '../git/git.js';
import { localTarget } from '../git/local-target.js';
import { exclusively } from '../store/locks/lock.js';
import type { Journal } from '../store/records/journal.js';
import { MINUTE } from '../system/time.js';
import { changeTask, loadTask } from './ledger.js';
import type { Task, TaskEvent } from './task.js';
import { acceptedTree, awaitsMerge } from './task-state.js';

/** A task is either cancelled or moved onto its target, and never both at once. Its checkout's files may take minutes. */
export const whileLanding = <T>({ store, id }: Journal, work: () => Promise<T>): Promise<T> =>
  exclusively(store, `landing-${id}`, work, 30 * MINUTE);

/** The event that is due if the branch, which is at `onto`, has the task's accepted commit already. */
export async function landedEvent(git: Git, task: Task, into: string, onto: string): Promise<TaskEvent | undefined> {
  const { commit, branch, target_commit } = acceptedTree(task) ?? {};
  const { landing, base } = task;
  if (!commit) return undefined;
  if (landing?.commit === commit && (await isAncestor(git, landing.result, onto)))
    return { type: 'merged', commit, into, onto: landing.onto, result: landing.result };
  if (!(await isAncestor(git, commit, onto))) return undefined;
  const hadOnlyCaughtUp =
    branch !== into && target_commit !== undefined && (await isAncestor(git, commit, target_commit));
  return commit === base || hadOnlyCaughtUp ? { type: 'nothing_to_merge' } : { type: 'merged', commit, into };
}

/** Records a merge that the task's journal does not know of. */
export async function noticeMerge(context: LiveContext, journal: Journal): Promise<void> {
  const { task } = loadTask(journal);
  const tree = journal.store.repository?.mainTree ?? context.root;
  const into = task?.landing?.into ?? task?.target;
  if (!task || !awaitsMerge(task) || !tree || !into) return;
  const env = withoutHooks(context.env);
  const target = localTarget(tree, env, into);
  if (task.landing) await target.recover(task.landing.result);
  const onto = await target.tip();
  const event = onto && (await landedEvent(gitIn(tree, env), task, into, onto));
  if (event && event.type === 'merged')
    await changeTask(context, journal, ({ rounds }) => (rounds.length === task.rounds.length ? event : undefined));
}
