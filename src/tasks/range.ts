// Which of a branch's commits are a task's. A commit belongs to the first task that reported it.

import { type Git, headOf, isAncestor, tipOf } from '../git/git.js';
import { type Commit, commitsOf, isSamePatch } from '../git/history.js';
import { BRANCH_PREFIX } from '../git/worktrees.js';
import type { Store } from '../store/layout.js';
import { listJournals } from '../store/records/journal.js';
import { plural, someOf } from '../text/printable.js';
import { isString } from '../text/shape.js';
import { shellQuote } from '../text/shell.js';
import { loadTask } from './ledger.js';
import type { ReportedTree, Task } from './task.js';
import { awaitsReport, mayBeMerged } from './task.js';

export interface Range {
  /** Its own, parents first. */
  own: Commit[];
  /** What a merge brings: those, and the commits of the `carried` tasks. */
  landing: Commit[];
  /** Accepted tasks that lie under it, and are still to be merged into the same branch. */
  carried: Task[];
  /** The commits that the target lacks, and must not get with it. */
  leftOut: (Commit & { task: string | undefined })[];
}

/** What a range needs to know of its task, which may not exist yet. */
export type RangeTask = Pick<Task, 'id' | 'run' | 'base' | 'branch' | 'continues' | 'abandoned'>;

export interface RangeEnds {
  commit: string;
  /** The target, and where it is. */
  into: string | null;
  onto: string | null;
  /** Where it was at the report. If it has dropped commits since, they do not come back. */
  earlier?: string | null | undefined;
}

/** All that this commit reaches is the task's, unless an earlier claim has it. */
interface Claim {
  commit: string;
  at: string;
  task: string;
}

export const tasksIn = (store: Store): Task[] =>
  listJournals(store, 'tasks').flatMap((journal) => loadTask(journal).task ?? []);

const present = (...commits: (string | null | undefined)[]): string[] => commits.filter(isString);

/** Accepted work that cannot be merged as it stands is left for a later task to vouch for. */
function isLeftToOthers(task: Task): boolean {
  if (task.run) return false;
  return task.state === 'done'
    ? !mayBeMerged(task)
    : awaitsReport(task) && task.rounds.at(-1)?.returned?.cause === 'uncommitted';
}

function claimsOf(task: Task): Claim[] {
  const { id, rounds, abandoned, created_at } = task;
  const reported = (isLeftToOthers(task) ? [] : rounds).flatMap(({ report, checked }) =>
    present(report.commit, checked?.commit).map((commit) => ({ commit, at: report.at, task: id })),
  );
  return abandoned ? [{ ...abandoned, at: created_at }, ...reported] : reported;
}

const branchOfTask = (task: Task | undefined): string | null | undefined =>
  task?.rounds.at(-1)?.report.branch ?? task?.branch;

export async function rangeOf(git: Git, all: Task[], task: RangeTask, ends: RangeEnds): Promise<Range> {
  const { commit, into, onto, earlier } = ends;
  const tasks = new Map(all.map((each) => [each.id, each]));
  // Work that was merged into another branch is that branch's, and may be handed on with it.
  const isRival = ({ id, merged }: Task): boolean => id === task.id || !merged || merged.into === into;
  const claims = [
    ...all
      .filter(isRival)
      .flatMap(claimsOf)
      .sort((a, b) => a.at.localeCompare(b.at)),
    ...(task.abandoned ? [{ ...task.abandoned, at: '' }] : []),
    { commit, at: '', task: task.id },
  ];
  const stops = present(onto, earlier, task.base);
  const [incoming, claimed] = await Promise.all([
    commitsOf(git, [commit], present(onto ?? task.base)),
    commitsOf(git, [...new Set(claims.map((claim) => claim.commit))], stops),
  ]);
  const owners = ownersOf(claimed, claims);
  await followRebases(
    git,
    incoming,
    claimed,
    owners,
    (id) => (id === task.id && task.branch) || branchOfTask(tasks.get(id)),
  );

  const range: Range = { own: [], landing: [], carried: [], leftOut: [] };
  for (const each of incoming) {
    const id = owners.get(each.id);
    const isOwn = id === task.id || (id !== undefined && task.continues?.includes(id));
    const owner = id === undefined || isOwn ? undefined : heirOf(all, id);
    const isCarried = owner !== undefined && goesWith(owner, task, into);
    if (isOwn) range.own.push(each);
    if (isCarried && !range.carried.includes(owner)) range.carried.push(owner);
    if (isOwn || isCarried) range.landing.push(each);
    else range.leftOut.push({ ...each, task: id });
  }
  return range;
}

