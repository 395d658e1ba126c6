// Reads commits, and what they change.

import { AgentmailError } from '../errors.js';
import { oneLine } from '../text/printable.js';
import { commitAt, commitsBetween, filesBetween, type Git } from './git.js';

export interface Commit {
  id: string;
  parents: string[];
  /** Its author's date, which a rebase and an amendment keep. */
  authoredAt: string;
}

/** What `tips` reach and `stops` do not, parents first. A commit that git no longer has is passed over. */
export async function commitsOf(git: Git, tips: string[], stops: string[]): Promise<Commit[]> {
  const input = [...tips, ...stops.map((stop) => `^${stop}`)].map((line) => `${line}\n`).join('');
  const flags = ['--ignore-missing', '--topo-order', '--reverse', '--format=%H%x00%P%x00%at', '--stdin'];
  const lines = (await git.feed(input, 'rev-list', ...flags)).split('\n').filter((line) => line.includes('\0'));
  return lines.map((line) => {
    const [id = '', parents = '', authoredAt = ''] = line.split('\0');
    return { id, parents: parents.split(' ').filter(Boolean), authoredAt };
  });
}

/** Each line that a commit adds or removes, with its sign and its file. Context is left out, since a rebase changes it. */
async function changedLines(git: Git, commit: string): Promise<Set<string>> {
  const patch = await git.run('diff-tree', '-p', '-U0', '--root', '--no-commit-id', '--full-index', commit);
  const lines = new Set<string>();
  for (const part of patch.split(/^diff --git /m).slice(1)) {
    const [file = '', ...rest] = part.split('\n');
    const start = rest.findIndex((line) => line.startsWith('@@'));
    // A binary or empty file has only its header.
    const changes = start < 0 ? [`+${rest.join(' ').trim()}`] : rest.slice(start).filter((line) => /^[-+]/.test(line));
    for (const line of changes) lines.add(`${line}\0${file}`);
  }
  return lines;
}

/** Whether `other` makes the same change as `original`, or some of it. */
export async function likenessOf(git: Git, original: string, other: string): Promise<'same' | 'some' | 'none'> {
  const [before, after] = await Promise.all([changedLines(git, original), changedLines(git, other)]);
  const added = [...before].filter((line) => line.startsWith('+'));
  // Any two rewritings of a line remove the same one.
  if (!(added.length > 0 ? added : [...before]).some((line) => after.has(line))) return 'none';
  return before.size === after.size && [...before].every((line) => after.has(line)) ? 'same' : 'some';
}

/** The submodules that point at another commit in `to`. */
export async function submodulesMoved(git: Git, from: string, to: string): Promise<string[]> {
  const fields = await git.list('diff-tree', '-r', '-z', '--no-renames', from, to);
  return fields.filter((_, at) => at % 2 === 1 && fields[at - 1]?.startsWith(':160000 160000'));
}

/** Whether a merge commit has lines that came from neither side. */
export async function hasOwnChanges(git: Git, merge: string): Promise<boolean> {
  return (await git.run('diff-tree', '--cc', '--no-commit-id', merge)).includes('@@');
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
