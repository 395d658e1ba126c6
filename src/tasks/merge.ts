import type { Context, LiveContext } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { isGone, partyOrSuccessor } from '../agents/ownership.js';
import { AgentmailError } from '../errors.js';
import { gitIn } from '../git/git.js';
import { requireRoomFor, tryMerge } from '../git/merge.js';
import { exclusively } from '../store/locks/lock.js';
import type { Journal } from '../store/records/journal.js';
import { requireProof } from '../store/records/journal.js';
import { findWorkingTree } from '../store/repository.js';
import { MINUTE } from '../system/time.js';
import { oneLine, someOf } from '../text/printable.js';
import { changeTask, findTask, loadTask } from './ledger.js';
import { requireRole, wrongState } from './operations.js';
import { acceptedTree, type Task } from './task.js';

export async function mergeTask(base: Context, id: string, folder: string): Promise<Task> {
  const context = locateCaller(base);
  const { journal, task } = findTask(context, context.caller, id);
  if (!isGone(context, task.assigner.key)) requireRole(context, task, 'the assigner', [task.assigner]);
  return mergeAccepted(context, journal, folder);
}

/** Merges the accepted commit into the folder's branch. After a conflict the task is `needs_work`, and the tree as it was. */
export function mergeAccepted(context: LiveContext, journal: Journal, folder: string): Promise<Task> {
  const merge = async (): Promise<Task> => {
    const task = loadTask(journal).task as Task;
    requireProof(journal);
    const commit = acceptedCommit(task);
    const git = gitIn(findWorkingTree(folder) ?? folder, context.env);
    const into = await requireRoomFor(git, commit, folder);
    if (
      task.merged?.commit === commit &&
      task.merged.into === into &&
      (await git.ask('merge-base', '--is-ancestor', commit, 'HEAD')) !== undefined
    )
      return task;
    const files = await tryMerge(
      git,
      commit,
      `Merge task ${task.id}${acceptedTree(task)?.branch ? ` from ${acceptedTree(task)?.branch}` : ''}`,
    );
    if (files.length === 0) return changeTask(context, journal, () => ({ type: 'merged', commit, into }));
    if (partyOrSuccessor(context, task.assignee))
      return changeTask(context, journal, () => ({ type: 'conflicted', into, files }));
    throw new AgentmailError(
      'merge_conflict',
      oneLine(`task ${task.id} conflicts with ${into} in ${someOf(files)}, and its assignee is gone`),
      `Nothing was changed. To resolve it yourself: git merge ${commit}`,
    );
  };
  return exclusively(journal.store, 'merge', merge, 5 * MINUTE);
}

function acceptedCommit(task: Task): string {
  if (task.state !== 'done') throw wrongState(task, 'there is nothing accepted to merge');
  const refuse = (cause: string, hint: string): AgentmailError =>
    new AgentmailError('wrong_state', `task ${task.id} ${cause}`, hint);
  const { commit, dirty } = acceptedTree(task) ?? {};
  if (task.checks.length === 0 && task.reviewers.length === 0)
    throw refuse(
      'is unchecked: it had no check and no reviewer',
      `Assign work with --check or --reviewer${commit ? `, or merge this yourself: git merge ${commit}` : ''}.`,
    );
  if (!commit) throw refuse('was not done in a git repository with a commit', 'There is nothing to merge.');
  if (dirty)
    throw refuse(
      'was accepted with uncommitted changes, which a merge would leave out',
      'Assign a task to commit them, with the same checks.',
    );
  if (task.checks.length > 0 && !task.rounds.at(-1)?.checked)
    throw refuse(
      'was checked by an earlier release, which did not record on which commit',
      `To merge the reported one yourself: git merge ${commit}`,
    );
  return commit;
}
