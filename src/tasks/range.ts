// Which of a branch's commits are a task's. A commit belongs to the first task that reported it.

import { type Git, headOf } from '../git/git.js';
import { type Commit, commitsOf } from '../git/history.js';
import { plural, someOf } from '../text/printable.js';
import { isString } from '../text/shape.js';
import { findRewrites, ownersOf, stakesOf, workBranchOf } from './stakes.js';
import type { ReportedTree, Task } from './task.js';
import { acceptedTree, awaitsApproval } from './task-state.js';

export interface OwnedCommit extends Commit {
  /** Undefined for one from before the task's base. */
  owner: Task | undefined;
}

export interface Range {
  /** Its own, parents first. */
  own: Commit[];
  /** What a merge brings: those, and the commits of the `carried` tasks. */
  merging: Commit[];
  /** The tasks under it from earlier phases of its run, which are not merged by themselves. */
  carried: Task[];
  /** The commits that the target lacks, and must not get with it. */
  leftOut: OwnedCommit[];
  /** Its own commits that were made by amending one which nobody has accepted. */
  amended: { commit: string; original: string; owner: Task }[];
}

export interface RangeEnds {
  commit: string;
  /** The target, and where it is. */
  into: string | null;
  onto: string | null;
  /** Where it was at the report. If it has dropped commits since, they do not come back. */
  earlier?: string | null | undefined;
}

/** What a range needs to know of its task, which may not exist yet. */
export type RangeTask = Pick<Task, 'id' | 'run' | 'base' | 'branch' | 'continues' | 'abandoned'>;

const present = (...commits: (string | null | undefined)[]): string[] => commits.filter(isString);

export async function rangeOf(git: Git, all: Task[], task: RangeTask, ends: RangeEnds): Promise<Range> {
  const { commit, into, onto, earlier } = ends;
  // Work for another branch becomes that branch's, and may be handed on with it.
  const isHandedOn = (other: Task): boolean =>
    other.merged
      ? other.merged.into !== into
      : other.state === 'done' && other.target === task.branch && other.target !== into;
  const rivals = all.filter((other) => other.id === task.id || !isHandedOn(other));
  const stakes = [...stakesOf(rivals), ...(task.abandoned ? [task.abandoned] : []), { commit, task: task.id }];
  const [incoming, staked, belowBase] = await Promise.all([
    commitsOf(git, [commit], present(onto ?? task.base)),
    commitsOf(git, [...new Set(stakes.map((stake) => stake.commit))], present(onto, earlier, task.base)),
    onto ? commitsOf(git, present(earlier, task.base), [onto]) : [],
  ]);
  const owners = ownersOf(staked, stakes);
  const branchOfOwner = (id: string): string | null | undefined =>
    (id === task.id && task.branch) || workBranchOf(all.find((each) => each.id === id));
  const rewrites = await findRewrites(git, incoming, [...staked, ...belowBase], owners, branchOfOwner);

  const isOwn = (id: string | undefined): boolean =>
    id !== undefined && [task.id, ...(task.continues ?? [])].includes(id);
  const ids = new Set(incoming.flatMap(({ id }) => present(id, rewrites.get(id)?.original)));
  const range: Range = { own: [], merging: [], carried: [], leftOut: [], amended: [] };
  for (const each of incoming) {
    const { original, isCopy } = rewrites.get(each.id) ?? {};
    const id = owners.get(isCopy && original ? original : each.id);
    if (isOwn(id)) {
      range.own.push(each);
      range.merging.push(each);
      const source = original && !isOwn(owners.get(original)) ? heirOf(all, owners.get(original)) : undefined;
      if (original && source && source.state !== 'done')
        range.amended.push({ commit: each.id, original, owner: source });
      continue;
    }
    const owner = heirOf(all, id);
    if (!owner || !isCarriedBy(owner, task, ids)) {
      range.leftOut.push({ ...each, owner });
      continue;
    }
    range.merging.push(each);
    if (!range.carried.includes(owner)) range.carried.push(owner);
  }
  return range;
}

/** The task that now answers for this one's commits. */
function heirOf(all: Task[], id: string | undefined): Task | undefined {
  const line = id === undefined ? [] : all.filter((task) => task.id === id || task.continues?.includes(id));
  return line.sort((a, b) => (a.continues?.length ?? 0) - (b.continues?.length ?? 0)).at(-1);
}

/** Only whole: a round that was sent back is not what was accepted. */
function isCarriedBy(owner: Task, task: RangeTask, incoming: Set<string>): boolean {
  const isEarlierPhase = owner.run !== null && owner.run === task.run && !owner.must_commit;
  const isAccepted = owner.state === 'done' && !owner.merged && !awaitsApproval(owner);
  return isEarlierPhase && isAccepted && incoming.has(acceptedTree(owner)?.commit ?? '');
}

/** The task's own commits as of a report, whatever its target has done since. */
export async function rangeAtReport(
  git: Git,
  all: Task[],
  task: Task,
  tree: ReportedTree & { commit: string },
): Promise<Range> {
  // Work that is done on the target itself is all that came after the base.
  const then = tree.branch === task.target ? task.base : tree.target_commit;
  const onto = then ?? task.merged?.onto ?? (await headOf(git)) ?? null;
  return rangeOf(git, all, task, { commit: tree.commit, into: task.merged?.into ?? task.target ?? null, onto });
}

/** Undefined if all that is left out is on the target already, as copies. */
export function leftOutText({ leftOut }: Range): string | undefined {
  const unmerged = leftOut.filter(({ owner }) => !owner?.merged);
  const names = unmerged.map(({ id, owner }) => `${id.slice(0, 12)}${owner ? ` (of task ${owner.id})` : ''}`);
  return names.length > 0 ? `${plural(names.length, 'commit')} from outside this task: ${someOf(names, 5)}` : undefined;
}

/** Before a merge, those of accepted tasks are no cause for a warning: they are merged first. */
export const withoutAccepted = (range: Range): Range => ({
  ...range,
  leftOut: range.leftOut.filter(({ owner }) => owner?.state !== 'done' || awaitsApproval(owner)),
});
