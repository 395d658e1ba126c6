import type { Context, LiveContext } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { isGone, partyOrSuccessor } from '../agents/ownership.js';
import { AgentmailError } from '../errors.js';
import { branchOf, changesIn, type Git, gitIn, headOf } from '../git/git.js';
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

/** Returns the branch to merge into. */
async function requireRoomFor(git: Git, commit: string, folder: string): Promise<string> {
  const refuse = (cause: string, hint: string): AgentmailError =>
    new AgentmailError('git_failed', oneLine(cause), `${hint}, then merge again.`);
  if (!(await headOf(git)) || (await git.ask('cat-file', '-e', `${commit}^{commit}`)) === undefined)
    throw refuse(`the commit ${commit} is not in the repository at ${folder}`, "Change to the task's repository");
  const into = await branchOf(git);
  if (!into) throw refuse('no branch is checked out here', 'Check one out');
  if (await git.ask('rev-parse', '-q', '--verify', 'MERGE_HEAD'))
    throw refuse('another merge is under way here', 'Finish or abort it');
  const touched = new Set(await git.list('diff', '--name-only', '--no-renames', '-z', `HEAD...${commit}`));
  // A merge commits whatever is staged, and undoing it would drop that.
  const inTheWay = (await changesIn(git, '--untracked-files=all')).filter(
    ({ code, path }) => touched.has(path) || (touched.size > 0 && /^[^ ?]/.test(code)),
  );
  if (inTheWay.length > 0)
    throw refuse(
      `the merge would touch uncommitted changes in ${someOf(inTheWay.map(({ path }) => path))}`,
      'Commit or stash them',
    );
  return into;
}

/** Returns the files that conflict; none when it is merged. */
async function tryMerge(git: Git, commit: string, message: string): Promise<string[]> {
  try {
    await git.run(
      'merge',
      '--ff',
      '--commit',
      '--no-squash',
      '--no-edit',
      '--no-autostash',
      '--no-overwrite-ignore',
      '--no-rerere-autoupdate',
      '-m',
      message,
      commit,
    );
    return [];
  } catch (error) {
    const files = await git.list('diff', '--name-only', '--diff-filter=U', '-z');
    if (await git.ask('rev-parse', '-q', '--verify', 'MERGE_HEAD')) await git.run('merge', '--abort');
    if (files.length > 0) return [...new Set(files)];
    throw new AgentmailError(
      'git_failed',
      (error as Error).message,
      'Nothing was changed. Mend that, then merge again.',
    );
  }
}