/** The task that now answers for this one's commits. */
function heirOf(all: Task[], id: string): Task | undefined {
  const line = all.filter((task) => task.id === id || task.continues?.includes(id));
  return line.sort((a, b) => (a.continues?.length ?? 0) - (b.continues?.length ?? 0)).at(-1);
}

/** Another run's task may never have got the person's approval. */
function goesWith(owner: Task, task: RangeTask, into: string | null): boolean {
  const isAccepted = owner.state === 'done' && !owner.merged;
  return isAccepted && owner.run === task.run && (owner.target ?? into) === into;
}

/** The task of each commit, by their ids. */
function ownersOf(commits: Commit[], claims: Claim[]): Map<string, string> {
  const byId = new Map(commits.map((commit) => [commit.id, commit]));
  const owners = new Map<string, string>();
  for (const claim of claims) {
    const waiting = [claim.commit];
    for (let id = waiting.pop(); id !== undefined; id = waiting.pop()) {
      const commit = byId.get(id);
      if (!commit || owners.has(id)) continue;
      owners.set(id, claim.task);
      waiting.push(...commit.parents);
    }
  }
  return owners;
}

/** A rebase gives a commit a new id, but not a new task. `owners` is in the order of the claims. */
async function followRebases(
  git: Git,
  incoming: Commit[],
  claimed: Commit[],
  owners: Map<string, string>,
  branchOf: (task: string) => string | null | undefined,
): Promise<void> {
  const signatures = new Map(claimed.map(({ id, signature }) => [id, signature]));
  const alike = new Map<string | undefined, [commit: string, task: string][]>();
  for (const [id, task] of owners)
    alike.set(signatures.get(id), [...(alike.get(signatures.get(id)) ?? []), [id, task]]);
  for (const { id, signature } of incoming) {
    const owner = owners.get(id);
    for (const [older, task] of alike.get(signature) ?? []) {
      if (owner === undefined || task === owner) break;
      if (branchOf(task) !== branchOf(owner) || !(await isSamePatch(git, older, id))) continue;
      owners.set(id, task);
      break;
    }
  }
}

/** The task's own commits as of a report, whatever its target has done since. */
export async function ownCommits(git: Git, all: Task[], task: Task, tree: ReportedTree): Promise<Commit[]> {
  if (!tree.commit) return [];
  // Work that is done on the target itself is all that came after the base.
  const onto = tree.branch === task.target ? task.base : tree.target_commit;
  const fallback = task.merged?.onto ?? (await headOf(git));
  const ends = { commit: tree.commit, into: task.merged?.into ?? task.target ?? null, onto: onto ?? fallback ?? null };
  return (await rangeOf(git, all, task, ends)).own;
}

export function leftOutText({ leftOut }: Range): string {
  const names = leftOut.map(({ id, task }) => `${id.slice(0, 12)}${task ? ` (of task ${task})` : ''}`);
  return `${plural(leftOut.length, 'commit')} from before this task: ${someOf(names, 5)}`;
}

/** The git commands that put a branch at its target, and keep what it had on a branch beside it. */
export function startAfreshCommand(branch: string | null | undefined, commit: string, target: string): string {
  const backup = `${branch ?? `${BRANCH_PREFIX}work`}-${commit.slice(0, 8)}`;
  return `git branch -f ${shellQuote(backup)} && git reset --keep ${shellQuote(target)}`;
}

/** Whether its record is what keeps commits, which its branch may still have, out of a later task's merge. */
export async function holdsCommitsBack(git: Git, task: Task): Promise<boolean> {
  const branch = branchOfTask(task);
  const target = task.merged?.into ?? task.target;
  const isLeftToMerge = task.state === 'done' && !task.merged && !task.run && !task.abandoned;
  if (!branch || !target || isLeftToMerge) return false;
  const [tip, onto] = await Promise.all([tipOf(git, branch), tipOf(git, target)]);
  if (!tip || !onto || (await isAncestor(git, tip, onto))) return false;
  return (
    task.state === 'failed' ||
    (
      await commitsOf(
        git,
        claimsOf(task).map(({ commit }) => commit),
        [onto],
      )
    ).length > 0
  );
}
