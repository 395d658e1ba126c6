// Read from git's own files: starting git would double the cost of a command.
import { existsSync, lstatSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { bestEffort, canonicalPath, readIfPresent } from '../system/files.js';

export const STORE_NAME = '.agentmail';

export interface Repository {
  /** The git folder that all its worktrees share. */
  gitFolder: string;
  /** Undefined for a bare repository, and for one whose main working tree cannot be found from here. */
  mainTree: string | undefined;
}

/** Our own folder in git's, which no command on a working tree touches. */
export const projectFolderOf = ({ gitFolder }: Pick<Repository, 'gitFolder'>): string => join(gitFolder, 'agentmail');

/** git does not record where the main working tree of a separate git folder is. A link of this name in our folder does. */
export const TREE_LINK = 'tree';

/**
 * While Codex runs a command, its sandbox keeps an empty `.git` in Codex's folder and in /tmp, and a kill leaves those
 * behind. Taking one for a repository would cut the agents there off from the project's mail and reservations.
 */
export const findWorkingTree = (folder: string): string | undefined =>
  findUpwards(folder, (each) => isRepository(each) || hasProjectFolder(each)) ?? findUpwards(folder, isMarkedByHand);

/** The nearest that git too takes for one. */
export const findGitsWorkingTree = (folder: string): string | undefined => findUpwards(folder, isRepository);

/** The nearest folder that has a `.git` and is wanted. A store is never one, whatever it holds. */
export function findUpwards(folder: string, isWanted: (folder: string) => boolean): string | undefined {
  if (basename(folder) !== STORE_NAME && existsSync(join(folder, '.git')) && isWanted(folder)) return folder;
  return dirname(folder) === folder ? undefined : findUpwards(dirname(folder), isWanted);
}

/** `HEAD` may be a link to a branch that has no file. */
const isRepository = (folder: string): boolean =>
  bestEffort(() => statSync(join(folder, '.git')).isFile() || lstatSync(join(folder, '.git/HEAD')) !== undefined) ??
  false;

/** No sandbox removes a `.git` that holds a store, so its folder stays a project. */
const hasProjectFolder = (folder: string): boolean => existsSync(projectFolderOf({ gitFolder: join(folder, '.git') }));

/** A script may use `mkdir .git` to get a store. The sandbox puts `.agents` beside its own. */
const isMarkedByHand = (folder: string): boolean =>
  existsSync(join(folder, STORE_NAME)) || !existsSync(join(folder, '.agents'));

/** `.git` is a file in a submodule, a linked worktree and beside a separate git folder. */
export function ownGitFolder(tree: string): string {
  const dotGit = join(tree, '.git');
  const named = statSync(dotGit).isFile() && /^gitdir: (.+?)\r?$/m.exec(readIfPresent(dotGit) ?? '')?.[1];
  return named ? resolve(tree, named) : dotGit;
}

/** Only a linked worktree has `commondir`. */
export function repositoryOf(tree: string): Repository {
  const own = ownGitFolder(tree);
  const common = own !== join(tree, '.git') && readIfPresent(join(own, 'commondir'))?.trim();
  if (!common) return { gitFolder: own, mainTree: tree };
  const gitFolder = resolve(own, common);
  return { gitFolder, mainTree: mainTreeOf(gitFolder) };
}

/** Undefined unless this is the git folder that a repository's worktrees share. */
export function repositoryAt(gitFolder: string): Repository | undefined {
  const isGitFolder = basename(gitFolder) === '.git' || existsSync(join(gitFolder, 'HEAD'));
  return isGitFolder ? { gitFolder, mainTree: mainTreeOf(gitFolder) } : undefined;
}

function mainTreeOf(gitFolder: string): string | undefined {
  if (basename(gitFolder) === '.git') return dirname(gitFolder);
  const [, configured] = /^\s*worktree = "?(.+?)"?\r?$/m.exec(readIfPresent(join(gitFolder, 'config')) ?? '') ?? [];
  const candidates = [
    ...(configured ? [resolve(gitFolder, configured)] : []),
    join(projectFolderOf({ gitFolder }), TREE_LINK),
  ];
  return candidates.map(canonicalPath).find((tree) => bestEffort(() => statSync(join(tree, '.git')).isFile()));
}
