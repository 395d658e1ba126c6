// Reads commits, and works out what a commit changes against a recorded base.

import { AgentmailError } from '../errors.js';
import { oneLine } from '../text/printable.js';
import { commitAt, commitsBetween, filesBetween, type Git, isAncestor, resetIndex } from './git.js';
import { editCommit, makeScaffold, SCAFFOLD_EMAIL } from './scaffold.js';

export interface Commit {
  id: string;
  parents: string[];
  /** As `Name <address>`. */
  author: string;
  message: string;
  isSigned: boolean;
}

export const isScaffold = ({ author }: Commit): boolean => author.endsWith(`<${SCAFFOLD_EMAIL}>`);
export const isMerge = ({ parents }: Commit): boolean => parents.length > 1;

/** A commit that git no longer has is passed over. */
function listRevisions(git: Git, tips: string[], stops: string[], ...flags: string[]): Promise<string> {
  const input = [...tips, ...stops.map((stop) => `^${stop}`)].map((line) => `${line}\n`).join('');
  return git.feed(input, 'rev-list', '--ignore-missing', ...flags, '--stdin');
}

/** The ids of the commits that `tips` reach and `stops` do not. */
export async function idsBetween(git: Git, tips: string[], stops: string[]): Promise<string[]> {
  return (await listRevisions(git, tips, stops)).split('\n').filter(Boolean);
}

/** The commits that `tip` reaches and `stops` do not, parents first. */
export async function commitsOf(git: Git, tip: string, stops: string[]): Promise<Commit[]> {
  const entries = await listRevisions(git, [tip], stops, '--topo-order', '--reverse', '--header');
  return entries
    .split('\0')
    .filter(Boolean)
    .map((entry) => {
      const [header = '', ...body] = entry.split('\n\n');
      return {
        id: header.slice(0, header.indexOf('\n')),
        parents: header.match(/(?<=^parent )\w+/gm) ?? [],
        author: /^author (.*>)/m.exec(header)?.[1] ?? '',
        message: body.join('\n\n').replace(/^ {4}/gm, '').trim(),
        isSigned: /^gpgsig/m.test(header),
      };
    });
}

/** The message for one commit that stands for all of these. */
export const joinMessages = (commits: Commit[]): string =>
  commits.flatMap((commit) => (isMerge(commit) ? [] : commit.message)).join('\n\n');

export interface ChangeEnds {
  base: string;
  commit: string;
  /** Where the target is. */
  onto: string;
  /** The files in which the author of `commit` was asked to resolve a conflict with the target. */
  resolved?: string[] | undefined;
}

/** The difference between the trees of two commits. */
export interface Difference {
  from: string;
  commit: string;
}

/** `from` is the base, with the target's version of each file that the commit has only taken over from the target. */
export interface TreeChange extends Difference {
  /** The commits under it that neither the base nor the target has. */
  commits: Commit[];
  /** A merge of the commit would bring other commits than those, such as a base that the target has dropped. */
  bringsOthers: boolean;
  /** The base that git's own merge would take, if a merge, a rebase or a reset has made that another than `from`. */
  gitsBase: string | undefined;
  /** The files that it has as they were before the base. It may mean to change them back, or only be behind. */
  older: string[];
}

export async function changeOf(git: Git, { base, commit, onto, resolved = [] }: ChangeEnds): Promise<TreeChange> {
  const [commits, incoming, shared] = await Promise.all([
    commitsOf(git, commit, [base, onto]),
    commitsBetween(git, onto, commit),
    git.ask('merge-base', onto, commit),
  ]);
  const change = {
    from: base,
    commit,
    commits,
    bringsOthers: !shared || incoming > commits.length,
    gitsBase: undefined,
    older: [],
  };
  if (!shared || shared === base) return change;
  const isBelowBase = await isAncestor(git, shared, base);
  if (isBelowBase && (await isAncestor(git, base, commit))) return change;

  const [theTargets, differing] = await Promise.all([
    filesBetween(git, base, shared),
    filesBetween(git, shared, commit).then((files) => new Set(files)),
  ]);
  const taken = theTargets.filter((path) => !differing.has(path) || resolved.includes(path));
  const older = isBelowBase ? await changedAmong(git, onto, commit, taken) : [];
  if (taken.length === theTargets.length) return { ...change, from: shared, older };
  const from = await editCommit(git, base, 'The base', (scratch) => resetIndex(scratch, shared, taken));
  return { ...change, from, gitsBase: shared, older };
}

/** Those of the files that differ between the two commits. */
export async function changedAmong(git: Git, from: string, to: string, files: string[]): Promise<string[]> {
  const changed = new Set(await filesBetween(git, from, to));
  return files.filter((path) => changed.has(path));
}

/** Those of the commits, which are given newest first, of which `onto` has no copy, such as a rebase makes. */
export async function withoutCopiesIn(git: Git, onto: string, commits: string[]): Promise<string[]> {
  const marks = new Map<string, string>();
  for (const commit of commits) {
    const lines = marks.has(commit)
      ? ''
      : await git.run('rev-list', '--cherry-mark', '--right-only', `${onto}...${commit}`);
    for (const line of lines.split('\n')) marks.set(line.slice(1), line.charAt(0));
  }
  return commits.filter((commit) => marks.get(commit) !== '=');
}

/** A scaffold that makes the change and no other, for `git cherry-pick`. */
export const asOneCommit = (git: Git, { from, commit }: Difference): Promise<string> =>
  makeScaffold(git, commit, [from], 'The task');

export const conflictsIn = async (git: Git): Promise<string[]> => [
  ...new Set(await git.list('diff', '--name-only', '--diff-filter=U', '-z')),
];

/** The files that any of these commits changes. `filter` is git's, such as `A` for what they add. */
export async function filesChangedBy(git: Git, commits: string[], filter = 'ADMT'): Promise<string[]> {
  const flags = ['--stdin', '--root', '-r', '-z', '--name-only', '--no-renames', '--no-commit-id'];
  const output = await git.feed(
    commits.map((id) => `${id}\n`).join(''),
    'diff-tree',
    ...flags,
    `--diff-filter=${filter}`,
  );
  return [...new Set(output.split('\0').filter(Boolean))];
}

/** No program of the user's is run. */
export function diffOf(git: Git, { from, commit }: Difference, { stat = false } = {}): Promise<Buffer> {
  const flags = ['--no-color', '--no-ext-diff', '--no-textconv', '--no-relative', '-M', stat ? '--stat' : '--patch'];
  return git.bytes('diff', ...flags, from, commit, '--');
}

/** Where the ref has pointed, newest first. */
export async function reflogOf(git: Git, ref: string, ...flags: string[]): Promise<string[]> {
  return ((await git.ask('rev-list', '--walk-reflogs', ...flags, ref, '--')) ?? '').split('\n').filter(Boolean);
}

export async function requireCommit(git: Git, commit: string, folder: string): Promise<void> {
  if (await commitAt(git, commit)) return;
  const cause = oneLine(`the commit ${commit} is not in the repository at ${folder}`);
  throw new AgentmailError('git_failed', cause, "Change to the task's repository, then try again.");
}
