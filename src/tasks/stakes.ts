// The commits that tasks have staked as theirs, by reporting them or by leaving them behind.

import { type Git, headOf, isAncestor, tipOf } from '../git/git.js';
import { type Commit, commitsOf, likenessOf } from '../git/history.js';
import type { Store } from '../store/layout.js';
import { journalSize, listJournals } from '../store/records/journal.js';
import { loadTask } from './ledger.js';
import type { Stake, Task } from './task.js';
import { awaitsReport, mayBeMerged } from './task-state.js';

/** By store, then by id. A long-lived process reads a journal again only when it has grown. */
const lastRead = new Map<string, Map<string, { size: number; task: Task | undefined }>>();

export function tasksIn(store: Store): Task[] {
  const known = lastRead.get(store.root);
  const read = listJournals(store, 'tasks').map((journal) => {
    const size = journalSize(journal);
    const earlier = known?.get(journal.id);
    return [journal.id, earlier?.size === size ? earlier : { size, task: loadTask(journal).task }] as const;
  });
  lastRead.set(store.root, new Map(read));
  return read.flatMap(([, { task }]) => task ?? []);
}

export const workBranchOf = (task: Task | undefined): string | null | undefined =>
  task?.rounds.at(-1)?.report.branch ?? task?.branch;

/** Accepted work that cannot be merged as it stands is left for a later task to vouch for. */
function isLeftToOthers(task: Task): boolean {
  if (task.run) return false;
  if (task.state === 'done') return !mayBeMerged(task);
  return awaitsReport(task) && task.rounds.at(-1)?.returned?.cause === 'uncommitted';
}

/** Version 2 counted nothing, so its stakes go by their dates, before all others. */
function datedStakesOf(task: Task): (Stake & { at: string })[] {
  const reported = task.rounds.flatMap(({ report, checked }) =>
    [report, checked].flatMap((tree) =>
      tree?.commit ? { task: task.id, commit: tree.commit, order: tree.order ?? 0, at: report.at } : [],
    ),
  );
  const left = [task.abandoned, task.left_behind, ...(task.losses ?? []).map(({ stake }) => stake)].flatMap((stake) =>
    stake ? { ...stake, at: task.created_at } : [],
  );
  return [...(isLeftToOthers(task) ? [] : reported), ...left];
}

/** Oldest first. */
export const stakesOf = (tasks: Task[]): Stake[] =>
  tasks.flatMap(datedStakesOf).sort((a, b) => a.order - b.order || a.at.localeCompare(b.at));

/** Stakes are counted, since the clock can be put back. */
export const nextOrder = (tasks: Task[]): number => (stakesOf(tasks).at(-1)?.order ?? 0) + 1;

/** The task of each commit, by their ids. */
export function ownersOf(commits: Commit[], stakes: Omit<Stake, 'order'>[]): Map<string, string> {
  const byId = new Map(commits.map((commit) => [commit.id, commit]));
  const owners = new Map<string, string>();
  for (const stake of stakes) {
    const waiting = [stake.commit];
    for (let id = waiting.pop(); id !== undefined; id = waiting.pop()) {
      const commit = byId.get(id);
      if (!commit || owners.has(id)) continue;
      owners.set(id, stake.task);
      waiting.push(...commit.parents);
    }
  }
  return owners;
}

export interface Rewrite {
  original: string;
  /** It changes the same lines, and no others. */
  isCopy: boolean;
}

/** The incoming commits that a rebase or an amendment has made from another task's on the same branch, or from no task's. Both keep the author's date. */
export async function findRewrites(
  git: Git,
  incoming: Commit[],
  known: Commit[],
  owners: Map<string, string>,
  branchOfOwner: (task: string) => string | null | undefined,
): Promise<Map<string, Rewrite>> {
  const incomingIds = new Set(incoming.map(({ id }) => id));
  const replaced = known.filter(({ id }) => !incomingIds.has(id));
  const rewrites = new Map<string, Rewrite>();
  for (const { id, authoredAt } of incoming) {
    const owner = owners.get(id);
    for (const { id: original } of replaced.filter((older) => older.authoredAt === authoredAt)) {
      const task = owners.get(original);
      if (owner === undefined || task === owner || (task && branchOfOwner(task) !== branchOfOwner(owner))) continue;
      const likeness = await likenessOf(git, original, id);
      if (likeness === 'none') continue;
      rewrites.set(id, { original, isCopy: likeness === 'same' });
      break;
    }
  }
  return rewrites;
}

/** Whether its record is what keeps commits, which its branch may still have, out of a later task's merge. */
export async function holdsCommitsBack(git: Git, task: Task): Promise<boolean> {
  const branch = workBranchOf(task);
  const target = task.merged?.into ?? task.target;
  const isLeftToMerge = task.state === 'done' && !task.merged && !task.run && !task.abandoned;
  if (!branch || isLeftToMerge) return false;
  const [tip, onto] = await Promise.all([tipOf(git, branch), target ? tipOf(git, target) : headOf(git)]);
  if (!tip || !onto || (await isAncestor(git, tip, onto))) return false;
  const commits = stakesOf([task]).map(({ commit }) => commit);
  return task.state === 'failed' || (await commitsOf(git, commits, [onto])).length > 0;
}
