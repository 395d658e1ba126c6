import type { Context } from '../agents/context.js';
import { withSnapshotIfAny } from '../agents/locate.js';
import { type Git, gitIn, headOf, tipOf } from '../git/git.js';
import { diffOf, requireCommit } from '../git/history.js';
import { findWorkingTree } from '../store/repository.js';
import { changeOfTask } from './change.js';
import { findTask } from './ledger.js';
import { wrongState } from './operations.js';
import type { ReportedTree, Task } from './task.js';
import { acceptedTree } from './task-state.js';

export interface TaskDiff {
  task: Task;
  /** Its own commits, oldest first. */
  commits: string[];
  patch: Buffer;
}

/** The task's own change, as it was last reported or checked. Before a report, it is what its branch has so far. */
export async function diffTask(context: Context, id: string, folder: string, { stat = false } = {}): Promise<TaskDiff> {
  const { journal, task } = findTask(context, withSnapshotIfAny(context)?.caller, id);
  const git = gitIn(findWorkingTree(folder) ?? folder, context.env);
  const tree = acceptedTree(task) ?? (await workSoFar(git, task));
  if (!tree?.commit)
    throw wrongState(
      task,
      task.rounds.length > 0 ? 'it has no commit: it was not done in git' : 'it has no commit yet',
    );
  await requireCommit(git, tree.commit, folder);
  if (tree.dirty) context.warn(`task ${task.id} was reported with uncommitted changes, which this leaves out`);
  // Work that is done on the target itself is all that came after the base.
  const then = tree.branch === task.target ? task.base : tree.target_commit;
  const onto = then ?? task.merged?.onto ?? (await headOf(git)) ?? tree.commit;
  const change = await changeOfTask(git, journal.store, task, { commit: tree.commit, onto });
  return { task, commits: change.commits.map((commit) => commit.id), patch: await diffOf(git, change, { stat }) };
}

async function workSoFar(git: Git, { branch, target }: Task): Promise<ReportedTree | undefined> {
  if (!branch || !target) return undefined;
  return { commit: (await tipOf(git, branch)) ?? null, branch, dirty: null, target_commit: await tipOf(git, target) };
}
