// What agentmail puts in a worktree, and how that is told from the agent's own work.

import { createHash } from 'node:crypto';
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { CLIENTS } from '../clients/index.js';
import { foreignLinkTo, obstacleAt, staysInTree } from '../store/project-files.js';
import { findWorkingTree, ownGitFolder } from '../store/repository.js';
import { bestEffort, homeFolder, readIfPresent, readJsonFile, statIfPresent } from '../system/files.js';
import { isLink, physicalPath } from '../system/user-files.js';
import { oneLine } from '../text/printable.js';
import { branchOf, type Change, changesIn, type Git, gitIn, headOf } from './git.js';

/** By path: a file's hash. A folder counts as a whole, whatever is in it later. */
type Inventory = Record<string, string>;

/** In the worktree's own git folder, so that it goes when the worktree does. */
const notePath = (tree: string, name: string): string => join(ownGitFolder(tree), `agentmail-${name}`);
const inventoryOf = (tree: string): Inventory => readJsonFile(notePath(tree, 'files.json')) as Inventory;

function fingerprint(path: string): string {
  const stat = statIfPresent(path);
  return stat?.isFile() ? createHash('sha256').update(readFileSync(path)).digest('hex') : stat ? 'folder' : 'gone';
}

/** The changes in a working tree, less what agentmail put there and nobody has touched. */
export async function ownChanges(
  tree: string,
  env: NodeJS.ProcessEnv,
  { withIgnored = false } = {},
): Promise<Change[]> {
  const [git, inventory] = [gitIn(tree, env), inventoryOf(tree)];
  const isUntouched = (path: string): boolean => inventory[path] === fingerprint(join(tree, path));
  const changes = (await changesIn(git, ...(withIgnored ? ['--ignored=matching'] : []))).filter(
    ({ path }) => !isUntouched(path),
  );
  // git has been told not to look at these.
  const edited = (await hiddenFiles(git, inventory)).filter((path) => !isUntouched(path));
  return [...changes, ...edited.map((path) => ({ code: ' M', path }))];
}

export async function treeState(folder: string, env: NodeJS.ProcessEnv): Promise<TreeState> {
  const [tree, git] = [findWorkingTree(folder), gitIn(folder, env)];
  const [commit = null, branch = null, changes] = await Promise.all([
    headOf(git),
    branchOf(git),
    (tree ? ownChanges(tree, env) : changesIn(git)).catch(() => undefined),
  ]);
  return { commit, branch, dirty: changes ? changes.length > 0 : null };
}

async function hiddenFiles(git: Git, inventory: Inventory): Promise<string[]> {
  if (Object.keys(inventory).length === 0) return [];
  const skipped = (await git.list('ls-files', '-z', '-v')).filter((entry) => entry.startsWith('S '));
  return skipped.map((entry) => entry.slice(2)).filter((path) => Object.hasOwn(inventory, path));
}

/** Copies in the clients' settings and what `.worktreeinclude` names, then runs `prepare`. None of it will be committed. */
export async function furnish(
  source: string,
  tree: string,
  { env, warn }: { env: NodeJS.ProcessEnv; warn(message: string): void },
  prepare: () => Promise<void>,
): Promise<void> {
  const before = new Set((await ownChanges(tree, env, { withIgnored: true })).map(({ path }) => path));
  const isAgents = (path: string): boolean =>
    [...before].some((own) => own === path || (own.endsWith('/') && path.startsWith(own)));
  const copy = (path: string, { isSetting }: { isSetting: boolean }): void => {
    const from = join(source, path);
    const to = join(tree, path);
    // A link that is itself included is replaced, and not followed.
    const isReplaced = !isSetting && isLink(from) && isLink(to);
    const obstacle = staysInTree(tree, isReplaced ? `${dirname(to)}/file` : to) ? !isReplaced && obstacleAt(to) : to;
    const cause = foreignLinkTo(source, isSetting ? from : dirname(from)) ?? obstacle;
    if (cause)
      warn(
        oneLine(
          `${path} was not copied into the worktree, since ${cause} leads elsewhere or is in the way; remove that, and spawn again`,
        ),
      );
    else if (isSetting) cpSync(from, physicalPath(to), { dereference: true });
    else cpSync(from, to, { verbatimSymlinks: true, recursive: true });
  };
  for (const path of await includedFiles(source, env)) if (!isAgents(path)) copy(path, { isSetting: false });
  for (const path of settingsFiles(source, env)) {
    const isCurrent = fingerprint(physicalPath(join(source, path))) === fingerprint(join(tree, path));
    if (!isCurrent && !isAgents(path)) copy(path, { isSetting: true });
  }
  await hide(tree, env, isAgents);
  try {
    await prepare();
  } finally {
    await hide(tree, env, isAgents);
  }
}

/** Those that `setup` wrote. */
function settingsFiles(project: string, env: NodeJS.ProcessEnv): string[] {
  const paths = CLIENTS.flatMap(({ settings }) => [
    ...settings.files({ project, env }).map(({ path }) => path),
    ...(settings.approvalFiles?.({ project, env }) ?? []),
  ]);
  return [...new Set(paths)]
    .filter((path) => bestEffort(() => readIfPresent(path))?.includes('agentmail'))
    .map((path) => relative(project, path));
}

