import { existsSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { bestEffort, homeFolder, readIfPresent } from '../system/files.js';
import { STORE_NAME, type Store, storeAt } from './layout.js';

/** Where a process keeps mail, going by its folder and environment. */
export interface Workspace {
  store: Store;
  /** Stores to read besides: one that the Go AgentMail left in a linked worktree. */
  olderStores: Store[];
  /** The root of the working tree, when there is one. */
  root: string | undefined;
  /** The main checkout, when that is a linked worktree of one. */
  mainRoot: string | undefined;
  ignoreFiles: string[];
}

export function findWorkspace(folder: string, env: NodeJS.ProcessEnv): Workspace {
  const root = findWorkingTree(folder);
  const mainRoot = root && mainWorkingTree(root);
  const roots = root && mainRoot ? [...new Set([mainRoot, root])] : [];
  const found = env.AGENTMAIL_DIR ? [resolve(folder, env.AGENTMAIL_DIR)] : roots.map((path) => join(path, STORE_NAME));
  const [path, ...older] = found;
  return {
    store: path ? storeAt(canonical(path)) : userStore(env),
    olderStores: older.filter((other) => existsSync(other)).map((other) => storeAt(canonical(other))),
    root,
    mainRoot: mainRoot !== root && mainRoot && existsSync(join(mainRoot, '.git')) ? mainRoot : undefined,
    ignoreFiles: (root ? roots : [folder]).map((place) => join(place, '.agentmailignore')),
  };
}

// Read from .git itself: starting git would double the cost of a command.
function findWorkingTree(folder: string): string | undefined {
  if (existsSync(join(folder, '.git'))) return folder;
  return dirname(folder) === folder ? undefined : findWorkingTree(dirname(folder));
}

/** A linked worktree's `.git` is a file that leads to the main repository. A submodule's has no `commondir`. */
function mainWorkingTree(root: string): string {
  const dotGit = join(root, '.git');
  if (!statSync(dotGit).isFile()) return root;
  const gitFolder = /^gitdir: (.+?)\r?$/m.exec(readIfPresent(dotGit) ?? '')?.[1];
  const common = gitFolder && readIfPresent(resolve(root, gitFolder, 'commondir'))?.trim();
  if (!gitFolder || !common) return root;
  const repository = resolve(root, gitFolder, common);
  return basename(repository) === '.git' ? dirname(repository) : repository;
}

/** For work outside any repository. */
export function userStore(env: NodeJS.ProcessEnv): Store {
  return storeAt(canonical(join(stateFolder(env), 'agentmail')));
}

function stateFolder(env: NodeJS.ProcessEnv): string {
  if (env.XDG_STATE_HOME && isAbsolute(env.XDG_STATE_HOME)) return env.XDG_STATE_HOME;
  return join(homeFolder(env), '.local', 'state');
}

/** One store must have one path, however it was reached and whether or not it exists yet. */
function canonical(path: string): string {
  if (dirname(path) === path) return path;
  const real = existsSync(path) ? bestEffort(() => realpathSync.native(path)) : undefined;
  return real ?? join(canonical(dirname(path)), basename(path));
}
