// A repository's working trees. git's own list will not do: after a move or a copy, it names another project's.

import { existsSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { AgentmailError } from '../errors.js';
import { relocator } from '../store/project.js';
import { ownGitFolder, repositoryOf } from '../store/repository.js';
import { bestEffort, canonicalPath, readIfPresent } from '../system/files.js';
import { oneLine } from '../text/printable.js';
import { isString } from '../text/shape.js';
import { shellQuote } from '../text/shell.js';
import { branchOf, type GitScope, gitIn } from './git.js';
import { isLinked, namedBy, recordedPath, type WorktreeRecord, worktreeRecords } from './worktree-records.js';

export const isOnBranch = ({ gitFolder }: WorktreeRecord, branch: string): boolean =>
  readIfPresent(join(gitFolder, 'HEAD')) === `ref: refs/heads/${branch}\n`;

/** Undefined for a bare repository, also one that is kept in a folder named `.git`. */
export function mainCheckoutOf(tree: string): string | undefined {
  const { gitFolder, mainTree } = repositoryOf(tree);
  const settings = ['config', 'config.worktree'].map((name) => readIfPresent(join(gitFolder, name)) ?? '');
  return settings.some((text) => /^\s*bare\s*=\s*true\b/im.test(text)) ? undefined : mainTree;
}

export const isSameRepository = (one: string, other: string): boolean =>
  canonicalPath(repositoryOf(one).gitFolder) === canonicalPath(repositoryOf(other).gitFolder);

/** The main working tree and the linked ones. */
export function checkoutsOf(tree: string): string[] {
  const linked = worktreeRecords(tree)
    .filter(isLinked)
    .map(({ path }) => path);
  const main = mainCheckoutOf(tree);
  // The caller's own may have been moved, and still works.
  const own = ownGitFolder(tree) === repositoryOf(tree).gitFolder ? undefined : tree;
  return [...new Set([main, ...linked, own].filter(isString).map(canonicalPath))];
}

/** The branch that a rebase or a bisection has left for a while, and expects to find unmoved. */
export function branchLeftBy(checkout: string): string | undefined {
  const read = (name: string): string | undefined => readIfPresent(join(ownGitFolder(checkout), name))?.trim();
  const rebased = /^refs\/heads\/(.+)/.exec(read('rebase-merge/head-name') ?? read('rebase-apply/head-name') ?? '');
  return rebased?.[1] ?? read('BISECT_START');
}

/** False when its files plainly name another branch. That saves running git in each of a large team's trees. */
function mayBeOnBranch(checkout: string, branch: string): boolean {
  const pointerIn = (folder: string, ref: string): string | undefined =>
    /^ref: (refs\/heads\/.+)\n$/.exec(bestEffort(() => readIfPresent(join(folder, ref))) ?? '')?.[1];
  const head = pointerIn(ownGitFolder(checkout), 'HEAD');
  // A repository that keeps its refs in a table has this stand-in for HEAD.
  if (head === undefined || head === `refs/heads/${branch}` || head === 'refs/heads/.invalid') return true;
  // One branch can be another's second name.
  return pointerIn(repositoryOf(checkout).gitFolder, head) !== undefined;
}

export async function checkoutOfBranch(
  tree: string,
  branch: string,
  env: NodeJS.ProcessEnv,
): Promise<string | undefined> {
  const checkouts = checkoutsOf(tree).filter((each) => mayBeOnBranch(each, branch));
  const branches = await Promise.all(checkouts.map((each) => branchOf(gitIn(each, env))));
  return checkouts[branches.indexOf(branch)];
}

/**
 * Finds the record's tree among `places`, where it was moved or copied with the project, and links the two again.
 * `git worktree repair` would also take over the trees of the project that this one is a copy of.
 */
export function relink({ store }: GitScope, record: WorktreeRecord, places: string[]): string | undefined {
  const hasComeAlong = (place: string): boolean => {
    const named = namedBy(place);
    if (!named || basename(named) !== basename(record.gitFolder)) return false;
    return existsSync(named) ? recordedPath(named) === record.path : true;
  };
  const moved = places.find((place) => place !== record.path && hasComeAlong(place));
  const named = namedBy(record.path);
  const isLeftBehind = !moved && named !== undefined && !existsSync(named);
  if (isLeftBehind && relocator(store)(named) !== record.gitFolder)
    throw new AgentmailError(
      'git_failed',
      oneLine(`the worktree ${record.path} has lost its repository, which may or may not be this one`),
      oneLine(`Run \`git worktree repair ${shellQuote(record.path)}\` in the project that it belongs to.`),
    );
  const path = isLeftBehind ? record.path : moved;
  if (!path) return undefined;
  writeFileSync(join(path, '.git'), `gitdir: ${record.gitFolder}\n`);
  writeFileSync(join(record.gitFolder, 'gitdir'), `${join(path, '.git')}\n`);
  return path;
}
