// What never lands unasked, whatever the checks say. It goes back to the assignee, or waits for the person.

import { isDeepStrictEqual } from 'node:util';
import { cloneProblems, filesWithNewMarkers } from '../git/flaws.js';
import { filesBetween } from '../git/git.js';
import { filesChangedBy, idsBetween } from '../git/history.js';
import { relocator } from '../store/project.js';
import { findWorkingTree } from '../store/repository.js';
import { allTasksIn } from '../tasks/ledger.js';
import { refusalLine } from '../tasks/merge-wording.js';
import type { Round, Task } from '../tasks/task.js';
import { awaitsApproval, isApprovedByPerson, isOpen } from '../tasks/task-state.js';
import { worktreeOfTask } from '../tasks/worktree-of-task.js';
import { oneLine, someOf } from '../text/printable.js';
import { isString } from '../text/shape.js';
import type { Merge, Obstacle } from './candidate.js';
import type { Job } from './job.js';

/** Whether the person has approved this very report, knowing the reason. */
export const isAllowed = (task: Task, reason: string): boolean =>
  task.asked?.includes(oneLine(reason)) === true && isApprovedByPerson(task);

/** Files that appeared only after the report are no part of it. */
export function hasLeftovers({ rounds }: Task): boolean {
  const { report, checked = report } = rounds.at(-1) as Round;
  return checked.dirty === true && (report.dirty === true || report.commit !== checked.commit);
}

export interface Dropped {
  /** The commits that the task has had from the target, and that the target no longer has. */
  commits: string[];
  /** Set if merging the task would bring back any of what they changed. */
  reason: string | undefined;
}

export async function droppedCommits(job: Job, { target, onto, change }: Merge): Promise<Dropped> {
  const { git, task, work } = job;
  const tips = [work.commit, ...(work.visited ?? [])];
  const stops = [onto, task.base ?? onto];
  const former = [...(await target.formerTips()), work.target_commit].filter(isString);
  const [all, own] = await Promise.all([idsBetween(git, tips, stops), idsBetween(git, tips, [...stops, ...former])]);
  const commits = all.filter((id) => !own.includes(id));
  if (commits.length === 0) return { commits, reason: undefined };
  const [theirs, changed, differing] = await Promise.all([
    filesChangedBy(git, commits),
    filesBetween(git, change.from, work.commit).then((files) => new Set(files)),
    filesBetween(git, onto, work.commit).then((files) => new Set(files)),
  ]);
  const files = theirs.filter((path) => changed.has(path) && differing.has(path));
  const names = someOf(
    commits.map((id) => id.slice(0, 12)),
    3,
  );
  const reason = `it has taken in ${names}, which ${target.name} has since dropped, and may bring that back in ${someOf(files)}`;
  return { commits, reason: files.length > 0 ? reason : undefined };
}

/** The other tasks whose commits may be among this one's, because they worked in the same checkout. */
export function sharersOf({ task, journal, work }: Job, { change }: Merge): Task[] {
  if (task.shares && !task.checkout) return [];
  const commits = new Set(change.commits.map(({ id }) => id));
  const isSharer = ({ id, shares, base = '', checkout, rounds, run, state }: Task): boolean => {
    // A workflow's later phase is meant to take over the work of an earlier one, or of its own earlier try.
    if (id === task.id || id === task.follows || (run && run === task.run && state === 'done')) return false;
    if (task.shares?.includes(id) || shares?.includes(task.id)) return true;
    if (task.checkout && checkout !== task.checkout) return false;
    const beganOnTop = commits.has(base) && base !== work.commit && checkout !== undefined;
    return beganOnTop || rounds.some(({ report }) => commits.has(report.commit ?? ''));
  };
  return allTasksIn(journal.store).filter(isSharer);
}

export const isUndecided = (task: Task): boolean => isOpen(task) || (task.state === 'done' && awaitsApproval(task));

/**
 * Looks for conflict markers, and for what a clone could not check out, in the tree that the target would have. The
 * assignee is told of each once. If it reports the same again, that is a question for the person.
 */
export async function findFlaws(
  job: Job,
  { target, onto }: Merge,
  tree: string,
): Promise<{ obstacle: Obstacle | undefined; questions: string[] }> {
  const { git, task, journal, context, report } = job;
  const folder = worktreeOfTask(journal.store, task) ?? findWorkingTree(relocator(journal.store)(report.folder));
  const checkouts = [folder, journal.store.repository?.mainTree, job.tree].filter(isString);
  const [marked, problems] = await Promise.all([
    filesWithNewMarkers(git, onto, tree),
    cloneProblems(git, onto, tree, { checkouts, env: context.env }),
  ]);
  const flaws = [{ cause: 'markers', files: marked } as const, { cause: 'not_whole', files: problems } as const].filter(
    ({ files }) => files.length > 0,
  );
  const wasTold = ({ cause, files }: Obstacle): boolean =>
    task.rounds.some(({ returned }) => returned?.cause === cause && isDeepStrictEqual(returned.files, files));
  return {
    obstacle: flaws.find((flaw) => !wasTold(flaw)),
    questions: flaws.map((flaw) => refusalLine({ ...flaw, into: target.name })),
  };
}
