// Reads commits, and what they change.

import { AgentmailError } from '../errors.js';
import { oneLine } from '../text/printable.js';
import type { Git } from './git.js';
import { commitAt, commitsBetween, filesBetween } from './git.js';
import { BRANCH_PREFIX } from './worktrees.js';

export interface Commit {
  id: string;
  parents: string[];
  /** Its author's date and its subject, which a rebase keeps. */
  signature: string;
}

/** What `tips` reach and `stops` do not, parents first. A commit that git no longer has is passed over. */
export async function commitsOf(git: Git, tips: string[], stops: string[]): Promise<Commit[]> {
  const input = [...tips, ...stops.map((stop) => `^${stop}`)].map((line) => `${line}\n`).join('');
  const flags = ['--ignore-missing', '--topo-order', '--reverse', '--format=%H%x00%P%x00%at %s', '--stdin'];
  const lines = (await git.feed(input, 'rev-list', ...flags)).split('\n').filter((line) => line.includes('\0'));
  return lines.map((line) => {
    const [id = '', parents = '', signature = ''] = line.split('\0');
    return { id, parents: parents.split(' ').filter(Boolean), signature };
  });
}

/** Whether two commits make the same change, as one does after a rebase. */
export async function isSamePatch(git: Git, one: string, other: string): Promise<boolean> {
  const patchId = async (commit: string): Promise<string | undefined> =>
    (await git.feed(await git.run('diff-tree', '-p', '--root', commit), 'patch-id', '--stable')).split(' ')[0];
  const first = await patchId(one);
  return Boolean(first) && first === (await patchId(other));
}

/** Whether a merge commit has lines that came from neither side. */
export async function hasOwnChanges(git: Git, merge: string): Promise<boolean> {
  return (await git.run('diff-tree', '--cc', '--no-commit-id', merge)).includes('@@');
}

/** The newest commit of `commit`'s that is on the target, or on another branch that is no agent's. */
export async function forkPoint(
  git: Git,
  commit: string,
  own: string | null,
  target: string,
): Promise<string | undefined> {
  const branches = (await git.run('for-each-ref', '--format=%(refname:lstrip=2)', 'refs/heads')).split('\n');
  const others = branches.filter((branch) => branch !== own && !branch.startsWith(BRANCH_PREFIX));
  return git.ask('merge-base', commit, ...[target, ...others].map((branch) => `refs/heads/${branch}`));
}

/** The one commit that these stand on, if its difference from the last of them is their work alone. */
export async function baseOf(git: Git, commits: Commit[]): Promise<string | undefined> {
  const ids = new Set(commits.map(({ id }) => id));
  const below = new Set(commits.flatMap(({ parents }) => parents.filter((parent) => !ids.has(parent))));
  if (below.size === 0) return undefined;
  const [base, second] = (await git.run('merge-base', '--independent', ...below)).split('\n');
  if (!base || second) return undefined;
  return (await commitsBetween(git, base, commits.at(-1)?.id ?? base)) === commits.length ? base : undefined;
}

/** One patch if they stand on one commit, and otherwise a patch for each. No program of the user's is run. */
export async function diffOf(git: Git, commits: Commit[], { stat = false } = {}): Promise<Buffer> {
  const last = commits.at(-1);
  if (!last) return Buffer.alloc(0);
  const flags = ['--no-color', '--no-ext-diff', '--no-textconv', '--no-relative', '-M', stat ? '--stat' : '--patch'];
  const base = await baseOf(git, commits);
  if (base) return git.bytes('diff', ...flags, base, last.id, '--');
  return git.bytes(
    'show',
    '--format=commit %H %s',
    '--no-show-signature',
    ...flags,
    ...commits.map(({ id }) => id),
    '--',
  );
}

/** The files that these commits leave changed. */
export async function filesChangedBy(git: Git, commits: Commit[]): Promise<string[]> {
  const base = await baseOf(git, commits);
  if (base) return filesBetween(git, base, commits.at(-1)?.id ?? base);
  const flags = ['--stdin', '--root', '-r', '-z', '--name-only', '--no-renames', '--no-commit-id'];
  const output = await git.feed(commits.map(({ id }) => `${id}\n`).join(''), 'diff-tree', ...flags);
  return [...new Set(output.split('\0').filter(Boolean))];
}

export async function requireCommit(git: Git, commit: string, folder: string): Promise<void> {
  if (await commitAt(git, commit)) return;
  const cause = oneLine(`the commit ${commit} is not in the repository at ${folder}`);
  throw new AgentmailError('git_failed', cause, "Change to the task's repository, then try again.");
}
