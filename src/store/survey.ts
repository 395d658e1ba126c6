// Looks a store over whenever git, a deletion, a move or a copy may have changed it. docs/store.md has the reasons.

import { existsSync, linkSync, lstatSync, mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { errorText } from '../errors.js';
import {
  bestEffort,
  canonicalPath,
  identify,
  isWritable,
  PRIVATE_FOLDER,
  readIfPresent,
  removeFile,
  removeIfEmpty,
  statIfPresent,
} from '../system/files.js';
import { ownToken } from '../system/holders.js';
import { randomId } from '../system/random.js';
import { pause, pollBlocking, SECOND } from '../system/time.js';
import { digest } from '../text/digest.js';
import { listEntries } from './fs/entries.js';
import { fileIn, openFolder, pathIn } from './fs/file.js';
import { judgeFolders } from './fs/guard.js';
import { birthOf, indexVersion } from './fs/origin.js';
import { filesWithSpares, giveSpares, restoreFromSpares } from './fs/restore.js';
import { type Checkout, checkoutOf, readSeal, type Seal, writeSeal } from './fs/seal.js';
import { setAside } from './fs/set-aside.js';
import { exclude, isExcluded } from './git-exclude.js';
import { type Store, storeExists } from './layout.js';
import { tryClaim } from './locks/claim.js';
import { setAsideNotice } from './notices.js';
import { repositoryOf, STORE_NAME, TREE_LINK } from './repository.js';

/** Long enough for a deletion that is under way to finish. */
const DELETION_TIME = 200;
const TIME_LIMIT = 10 * SECOND;

/** Changes when the store's folders are made anew, or an earlier release nests its repository in it again. */
function identifyFolders(store: Store): string {
  const stats = [store.root, pathIn(store, 'mailboxes'), `${store.root}/.git`].map(statIfPresent);
  return stats.map((stat) => stat && identify(stat)).join();
}

function isSurveyed(store: Store, checkout: Checkout | undefined): boolean {
  const seal = checkout?.seal;
  if (!checkout || !seal?.roots.includes(store.root)) return false;
  return seal.index === indexVersion(checkout.gitFolder) && seal.folders === identifyFolders(store);
}

export interface SurveyOptions {
  /** Makes the store's folders. */
  create(): void;
  /** The store is about to be written to, and some of its folders are missing. */
  isIncomplete: boolean;
}

/** Costs four `stat`s while nothing has changed. It does nothing where the git folder cannot be written to. */
export function surveyStore(store: Store, options: SurveyOptions): void {
  const isCurrent = (): boolean =>
    isSurveyed(store, checkoutOf(store)) || isSurveyed(store, checkoutOf(store, { anew: true }));
  if (!options.isIncomplete && isCurrent()) return;
  const checkout = checkoutOf(store, { anew: true });
  if (!checkout || judgeFolders(store).foreign || !canHoldSpares(checkout)) return;
  const isUsed = storeExists(store) || storeExists(checkout.spares);
  if (!(isUsed || options.isIncomplete) || readSeal(store, checkout).owner === 'another tree') return;
  mkdirSync(pathIn(checkout.spares, 'mailboxes'), { recursive: true, mode: PRIVATE_FOLDER });
  const claim = pollBlocking(() => tryClaim(checkout.spares, 'survey'), TIME_LIMIT);
  try {
    if (claim && (options.isIncomplete || !isCurrent())) survey(store, { ...options, isUsed });
  } finally {
    claim?.release();
  }
}

function canHoldSpares({ gitFolder, spares }: Checkout): boolean {
  return (
    isWritable(gitFolder) && existsSync(`${gitFolder}/HEAD`) && statIfPresent(spares.root)?.isDirectory() !== false
  );
}

function survey(store: Store, { create, isIncomplete, isUsed }: SurveyOptions & { isUsed: boolean }): void {
  const checkout = checkoutOf(store, { anew: true }) as Checkout;
  const { seal: found, owner } = readSeal(store, checkout);
  const isCopy = owner === 'the original';
  const isFirst = !checkout.seal;
  const wasDeleted = isIncomplete || checkout.seal?.folders !== identifyFolders(store);
  if (!isFirst && wasDeleted && storeExists(store)) pause(DELETION_TIME);
  if (judgeFolders(store).foreign) return;
  const index = indexVersion(checkout.gitFolder);
  const tracked = checkout.tracked.list();

  // The spares first, since they vouch for the store's files once the seal is ours.
  const moved = isFirst ? setAside(checkout.spares, checkout, { everything: isCopy }) : [];
  if (isCopy) moved.unshift(...setAside(store, checkout, { everything: true }));
  const seal = checkout.seal ?? newSeal(store, checkout, { isUsed, original: isCopy ? found : undefined });
  checkout.seal = seal;
  // A linked worktree may have only what git tracks, and must then stay as clean as it is.
  const isWanted =
    isIncomplete || filesWithSpares(checkout.spares).length > 0 || listEntries(store).some(({ foreign }) => !foreign);
  if (isWanted && wasDeleted) create();
  moved.unshift(...setAside(store, checkout, { everything: false }));
  if (isWanted && wasDeleted) {
    create();
    seal.has_spares = canLink(store, checkout.spares);
    bestEffort(() => hideFromGit(store, checkout));
  }
  restoreFromSpares(store, checkout.spares, { wasDeleted });
  giveSpares(store, { withJournals: isFirst });
  const roots = [...seal.roots.filter((root) => root !== store.root), store.root].slice(-MOST_ROOTS);
  writeSeal(checkout, { ...seal, roots, index, tracked, folders: identifyFolders(store) });
  if (isCopy && moved.length > 0) store.warn?.(errorText(setAsideNotice(checkout)));
}

const MOST_ROOTS = 8;

function newSeal(
  store: Store,
  { tree, spares }: Checkout,
  { isUsed, original }: { isUsed: boolean; original: Seal | undefined },
): Seal {
  // Earlier releases named the user's files after the path alone, which a later project may have too.
  const isFromEarlierRelease = isUsed && !original;
  return {
    key: digest(isFromEarlierRelease ? store.root : store.root + randomId()),
    roots: [],
    born: birthOf(lstatSync(spares.root)),
    copy_of: original && { key: original.key, roots: original.roots },
    has_spares: false,
    was_excluded: original?.was_excluded ?? (!isUsed && bestEffort(() => isExcluded(tree)) === true),
    folders: '',
    index: '',
    tracked: [],
  };
}

function canLink(store: Store, spares: Store): boolean {
  const from = fileIn(spares, 'locks', `draft.probe.${ownToken()}.`);
  const to = `${openFolder(store)}/${from.name}`;
  bestEffort(() => from.createNew(''));
  const isLinked = bestEffort(() => linkSync(from.path, to) ?? removeFile(to)) === true;
  from.remove();
  return isLinked;
}

function hideFromGit(store: Store, { tree, gitFolder, spares }: Checkout): void {
  removeNestedRepository(store);
  if (gitFolder !== join(tree, '.git') && repositoryOf(tree).mainTree === tree)
    replaceLink(tree, canonicalPath(spares.root), TREE_LINK);
  exclude(tree);
}

/** Version 2 kept an empty repository in the store, which made `git add` fail. */
export const hasNestedRepository = ({ root }: Store): boolean =>
  statIfPresent(`${root}/.git`)?.isDirectory() === true &&
  bestEffort(() => readIfPresent(`${root}/.git/HEAD`)) === 'ref: refs/heads/agentmail\n';

export function removeNestedRepository(store: Store): void {
  if (!hasNestedRepository(store)) return;
  const nested = `${store.root}/.git`;
  for (const name of ['HEAD', 'config']) removeFile(`${nested}/${name}`);
  for (const name of ['objects', 'refs', '']) removeIfEmpty(`${nested}/${name}`);
}

/** Relative, so that it holds when the repository is moved or mounted elsewhere. */
function replaceLink(target: string, folder: string, name: string): void {
  removeFile(join(folder, name));
  symlinkSync(relative(folder, target), join(folder, name));
}

/** Makes `.agentmail` in the main working tree lead to a store that a linked worktree began in the git folder. */
export function linkFromMainTree(store: Store, tree: string): void {
  if (dirname(store.root) === tree || statIfPresent(join(tree, STORE_NAME)) || !storeExists(store)) return;
  bestEffort(() => {
    const repository = repositoryOf(tree);
    if (repository.mainTree !== tree || store.root !== canonicalPath(join(repository.gitFolder, STORE_NAME))) return;
    exclude(tree);
    replaceLink(store.root, canonicalPath(tree), STORE_NAME);
  });
}
