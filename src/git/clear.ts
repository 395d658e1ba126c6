// Takes files out of a worktree. What agentmail put there is deleted, and anything else is moved to safety.

import { mkdirSync, mkdtempSync, renameSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { PRIVATE_FOLDER, removeFile, removeIfEmpty, statIfPresent } from '../system/files.js';
import { type Change, isStaged, isUntracked, sortChanges } from './changes.js';
import { filesBetween, gitIn, resetIndex } from './git.js';
import { isBeyondLink, pathInTree, SUBMODULE_REPOSITORIES } from './manifest.js';

/** Also the folders that this leaves empty. */
export function deleteFromTree(tree: string, path: string): void {
  if (isBeyondLink(tree, path)) return;
  removeFile(pathInTree(tree, path));
  let folder = dirname(path);
  while (folder !== '.' && folder !== '.git' && removeIfEmpty(pathInTree(tree, folder))) folder = dirname(folder);
}

/** Undoes these changes. The caller has shown that they are nobody's work. */
export async function undoChanges(tree: string, env: NodeJS.ProcessEnv, changes: Change[]): Promise<void> {
  const git = gitIn(tree, env);
  const isNew = (change: Change): boolean => isUntracked(change) || change.code.includes('A');
  const pathsOf = (test: (change: Change) => boolean): string[] => changes.filter(test).map(({ path }) => path);
  await resetIndex(
    git,
    'HEAD',
    pathsOf((change) => !isUntracked(change)),
  );
  for (const path of pathsOf(isNew)) deleteFromTree(tree, path);
  const tracked = pathsOf((change) => !isNew(change));
  if (tracked.length > 0) await git.feed(tracked.join('\0'), 'checkout-index', '-f', '-u', '-z', '--stdin');
}

/** Undoes only those changes that are to files which differ between the two commits. */
export async function undoChangesInTheWay(
  tree: string,
  env: NodeJS.ProcessEnv,
  changes: Change[],
  { from, to }: { from: string; to: string },
): Promise<void> {
  const touched = new Set(await filesBetween(gitIn(tree, env), from, to));
  const inTheWay = changes.filter(({ path }) => touched.has(path));
  await undoChanges(tree, env, inTheWay);
}

/** Takes back what agentmail put there and nobody has touched, as far as git shows it. */
export async function takeBackVisibleFiles(tree: string, env: NodeJS.ProcessEnv): Promise<void> {
  await undoChanges(tree, env, (await sortChanges(tree, env)).brought);
}

/** The submodules' repositories are one item, since a part of one is of no use. */
export const pathsOfChanges = (changes: Change[]): string[] => [
  ...new Set(changes.map(({ path }) => (path.startsWith('.git/') ? SUBMODULE_REPOSITORIES : path))),
];

/** Beside the worktrees. No agent's name starts with an underscore. */
export const SAVED_FOLDER = '_saved';

/** Moves the files into a new folder, under the paths that they had, and returns that folder. */
export async function saveChanges(tree: string, env: NodeJS.ProcessEnv, changes: Change[]): Promise<string> {
  const parent = join(dirname(tree), SAVED_FOLDER);
  mkdirSync(parent, { recursive: true, mode: PRIVATE_FOLDER });
  const folder = mkdtempSync(join(parent, `${basename(tree)}-${new Date().toISOString().slice(0, 10)}-`));
  if (changes.some(isStaged)) {
    const patch = await gitIn(tree, env).bytes('diff-index', '--cached', '--patch', '--binary', 'HEAD');
    writeFileSync(`${folder}.staged.patch`, patch);
  }
  for (const path of pathsOfChanges(changes.filter(({ code }) => code !== ' D'))) {
    const from = pathInTree(tree, path);
    const to = join(folder, path === SUBMODULE_REPOSITORIES ? '.git-modules' : path);
    if (!statIfPresent(from) || isBeyondLink(tree, path)) continue;
    mkdirSync(dirname(to), { recursive: true });
    renameSync(from, to);
  }
  return folder;
}