/** It has the syntax of .gitignore, and only files that git ignores are taken. */
async function includedFiles(source: string, env: NodeJS.ProcessEnv): Promise<string[]> {
  if (!existsSync(join(source, '.worktreeinclude'))) return [];
  const list = (...flags: string[]): Promise<string[]> =>
    gitIn(source, env).list('ls-files', '-z', '--others', '--ignored', ...flags);
  const [named, ignored] = await Promise.all([
    list('--exclude-from=.worktreeinclude'),
    list('--exclude-standard', '--directory'),
  ]);
  const [files, folders] = [new Set(ignored), ignored.filter((path) => path.endsWith('/'))];
  return named.filter(
    (path) =>
      !/^\.agentmail\/|\/$/.test(path) && (files.has(path) || folders.some((folder) => path.startsWith(folder))),
  );
}

/** Notes every change that is not the agent's, and keeps it out of this worktree's `git status` and `git add -A`. */
async function hide(tree: string, env: NodeJS.ProcessEnv, isAgents: (path: string) => boolean): Promise<void> {
  const git = gitIn(tree, env);
  const earlier = inventoryOf(tree);
  const found = (await changesIn(git, '--untracked-files=all', '--ignored=matching')).filter(
    ({ path }) => !isAgents(path),
  );
  const paths = [
    ...found.map(({ path }) => path),
    ...(await hiddenFiles(git, earlier)).filter((path) => !isAgents(path)),
  ];
  const inventory = { ...earlier, ...Object.fromEntries(paths.map((path) => [path, fingerprint(join(tree, path))])) };
  writeFileSync(notePath(tree, 'files.json'), JSON.stringify(inventory));
  const tracked = found.filter(({ code }) => code === ' M').map(({ path }) => path);
  if (tracked.length > 0) await git.run('update-index', '--skip-worktree', '--', ...tracked);
  const untracked = found.filter(({ code }) => code === '??').map(({ path }) => path);
  if (untracked.length > 0) await excludeHere(tree, env, untracked);
}

const literalPattern = (path: string): string => path.replace(/[\\*?[\] ]/g, '\\$&');
const includeKey = (tree: string): string =>
  `includeIf.gitdir:worktrees/${literalPattern(basename(ownGitFolder(tree)))}`;

/** The sections of the repository's configuration that `excludeHere` has written. */
export async function includeSections(tree: string, env: NodeJS.ProcessEnv): Promise<string[]> {
  const pattern = '^includeif\\.gitdir:worktrees/.*\\.path$';
  const entries =
    (await gitIn(tree, env).ask('config', '--local', '-z', '--get-regexp', pattern, '/agentmail-config$')) ?? '';
  return entries
    .split('\0')
    .flatMap((entry) => /^includeif(.*)\.path\n/.exec(entry)?.[1]?.replace(/^/, 'includeIf') ?? []);
}

/** info/exclude is shared by all worktrees, so this one gets an excludesFile of its own, which starts as a copy of the user's. */
async function excludeHere(tree: string, env: NodeJS.ProcessEnv, paths: string[]): Promise<void> {
  const git = gitIn(tree, env);
  const [rules, config] = [notePath(tree, 'exclude'), notePath(tree, 'config')];
  const usual =
    (await git.ask('config', '--path', 'core.excludesFile')) ??
    join(env.XDG_CONFIG_HOME || join(homeFolder(env), '.config'), 'git/ignore');
  writeFileSync(
    rules,
    [bestEffort(() => readIfPresent(usual)) ?? '', ...paths.map((path) => `/${literalPattern(path)}`), ''].join('\n'),
  );
  await git.run('config', '--file', config, 'core.excludesFile', rules);
  await git.run('config', '--local', `${includeKey(tree)}.path`, config);
}

/** Takes back what would stand in the way of a merge into the worktree, or of removing it. Ignored folders stay. */
export async function unfurnish(tree: string, env: NodeJS.ProcessEnv): Promise<void> {
  const [git, inventory] = [gitIn(tree, env), inventoryOf(tree)];
  const isUntouched = (path: string): boolean => inventory[path] === fingerprint(join(tree, path));
  const hidden = await hiddenFiles(git, inventory);
  if (hidden.length > 0) await git.run('update-index', '--no-skip-worktree', '--', ...hidden);
  if (hidden.some(isUntouched)) await git.run('--literal-pathspecs', 'checkout', '--', ...hidden.filter(isUntouched));
  await git.ask('config', '--local', '--remove-section', includeKey(tree));
  for (const { code, path } of await changesIn(git, '--untracked-files=all'))
    if (code === '??' && isUntouched(path)) rmSync(join(tree, path));
}

export interface TreeState {
  /** All null outside a git repository. */
  commit: string | null;
  branch?: string | null;
  dirty: boolean | null;
}
