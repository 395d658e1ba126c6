// What a working tree holds that its commit does not, and whose that is.

import { dirname, join } from 'node:path';
import { listFolder, statIfPresent } from '../system/files.js';
import { clientFileTest } from './client-files.js';
import { type Git, gitIn } from './git.js';
import { isBeyondLink, isUntouched, pathInTree, readManifest, SUBMODULE_REPOSITORIES } from './manifest.js';

export interface Change {
  /** git's two letters, such as ` M`, `??` or `!!`. */
  code: string;
  path: string;
}

export const IGNORED = '!!';
export const isUntracked = ({ code }: Change): boolean => code === '??' || code === IGNORED;
export const isUnmerged = ({ code }: Change): boolean => /U|AA|DD/.test(code);
export const isStaged = ({ code }: Change): boolean => /^[^ ?!]/.test(code);

/** As `git status` has them, whatever the user's settings for it. */
export async function changesIn(git: Git, ...flags: string[]): Promise<Change[]> {
  const everything = ['--no-renames', '--untracked-files=all', '--ignore-submodules=none'];
  const entries = await git.list('status', '--porcelain', '-z', ...everything, ...flags);
  return entries.map((entry) => ({ code: entry.slice(0, 2), path: entry.slice(3) }));
}

/** The files and links at this path or under it. No link is followed. */
export function* filesUnder(tree: string, path: string): Generator<string> {
  const absolute = pathInTree(tree, path);
  const stat = statIfPresent(absolute);
  if (stat?.isDirectory()) for (const name of listFolder(absolute)) yield* filesUnder(tree, `${path}/${name}`);
  // A name that is not UTF-8 cannot be looked up, but is a file all the same.
  else if (!stat?.isSocket() && !stat?.isFIFO()) yield path;
}

export const isFolderIn = (tree: string, path: string): boolean =>
  statIfPresent(join(tree, path))?.isDirectory() === true;

/** What would have to go for a file to be written at this path. */
export function occupants(tree: string, path: string): string[] {
  const parent = dirname(path);
  const above = parent === '.' || isFolderIn(tree, parent) ? [] : occupants(tree, parent);
  return above.length === 0 && statIfPresent(join(tree, path)) ? [...filesUnder(tree, path)] : above;
}

/** git lists an ignored folder, and a repository within the tree, as one entry. */
const filesOf = (tree: string, { path }: Change): Iterable<string> =>
  path.endsWith('/') ? filesUnder(tree, path.slice(0, -1)) : [path];

/** Folders are read only as far as the caller goes. */
export async function ignoredFiles(tree: string, env: NodeJS.ProcessEnv): Promise<Iterable<string>> {
  const changes = await changesIn(gitIn(tree, env), '--ignored=matching');
  return (function* each(): Generator<string> {
    for (const change of changes) if (change.code === IGNORED) yield* filesOf(tree, change);
  })();
}

/** Whether it has an ignored file that another tree, prepared in the same way, would lack. */
export async function hasOwnIgnoredFiles(tree: string, env: NodeJS.ProcessEnv): Promise<boolean> {
  const manifest = readManifest(tree);
  const isClientFile = clientFileTest(tree, env);
  for (const path of await ignoredFiles(tree, env))
    if (!isClientFile(path) && !isUntouched(tree, manifest, path)) return true;
  return false;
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

  const folders = [...entries.filter(({ isSubmodule }) => isSubmodule).map(({ path }) => path), SUBMODULE_REPOSITORIES];
  const inSubmodules = folders
    .filter((folder) => !isBeyondLink(tree, folder) && statIfPresent(pathInTree(tree, folder))?.isDirectory())
    .flatMap((folder) => [...filesUnder(tree, folder)])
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
  /** What an agent's client has written by itself. */
  client: Change[];
  /** All else. */
  work: Change[];
}

/** File by file. With `everything`, it is all that would be lost with the tree. */
export async function sortChanges(
  tree: string,
  env: NodeJS.ProcessEnv,
  { everything = false } = {},
): Promise<SortedChanges> {
  const git = gitIn(tree, env);
  const manifest = readManifest(tree);
  const listed = (await changesIn(git, ...(everything ? ['--ignored=matching'] : []))).flatMap((change) =>
    Array.from(filesOf(tree, change), (path) => ({ ...change, path })),
  );
  const isClientFile = clientFileTest(tree, env);
  const sorted: SortedChanges = { brought: [], client: [], work: [] };
  for (const change of [...listed, ...(everything ? await unseenChanges(tree, git) : [])]) {
    const hasOtherVersionStaged = isStaged(change) && change.code[1] !== ' ';
    const isBrought = !hasOtherVersionStaged && isUntouched(tree, manifest, change.path);
    if (isBrought) sorted.brought.push(change);
    else sorted[isUntracked(change) && isClientFile(change.path) ? 'client' : 'work'].push(change);
  }
  return sorted;
}
