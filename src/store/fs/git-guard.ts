// Keeps git from deleting a store. docs/store.md says why it is done in this way.

import {
  accessSync,
  appendFileSync,
  constants,
  existsSync,
  lstatSync,
  lutimesSync,
  mkdirSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import {
  bestEffort,
  canonicalPath,
  PRIVATE_FILE,
  PRIVATE_FOLDER,
  readIfPresent,
  removeFile,
} from '../../system/files.js';
import { runProgram } from '../../system/run-program.js';
import { pause, SECOND } from '../../system/time.js';
import type { Store } from '../layout.js';
import { type Claim, tryClaim } from '../locks/claim.js';
import { type Repository, repositoryOf, STORE_NAME, spareFolderOf, TREE_LINK } from '../repository.js';
import { matchSpares, sparesLink } from './spares.js';

/** Long enough for a deletion that is under way to finish. */
const DELETION_TIME = 200;

/** The repository at whose root the store lies. */
function repositoryAround({ root }: Store): Repository | undefined {
  const isAtRoot = basename(root) === STORE_NAME && existsSync(join(dirname(root), '.git'));
  return isAtRoot ? repositoryOf(dirname(root)) : undefined;
}

/** Whether it is unguarded in a repository, or has been deleted and can be brought back. */
export function needsGuarding(store: Store): boolean {
  if (existsSync(sparesLink(store))) return false;
  const repository = bestEffort(() => repositoryAround(store));
  if (!repository) return false;
  if (repository.mainTree !== dirname(store.root)) return existsSync(store.root) && !existsSync(`${store.root}/.git`);
  return existsSync(store.root) || existsSync(`${spareFolderOf(repository)}/mailboxes`);
}

/** Makes the store's folders with `create`, and guards them. Mail must flow where that fails, as in a sandbox. */
export function createGuarded(store: Store, create: () => void): void {
  const repository = bestEffort(() => repositoryAround(store));
  const tree = dirname(store.root);
  const isMain = repository?.mainTree === tree;
  const mayBeGoing = isMain && existsSync(store.root) && existsSync(spareFolderOf(repository));
  if (mayBeGoing && !isReadOnly(repository.gitFolder)) pause(DELETION_TIME);
  create();
  if (repository && isMain) bestEffort(() => guardMainStore(store, repository));
  else if (repository && !existsSync(`${store.root}/.git`)) bestEffort(() => disguise(tree, repository));
}

function guardMainStore(store: Store, repository: Repository): void {
  const tree = dirname(store.root);
  if (isReadOnly(repository.gitFolder)) return;
  const spares = canonicalPath(spareFolderOf(repository));
  mkdirSync(`${spares}/mailboxes`, { recursive: true, mode: PRIVATE_FOLDER });
  let claim: Claim | undefined;
  for (const deadline = Date.now() + 2 * SECOND; !claim && Date.now() < deadline; pause(claim ? 0 : 10))
    claim = tryClaim(store, 'guard');
  if (!claim) return;
  try {
    if (dirname(spares) !== join(tree, '.git')) replaceLink(tree, spares, TREE_LINK);
    bestEffort(() => disguise(tree, repository));
    matchSpares(store.root, spares);
    // Last, since it also says that all of this has been done.
    replaceLink(spares, store.root, basename(sparesLink(store)));
  } finally {
    claim.release();
  }
}

const isReadOnly = (path: string): boolean => !bestEffort(() => accessSync(path, constants.W_OK) ?? true);

/** Relative, so that it holds when the repository is moved or mounted elsewhere. */
function replaceLink(target: string, folder: string, name: string): void {
  removeFile(join(folder, name));
  symlinkSync(relative(folder, target), join(folder, name));
}

function exclude({ gitFolder }: Repository): void {
  const [path, line] = [join(gitFolder, 'info/exclude'), `/${STORE_NAME}`];
  const text = readIfPresent(path) ?? '';
  if (text.split(/\r?\n/).includes(line)) return;
  mkdirSync(dirname(path), { recursive: true });
  appendFileSync(path, `${/(^|\n)$/.test(text) ? '' : '\n'}${line}\n`);
}

/** `git clean` and `git stash` leave a nested repository alone. This one is bare, so that editors do not list it. */
function disguise(tree: string, repository: Repository): void {
  exclude(repository);
  // `git add -A` fails on a nested repository that a rule of the project's has brought back.
  const { PATH, HOME } = process.env;
  const { status } = runProgram('git', ['-C', tree, 'check-ignore', '-q', STORE_NAME], { PATH, HOME }, 10 * SECOND);
  const folder = join(tree, STORE_NAME, '.git');
  if (status === 1) rmSync(folder, { recursive: true, force: true });
  if (status !== 0) return;
  for (const name of ['objects', 'refs']) mkdirSync(join(folder, name), { recursive: true, mode: PRIVATE_FOLDER });
  writeFileSync(join(folder, 'config'), '[core]\n\tbare = true\n', { mode: PRIVATE_FILE });
  writeFileSync(join(folder, 'HEAD'), 'ref: refs/heads/agentmail\n', { mode: PRIVATE_FILE });
}

/** Asks git again once the project's rules have changed. */
export function reviewDisguise(store: Store): void {
  const tree = dirname(store.root);
  const changedAt = statSync(`${tree}/.gitignore`, { throwIfNoEntry: false })?.ctimeMs;
  if (!changedAt || changedAt < (lstatSync(sparesLink(store), { throwIfNoEntry: false })?.mtimeMs ?? Infinity)) return;
  lutimesSync(sparesLink(store), new Date(), new Date());
  disguise(tree, repositoryOf(tree));
}

/** Makes `.agentmail` in the main working tree lead to a store that a linked worktree began in the git folder. */
export function linkFromMainTree(store: Store, tree: string): void {
  if (dirname(store.root) === tree || existsSync(join(tree, STORE_NAME)) || !existsSync(store.root)) return;
  bestEffort(() => {
    const repository = repositoryOf(tree);
    if (repository.mainTree !== tree || store.root !== canonicalPath(join(repository.gitFolder, STORE_NAME))) return;
    exclude(repository);
    replaceLink(store.root, canonicalPath(tree), STORE_NAME);
  });
}
