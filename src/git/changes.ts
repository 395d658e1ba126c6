// What a working tree holds that its commit does not, and whose that is.

import { join } from 'node:path';
import { findWorkingTree } from '../store/repository.js';
import { listFolder, statIfPresent } from '../system/files.js';
import { isClientFile } from './client-files.js';
import { branchOf, type Git, gitIn, headOf } from './git.js';
import { isUntouched, pathInTree, readManifest, SUBMODULE_REPOSITORIES } from './manifest.js';
import { revealHiddenFiles } from './reveal.js';

export interface Change {
  /** git's two letters, such as ` M`, `??` or `!!`. */
  code: string;
  path: string;
}

export const IGNORED = '!!';
export const isUntracked = ({ code }: Change): boolean => code === '??' || code === IGNORED;
export const isStaged = ({ code }: Change): boolean => /^[^ ?!]/.test(code);

/** As `git status` has them, whatever the user's settings for it. */
export async function changesIn(git: Git, ...flags: string[]): Promise<Change[]> {
  const everything = ['--no-renames', '--untracked-files=all', '--ignore-submodules=none'];
  const entries = await git.list('status', '--porcelain', '-z', ...everything, ...flags);
  return entries.map((entry) => ({ code: entry.slice(0, 2), path: entry.slice(3) }));
}

/** The files and links at this path or under it. No link is followed. */
export function filesUnder(tree: string, path: string): string[] {
  const absolute = pathInTree(tree, path);
  const stat = statIfPresent(absolute);
  if (stat?.isDirectory()) return listFolder(absolute).flatMap((name) => filesUnder(tree, `${path}/${name}`));
  // A name that is not UTF-8 cannot be looked up, but is a file all the same.
  return stat?.isSocket() || stat?.isFIFO() ? [] : [path];
}

/** What `git status` never shows: edits that it was told to overlook, and the files and history of submodules. */
async function unseenChanges(tree: string, git: Git): Promise<Change[]> {
  const entries = (await git.list('ls-files', '-z', '-v', '--stage')).map((entry) => {
    const [, tag = '', mode, blob, path = ''] = /^(.) (\d+) (\w+) \d\t(.*)$/s.exec(entry) ?? [];
    return { isOverlooked: /[Sa-z]/.test(tag), isSubmodule: mode === '160000', blob, path };
  });
  const overlooked = entries.filter(
    ({ isOverlooked, path }) => isOverlooked && statIfPresent(join(tree, path))?.isFile(),
  );
  const input = overlooked.map(({ path }) => `${path}\n`).join('');
  const blobs = input ? (await git.feed(input, 'hash-object', '--stdin-paths')).split('\n') : [];
  const edited = overlooked.filter(({ blob }, index) => blob !== blobs[index]);

  const folders = [SUBMODULE_REPOSITORIES, ...entries.filter(({ isSubmodule }) => isSubmodule).map(({ path }) => path)];
  const inSubmodules = folders
    .filter((folder) => statIfPresent(pathInTree(tree, folder))?.isDirectory())
    .flatMap((folder) => filesUnder(tree, folder))
    // Any `git status` may rewrite an index.
    .filter((path) => !/^\.git\/.*\/index$/.test(path));
  return [
    ...edited.map(({ path }) => ({ code: ' M', path })),
    ...inSubmodules.map((path) => ({ code: IGNORED, path })),
  ];
}

export interface SortedChanges {
  /** What agentmail put there, and nobody has touched. */
  brought: Change[];
  /** All else. */
  work: Change[];
}

/** File by file. With `everything`, it is all that would be lost with the tree. */
export async function sortChanges(
  tree: string,
  env: NodeJS.ProcessEnv,
  { everything = false } = {},
): Promise<SortedChanges> {
  await revealHiddenFiles(tree, env);
  const git = gitIn(tree, env);
  const manifest = readManifest(tree);
  const listed = (await changesIn(git, ...(everything ? ['--ignored=matching'] : []))).flatMap(({ code, path }) =>
    (path.endsWith('/') ? filesUnder(tree, path.slice(0, -1)) : [path]).map((file) => ({ code, path: file })),
  );
  const sorted: SortedChanges = { brought: [], work: [] };
  for (const change of [...listed, ...(everything ? await unseenChanges(tree, git) : [])]) {
    const hasOtherVersionStaged = isStaged(change) && change.code[1] !== ' ';
    const isBrought = !hasOtherVersionStaged && isUntouched(tree, manifest, change.path);
    sorted[isBrought ? 'brought' : 'work'].push(change);
  }
  return sorted;
}

export interface TreeState {
  /** All null outside a git repository. */
  commit: string | null;
  branch?: string | null;
  dirty: boolean | null;
}

export async function treeState(folder: string, env: NodeJS.ProcessEnv): Promise<TreeState> {
  const tree = findWorkingTree(folder);
  const git = gitIn(folder, env);
  const [commit = null, branch = null, changes] = await Promise.all([
    headOf(git),
    branchOf(git),
    tree ? sortChanges(tree, env).catch(() => undefined) : undefined,
  ]);
  return {
    commit,
    branch,
    dirty: tree && changes ? changes.work.some(({ path }) => !isClientFile(tree, path, env)) : null,
  };
}
