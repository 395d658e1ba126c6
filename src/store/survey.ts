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
import { displacedIn, filesWithSpares, giveSpares, restoreFromSpares } from './fs/restore.js';
import { type Checkout, checkoutOf, readSeal, type Seal, writeSeal } from './fs/seal.js';
import { entriesToSetAside, setAside, setAsideLots } from './fs/set-aside.js';
import { exclude, isExcluded } from './git-exclude.js';
import { type Store, storeExists } from './layout.js';
import { type Claim, claimHolder, tryClaim } from './locks/claim.js';
import { setAsideNotice } from './notices.js';
import { repositoryOf, STORE_NAME, TREE_LINK } from './repository.js';

/** Long enough for a deletion that is under way to finish. */
const DELETION_TIME = 200;
/** How long to wait for another process's survey: one that may be bringing the mail back, and any other. */
const RESTORE_TIME_LIMIT = 5 * SECOND;
const TIME_LIMIT = SECOND;

/** The tokens of surveyors that this process has waited for in vain. They may be paused. */
const stalledSurveyors = new Set<string | undefined>();

/** Changes when the store's folders are made anew, or an earlier release nests its repository in it again. */
function identifyFolders(store: Store): string {
  const stats = [store.root, pathIn(store, 'mailboxes'), `${store.root}/.git`].map(statIfPresent);
  return stats.map((stat) => stat && identify(stat)).join();
}

const haveFoldersChanged = (store: Store, { seal }: Checkout): boolean => seal?.folders !== identifyFolders(store);

export function isSurveyed(store: Store, checkout: Checkout | undefined): boolean {
  const seal = checkout?.seal;
  if (!checkout || !seal?.roots.includes(store.root)) return false;
  return seal.index === indexVersion(checkout.gitFolder) && !haveFoldersChanged(store, checkout);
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
  const claim = claimSurvey(checkout, haveFoldersChanged(store, checkout) ? RESTORE_TIME_LIMIT : TIME_LIMIT);
  try {
    if (claim && (options.isIncomplete || !isCurrent())) survey(store, { ...options, isUsed });
  } finally {
    claim?.release();
  }
}

/** Undefined if another process keeps it for this long. */
export function claimSurvey({ spares }: Checkout, timeLimit: number = TIME_LIMIT): Claim | undefined {
  const isStalled = stalledSurveyors.has(claimHolder(spares, 'survey') ?? '');
  const claim = isStalled ? undefined : pollBlocking(() => tryClaim(spares, 'survey'), timeLimit);
  if (!claim) stalledSurveyors.add(claimHolder(spares, 'survey'));
  return claim;
}

function canHoldSpares({ gitFolder, spares }: Checkout): boolean {
  return (
    isWritable(gitFolder) && existsSync(`${gitFolder}/HEAD`) && statIfPresent(spares.root)?.isDirectory() !== false
  );
}

function survey(store: Store, { create, isIncomplete, isUsed }: SurveyOptions & { isUsed: boolean }): void {
  const checkout = checkoutOf(store, { anew: true }) as Checkout;
  const isFirst = !checkout.seal;
  const wasDeleted = isIncomplete || haveFoldersChanged(store, checkout);
  if (!isFirst && wasDeleted && storeExists(store)) pause(DELETION_TIME);
  if (judgeFolders(store).foreign) return;
  const index = indexVersion(checkout.gitFolder);
  const tracked = checkout.tracked.list();
  const seal = checkout.seal ?? takeOver(store, checkout, isUsed);
  if (!seal) return;
  checkout.seal = seal;

  // A linked worktree may have only what git tracks, and must then stay as clean as it is.
  const isWanted =
    isIncomplete || filesWithSpares(checkout.spares).length > 0 || listEntries(store).some(({ foreign }) => !foreign);
  setAside(store, checkout, 'what was copied');
  if (isWanted && wasDeleted) {
    create();
    seal.has_spares = canLink(store, checkout.spares);
    bestEffort(() => hideFromGit(store, checkout));
  }
  restoreFromSpares(store, checkout.spares);
  giveSpares(store, { withJournals: isFirst });
  const roots = [...seal.roots.filter((root) => root !== store.root), store.root].slice(-MOST_ROOTS);
  writeSeal(checkout, { ...seal, roots, index, tracked, folders: identifyFolders(store) });
  if (isFirst && seal.copy_of && setAsideLots(checkout).length > 0)
    store.warn?.(errorText(setAsideNotice(store, checkout)));
}

const MOST_ROOTS = 8;

/**
 * The first seal of a store. Under it the spares vouch for the store's files, so there is none while a spare that came
 * from elsewhere is left.
 */
function takeOver(store: Store, checkout: Checkout, isUsed: boolean): Seal | undefined {
  const { seal, owner } = readSeal(store, checkout);
  const original = owner === 'the original' ? seal : undefined;
  const selection = original ? 'everything' : 'all that is foreign';

  for (const spares of [checkout.spares, ...displacedIn(checkout.spares)]) {
    setAside(spares, checkout, selection);
    if (entriesToSetAside(spares, checkout, selection).length > 0) return undefined;
  }
  if (original) setAside(store, checkout, 'everything');
  return newSeal(store, checkout, { isUsed, original });
}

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
