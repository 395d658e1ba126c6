import { existsSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { AgentmailError } from '../errors.js';
import { memoise } from '../system/caches.js';
import { canonicalPath, homeFolder } from '../system/files.js';
import { oneLine } from '../text/printable.js';
import { shellQuote } from '../text/shell.js';
import { linkOrigin } from './fs/origin.js';
import { type Store, storeAt, storeExists } from './layout.js';
import { projectStoreOf, targetOf } from './project.js';
import {
  findWorkingTree,
  ownGitFolder,
  type Repository,
  repositoryAt,
  repositoryOf,
  STORE_NAME,
} from './repository.js';

/** Where a process keeps mail, going by its folder and environment. */
export interface Workspace {
  store: Store;
  /** The repository whose git folder holds the store, or a link to it. Undefined if AGENTMAIL_DIR names another place. */
  project: Repository | undefined;
  /** The root of the working tree, when there is one. */
  root: string | undefined;
  /** The main checkout, when that is a linked worktree of one. */
  mainRoot: string | undefined;
  ignoreFiles: string[];
}

/** Is called for a project before its store is looked for. Without one, the store that is found must not be read. */
export type PrepareProject = (repository: Repository) => void;

/** The same for all of a repository's worktrees, if it has a main one. */
export const mainCheckoutOf = ({ root, mainRoot }: Workspace): string | undefined => mainRoot ?? root;

export function findWorkspace(folder: string, env: NodeJS.ProcessEnv, prepare?: PrepareProject): Workspace {
  // A shell that has followed the link `.agentmail` is in the git folder, which may lie in another project.
  const root = findWorkingTree(projectAround(folder)?.mainTree ?? folder);
  const repository = root === undefined ? undefined : canonical(repositoryOf(root));
  const main = repository && (repository.mainTree ?? repository.gitFolder);
  const named = env.AGENTMAIL_DIR ? storeNamedBy(resolve(folder, env.AGENTMAIL_DIR), prepare) : undefined;
  if (root && !named) refuseLostRepository(root);
  return {
    store: named ?? (repository ? storeOfProject(repository, prepare) : userStore(env)),
    project: named ? named.repository : repository,
    root,
    mainRoot: repository?.mainTree === (root && canonicalPath(root)) ? undefined : repository?.mainTree,
    ignoreFiles: [...new Set([main ?? folder, root ?? folder])].map((place) => join(place, '.agentmailignore')),
  };
}

const canonical = ({ gitFolder, mainTree }: Repository): Repository => ({
  gitFolder: canonicalPath(gitFolder),
  mainTree: mainTree && canonicalPath(mainTree),
});

/** Its store is in the git folder, which is not there. */
function refuseLostRepository(root: string): void {
  const gitFolder = ownGitFolder(root);
  if (existsSync(gitFolder)) return;
  const isWorktree = basename(dirname(gitFolder)) === 'worktrees';
  const repair = `If it was moved, run \`git worktree repair ${shellQuote(root)}\` there. Otherwise name`;
  throw new AgentmailError(
    'io_error',
    oneLine(`this worktree's repository is no longer at ${isWorktree ? dirname(dirname(gitFolder)) : gitFolder}`),
    oneLine(`${isWorktree ? repair : 'Name'} a store with AGENTMAIL_DIR.`),
  );
}

/** Ends a circle of links. */
const MOST_LINKS = 8;

function storeOfProject(repository: Repository, prepare: PrepareProject | undefined, linksLeft = MOST_LINKS): Store {
  prepare?.(repository);
  const store = projectStoreOf(repository);
  return storeBehind(store.root, prepare, linksLeft) ?? store;
}

/** Undefined for what is no link. A folder that is missing is not made, since its disk may only be unmounted. */
function storeBehind(link: string, prepare: PrepareProject | undefined, linksLeft: number): Store | undefined {
  const target = linksLeft > 0 ? targetOf(link) : undefined;
  const store = target === undefined ? undefined : storeNamedBy(target, prepare, linksLeft - 1);
  if (!store || !prepare || store.repository || storeExists(store)) return store;
  throw new AgentmailError(
    'io_error',
    oneLine(`the store ${store.root} is missing`),
    oneLine(
      `Mount it or put it back. If it has moved, make the link ${link} lead there. To start afresh, make that folder.`,
    ),
  );
}

/**
 * The store for a path from AGENTMAIL_DIR, a pane's tag, a forward or a link. A repository's `.agentmail` names that
 * repository's store, whatever lies there. Any other link is followed only if the user made it.
 */
export function storeNamedBy(path: string, prepare?: PrepareProject, linksLeft: number = MOST_LINKS): Store {
  const root = join(canonicalPath(dirname(path)), basename(path));
  const repository = basename(root) === STORE_NAME ? projectAt(dirname(root)) : projectAround(root);
  if (repository) return storeOfProject(repository, prepare, linksLeft);
  return (linkOrigin(root) ? undefined : storeBehind(root, prepare, linksLeft)) ?? storeAt(root);
}

/** The root of the store that a pane's tag or a stored record names, for comparing stores. */
export const currentRoot: (root: string) => string = memoise((root) =>
  basename(root) === STORE_NAME ? storeNamedBy(root).root : root,
);

/** For the root of a working tree, or a git folder. */
function projectAt(folder: string): Repository | undefined {
  if (findWorkingTree(folder) !== folder) return repositoryAt(folder);
  return existsSync(ownGitFolder(folder)) ? canonical(repositoryOf(folder)) : undefined;
}

/** For a project's store, or a folder in it. */
function projectAround(path: string): Repository | undefined {
  const [, gitFolder] = /^(.+)\/agentmail\/store(?:\/[^/]+)?$/s.exec(path) ?? [];
  return gitFolder === undefined ? undefined : repositoryAt(gitFolder);
}

/** For work outside any repository. */
export function userStore(env: NodeJS.ProcessEnv): Store {
  return storeAt(canonicalPath(join(stateFolder(env), 'agentmail')));
}

function stateFolder(env: NodeJS.ProcessEnv): string {
  if (env.XDG_STATE_HOME && isAbsolute(env.XDG_STATE_HOME)) return env.XDG_STATE_HOME;
  return join(homeFolder(env), '.local', 'state');
}
