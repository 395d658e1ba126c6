import type { LiveContext } from '../../agents/context.js';
import { gitIn, headOf, tipOf } from '../../git/git.js';
import { idsBetween } from '../../git/history.js';
import { keepOnBranch, snapshotWork, uncommittedWork } from '../../git/save-work.js';
import { paragraphs } from '../../text/paragraphs.js';
import { oneLine, quote } from '../../text/printable.js';
import { shellQuote } from '../../text/shell.js';
import { returnedText } from '../merge-wording.js';
import type { Loss, Task, TaskEvent } from '../task.js';
import { objections } from '../wording.js';
import { worktreeOfTask } from '../worktree-of-task.js';

/** Puts the lost agent's commits and uncommitted changes on a branch, and says so for whoever gets the task next. */
export async function salvage(context: LiveContext, task: Task, loss: Loss): Promise<TaskEvent> {
  const { env, store, root } = context;
  const { base, target } = task;
  const round = task.rounds.at(-1);
  const said =
    round &&
    paragraphs(
      `The last report was:\n${quote(round.report.summary)}`,
      objections(task, round),
      round.returned && returnedText(round.returned),
    );
  const noting = (work: string): TaskEvent => ({
    type: 'salvaged',
    note: paragraphs(oneLine(`This task went back to the queue, because ${loss.reason}. ${work}`), said),
  });
  if (!root || !loss.branch || !base || loss.branch === target) return noting('Some of the work may have been done.');
  const tree = worktreeOfTask(store, loss);
  const git = gitIn(tree ?? root, env);
  const head = await (tree ? headOf(git) : tipOf(git, loss.branch));
  const commit =
    tree && head ? await snapshotWork(git, head, await uncommittedWork(tree, env, loss.found_files)) : head;
  if (!commit || (await idsBetween(git, [commit], [base, `refs/heads/${target}`])).length === 0)
    return noting('That agent had changed no file yet.');
  const backup = await keepOnBranch(git, loss.branch, commit);
  return noting(
    `The work so far is on the branch ${backup}. To see it: git diff ${base.slice(0, 12)} ${shellQuote(backup)}`,
  );
}
