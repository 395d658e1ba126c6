import { existsSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { AgentmailError, errorText } from '../errors.js';
import { bestEffort, canonicalPath, homeFolder } from '../system/files.js';
import { oneLine } from '../text/printable.js';
import { shellQuote } from '../text/shell.js';
import { recoverStore } from './create.js';
import { linkOrigin } from './fs/origin.js';
import { distinctStores, type Store, storeAt } from './layout.js';
import { standingNotices } from './notices.js';
import {
  findAnyDotGit,
  findWorkingTree,
  ownGitFolder,
  type Repository,
  repositoryOf,
  STORE_NAME,
  spareFolderOf,
} from './repository.js';
import { linkFromMainTree } from './survey.js';

/** Where a process keeps mail, going by its folder and environment. */
export interface Workspace {
  store: Store;
  /** Stores to read besides: those that an earlier release, or the Go AgentMail, left for another worktree. */
  olderStores: Store[];
  /** The root of the working tree, when there is one. */
  root: string | undefined;
  /** The main checkout, when that is a linked worktree of one. */
  mainRoot: string | undefined;
  ignoreFiles: string[];
}

/** The same for all of a repository's worktrees, if it has a main one. */
export const mainCheckoutOf = ({ root, mainRoot }: Workspace): string | undefined => mainRoot ?? root;

export function findWorkspace(folder: string, env: NodeJS.ProcessEnv): Workspace {
  const root = findWorkingTree(folder);
  const repository = root === undefined ? undefined : repositoryOf(root);
  const main = repository && (repository.mainTree ?? repository.gitFolder);
  const found = root && repository ? storePaths(root, repository) : [];
  if (root && !env.AGENTMAIL_DIR) refuseLostWorktree(root);
  const paths = env.AGENTMAIL_DIR ? [resolve(folder, env.AGENTMAIL_DIR)] : found;
  const [store = userStore(env), ...olderStores] = distinctStores(paths.map(storeNamed));
  const stray = env.AGENTMAIL_DIR ? undefined : strayStore(folder, root);
  if (stray && stray.root !== store.root) olderStores.push(stray);
  return {
    store,
    olderStores,
    root,
    mainRoot: repository?.mainTree === root ? undefined : repository?.mainTree,
    ignoreFiles: [...new Set([main ?? folder, root ?? folder])].map((place) => join(place, '.agentmailignore')),
  };
}

/** One that an earlier release began beside a `.git` that is still empty. */
function strayStore(folder: string, root: string | undefined): Store | undefined {
  const place = findAnyDotGit(folder);
  const path = place && place !== root ? join(place, STORE_NAME) : undefined;
  return path && existsSync(path) ? storeNamed(path) : undefined;
}

/** A store begun there would never be read by the rest of the project. */
function refuseLostWorktree(root: string): void {
  const gitFolder = ownGitFolder(root);
  if (basename(dirname(gitFolder)) !== 'worktrees' || existsSync(gitFolder) || existsSync(join(root, STORE_NAME)))
    return;
  throw new AgentmailError(
    'io_error',
    oneLine(`this worktree's repository is no longer at ${dirname(dirname(gitFolder))}`),
    oneLine(
      `If it was moved, run \`git worktree repair ${shellQuote(root)}\` there. Otherwise name a store with AGENTMAIL_DIR.`,
    ),
  );
}

/** A link there is followed only if the user made it. Any other stays in the path, where every access refuses it. */
const storeNamed = (path: string): Store =>
  storeAt(linkOrigin(path) ? join(canonicalPath(dirname(path)), basename(path)) : canonicalPath(path));

/** The store to write to, then the others that exist. It is in the git folder if no main working tree was known first. */
function storePaths(root: string, repository: Repository): string[] {
  const { gitFolder, mainTree } = repository;
  if (gitFolder === join(root, '.git')) return [join(root, STORE_NAME)];
  const [inMain, inGit] = [join(mainTree ?? gitFolder, STORE_NAME), join(gitFolder, STORE_NAME)];
  const isInGit = existsSync(inGit) && !existsSync(inMain) && !existsSync(join(spareFolderOf(repository), 'mailboxes'));
  // `git clean` in a linked worktree leaves only the spares of a store there.
  const hasOwn =
    existsSync(join(root, STORE_NAME)) ||
    (mainTree !== root && existsSync(spareFolderOf({ gitFolder: ownGitFolder(root) })));
  return [isInGit ? inGit : inMain, ...(existsSync(inGit) ? [inGit] : []), ...(hasOwn ? [join(root, STORE_NAME)] : [])];
}

/** Puts right what git, or an earlier release, has left unguarded or removed. */
export function recoverWorkspace({ store, olderStores, root, mainRoot }: Workspace): void {
  for (const each of [store, ...olderStores]) {
    recoverStore(each);
    for (const notice of bestEffort(() => standingNotices(each)) ?? []) each.warn?.(errorText(notice));
  }
  if (root && !mainRoot) linkFromMainTree(store, root);
}

/** For work outside any repository. */
export function userStore(env: NodeJS.ProcessEnv): Store {
  return storeAt(canonicalPath(join(stateFolder(env), 'agentmail')));
}

function stateFolder(env: NodeJS.ProcessEnv): string {
  if (env.XDG_STATE_HOME && isAbsolute(env.XDG_STATE_HOME)) return env.XDG_STATE_HOME;
  return join(homeFolder(env), '.local', 'state');
}
