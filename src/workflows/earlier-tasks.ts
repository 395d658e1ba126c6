// What a run's earlier tasks mean for the phase that is under way.

import type { Context } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { gitIn, isAncestor } from '../git/git.js';
import { changeTask } from '../tasks/ledger.js';
import type { Task } from '../tasks/task.js';
import { acceptedTree, isLanded } from '../tasks/task-state.js';
import { reportText } from '../tasks/wording.js';
import { oneLine, quote } from '../text/printable.js';
import { lastWorkPhase } from './approval.js';
import { type Run, taskOf, tasksOfPhase } from './run.js';
import { spawningPhase } from './workers.js';

/** The agent's last task in this run, leaving out any that its checks or its reviewers turned down. */
export function taskToFollow(run: Run, to: string, id: string): string | undefined {
  const wasTurnedDown = (task: Task | undefined): boolean =>
    !task || (task.state === 'failed' && task.rounds.length >= task.max_rounds);
  return run.events
    .flatMap((event) => (event.type === 'planned' && event.to === to && event.task !== id ? event.task : []))
    .findLast((each) => !wasTurnedDown(taskOf(run, each)));
}

/** It failed, with no driver there to see that, only because a pane closed whose agent can be started again. */
export function wasLostWithItsAgent(run: Run, to: string, task: Task): boolean {
  return (
    task.state === 'failed' &&
    !run.failedTasks.has(task.id) &&
    task.closed_pane !== undefined &&
    spawningPhase(run, to) !== undefined
  );
}

/** The reports of the last phase that had any, and what its approver added. */
export function earlierResults(run: Run): string[] {
  const source = lastWorkPhase(run);
  const name = run.workflow.phases[source]?.name;
  const reports = tasksOfPhase(run, source).flatMap(({ id, assignee, rounds }) =>
    rounds
      .slice(-1)
      .map(
        ({ report }) =>
          `Report from ${oneLine(assignee.address)} in phase ${name} (task ${id}):\n${reportText(id, report)}`,
      ),
  );
  const notes = run.events.flatMap((event) =>
    event.type === 'decided' && event.approved && event.note && event.phase >= source
      ? [`Approved with this note:\n${quote(event.note)}`]
      : [],
  );
  return [...reports, ...notes];
}

/** Records as merged each earlier phase whose work has landed as part of this task's. */
export async function recordCarriedPhases(context: Context, run: Run, id: string): Promise<void> {
  const { merged, stands_on = [] } = taskOf(run, id) ?? {};
  if (!merged) return;
  const git = gitIn(run.folder, context.env);
  for (const earlier of run.tasks.slice(0, run.phase).flatMap((_, phase) => tasksOfPhase(run, phase))) {
    const { commit } = acceptedTree(earlier) ?? {};
    if (!commit || commit === earlier.base || isLanded(earlier)) continue;
    if (!stands_on.includes(earlier.id) && !(await isAncestor(git, commit, merged.commit))) continue;
    const journal = { store: run.journal.store, kind: 'tasks', id: earlier.id } as const;
    await changeTask(locateCaller(context), journal, () => ({ type: 'merged', ...merged, commit }));
  }
}
