// What never lands unasked, whatever the checks say. It goes back to the assignee, or waits for the person.

import { isDeepStrictEqual } from 'node:util';
import { cloneProblems, filesWithNewMarkers, rewoundSubmodules } from '../git/flaws.js';
import { changedAmong, filesChangedBy, idsBetween, withoutCopiesIn } from '../git/history.js';
import { relocator } from '../store/project.js';
import { findWorkingTree } from '../store/repository.js';
import { allTasksIn, taskIn } from '../tasks/ledger.js';
import { refusalLine } from '../tasks/merge-wording.js';
import type { ReportedTree, Round, Task } from '../tasks/task.js';
import { awaitsApproval, awaitsReport, isApprovedByPerson, isFromEarlierRelease, isOpen } from '../tasks/task-state.js';
import { worktreeOfTask } from '../tasks/worktree-of-task.js';
import { oneLine, someOf } from '../text/printable.js';
import { isString } from '../text/shape.js';
import type { Merge, Obstacle } from './candidate.js';
import type { Job } from './job.js';

/** What stands in a landing's way, for the person to approve. */
export interface Question {
  question: string;
}

/** The first of these reasons for which the person has not approved this very report. They are asked one at a time. */
export function firstQuestion(task: Task, reasons: (string | false | undefined)[]): Question | undefined {
  const isAnswered = (reason: string): boolean => task.asked?.includes(reason) === true && isApprovedByPerson(task);
  const question = reasons
    .filter(isString)
    .map(oneLine)
    .find((reason) => !isAnswered(reason));
  return question ? { question } : undefined;
}

/** Files that appeared only after the report are no part of it. */
export function hasLeftovers({ rounds }: Task): boolean {
  const { report, checked = report } = rounds.at(-1) as Round;
  return checked.dirty === true && (report.dirty === true || report.commit !== checked.commit);
}

export const hadChange = ({ rounds }: Task): boolean =>
  rounds.some(({ returned }) => returned?.cause === 'conflict' || returned?.cause === 'checks');

/** Earlier rounds count too, since going back gives a task a new base and a new history. */
const treesOf = ({ rounds }: Task): ReportedTree[] =>
  rounds.flatMap(({ report, checked }) => (checked ? [report, checked] : report));

/** The commits above its base that the task's worktree has had, and that one of `tips` reaches while the target does not. */
async function takenFrom({ git, task }: Job, onto: string, tips: string[]): Promise<string[]> {
  const held = treesOf(task)
    .flatMap(({ commit, visited = [] }) => [commit, ...visited])
    .filter(isString);
  const stops = [onto, task.base ?? onto];
  const [all, own] = await Promise.all([idsBetween(git, held, stops), idsBetween(git, held, [...stops, ...tips])]);
  const isOwn = new Set(own);
  return all.filter((id) => !isOwn.has(id));
}

/** The files that these commits changed, and that merging the task would change too. */
async function filesFrom({ git, work }: Job, { onto, change }: Merge, commits: string[]): Promise<string[]> {
  const inChange = await changedAmong(git, change.from, work.commit, await filesChangedBy(git, commits));
  return changedAmong(git, onto, work.commit, inChange);
}

/** Says so if the task would bring along another branch of the person's. */
export async function otherBranchIn(job: Job, merge: Merge): Promise<string | undefined> {
  const { other_tips = [] } = job.task;
  const commits = other_tips.length > 0 ? await takenFrom(job, merge.onto, other_tips) : [];
  const files = commits.length > 0 ? await filesFrom(job, merge, commits) : [];
  return files.length > 0 ? `it has taken in commits of another branch, which change ${someOf(files)}` : undefined;
}

export interface Dropped {
  /** The commits that the task has had from the target, and that the target no longer has. */
  commits: string[];
  /** Set if merging the task would bring back any of what they changed. */
  reason: string | undefined;
}

export async function droppedCommits(job: Job, merge: Merge): Promise<Dropped> {
  const { target, onto } = merge;
  const atReports = treesOf(job.task).flatMap(({ target_commit }) => target_commit ?? []);
  const commits = await takenFrom(job, onto, [...(await target.formerTips()), ...atReports]);
  if (commits.length === 0) return { commits, reason: undefined };
  const gone = await withoutCopiesIn(job.git, onto, commits);
  const files = await filesFrom(job, merge, gone);
  const names = someOf(
    gone.map((id) => id.slice(0, 12)),
    3,
  );
  const reason = `it has taken in ${names}, which ${target.name} has since dropped, and may bring that back in ${someOf(files)}`;
  return { commits, reason: files.length > 0 ? reason : undefined };
}

/** The other tasks whose commits may be among this one's, because they worked in the same checkout. */
export function sharersOf({ task, journal, work }: Job, { change }: Merge): Task[] {
  if (!isFromEarlierRelease(task) && !task.checkout)
    return (work.guests ?? []).flatMap((id) => taskIn(journal.store, id) ?? []);
  const commits = new Set(change.commits.map(({ id }) => id));
  const isSharer = (other: Task): boolean => {
    const { id, shares, base = '', checkout, rounds, run, state } = other;
    // A workflow's later phase is meant to take over the work of an earlier one, or of its own earlier try.
    if (id === task.id || id === task.follows || (run && run === task.run && state === 'done')) return false;
    if (task.shares?.includes(id) || shares?.includes(task.id)) return true;
    if (task.checkout && checkout !== task.checkout) return false;
    if (isFromEarlierRelease(other) && awaitsReport(other) && other.branch && other.branch === task.branch) return true;
    const beganOnTop = commits.has(base) && base !== work.commit && checkout !== undefined;
    return beganOnTop || rounds.some(({ report }) => commits.has(report.commit ?? ''));
  };
  return allTasksIn(journal.store).filter(isSharer);
}

export const isUndecided = (task: Task): boolean => isOpen(task) || (task.state === 'done' && awaitsApproval(task));

/**
 * Looks for conflict markers, rewound submodules and what a clone could not check out, in the tree that the target would have. The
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
  const [marked, problems, rewound] = await Promise.all([
    filesWithNewMarkers(git, onto, tree),
    cloneProblems(git, onto, tree, { checkouts, env: context.env }),
    rewoundSubmodules(git, onto, tree, { checkouts, env: context.env }),
  ]);
  const flaws = [
    { cause: 'markers', files: marked } as const,
    { cause: 'not_whole', files: problems } as const,
    { cause: 'submodule', files: rewound } as const,
  ].filter(({ files }) => files.length > 0);
  const wasTold = ({ cause, files }: Obstacle): boolean =>
    task.rounds.some(({ returned }) => returned?.cause === cause && isDeepStrictEqual(returned.files, files));
  return {
    obstacle: flaws.find((flaw) => !wasTold(flaw)),
    questions: flaws.map((flaw) => refusalLine({ ...flaw, into: target.name })),
  };
}
