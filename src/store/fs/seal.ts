// What agentmail keeps about a store in the git folder, where no checkout can write.

import type { Stats } from 'node:fs';
import { basename, dirname } from 'node:path';
import { bestEffort, fileIdentity, isWithin, readIfPresent, replaceFile, statIfPresent } from '../../system/files.js';
import { digest } from '../../text/digest.js';
import { arrayOf, isBoolean, isNumber, isString, objectOf, optional, parseAs } from '../../text/shape.js';
import { type Store, storeAt, storeExists } from '../layout.js';
import { ownGitFolder, STORE_NAME, spareFolderOf } from '../repository.js';
import { birthOf, TrackedPaths } from './origin.js';

export interface ProjectIdentity {
  /** Names the project's files in the user's own folder. */
  key: string;
  /** The paths that its store has had, after a move or through a mount. */
  roots: string[];
}

export interface Seal extends ProjectIdentity {
  /** When the folder of spares was made. No copy or archive can reproduce that. */
  born: number;
  /** The project that this one is a copy of. */
  copy_of?: ProjectIdentity | undefined;
  /** Whether hard links can be made between the store and the git folder. */
  has_spares: boolean;
  /** The user had excluded the store before agentmail could. */
  was_excluded: boolean;
  /** The store's folders and git's index at the last survey, and what that index had of the store. */
  folders: string;
  index: string;
  tracked: string[];
}

const identity = {
  key: (value: unknown): value is string => isString(value) && /^[0-9a-f]{16}$/.test(value),
  roots: arrayOf(isString),
};
const sealShape = objectOf<Seal>({
  ...identity,
  born: isNumber,
  copy_of: optional(objectOf<ProjectIdentity>(identity)),
  has_spares: isBoolean,
  was_excluded: isBoolean,
  folders: isString,
  index: isString,
  tracked: arrayOf(isString),
});

/** The working tree at whose root a store lies. */
export interface Checkout {
  tree: string;
  gitFolder: string;
  /** It has the layout of a store. */
  spares: Store;
  tracked: TrackedPaths;
  /** As last read. Undefined unless it is this store's own. */
  seal: Seal | undefined;
}

const checkouts = new Map<string, Checkout | undefined>();

/** With `anew` it is looked for again, since a repository can be made, or made again, around a store. */
export function checkoutOf(store: Store, { anew = false } = {}): Checkout | undefined {
  if (!anew && checkouts.has(store.root)) return checkouts.get(store.root);
  const tree = dirname(store.root);
  const gitFolder = basename(store.root) === STORE_NAME ? bestEffort(() => ownGitFolder(tree)) : undefined;
  checkouts.set(store.root, undefined);
  if (gitFolder === undefined) return undefined;
  const spares = storeAt(spareFolderOf({ gitFolder }));
  const checkout: Checkout = {
    tree,
    gitFolder,
    spares,
    // Beside a `.git` that is no repository, it is the one above that can check files out.
    tracked: TrackedPaths.at(store.root) ?? new TrackedPaths(tree, gitFolder, store.root),
    seal: undefined,
  };
  const { seal, owner } = readSeal(store, checkout);
  if (seal && owner === 'this store') {
    checkout.seal = seal;
    checkout.tracked.remember(seal.index, seal.tracked);
  }
  checkouts.set(store.root, checkout);
  return checkout;
}

const sealPath = ({ root }: Store): string => `${root}/seal.json`;
const sealIn = (spares: Store): Seal | undefined =>
  parseAs(
    sealShape,
    bestEffort(() => readIfPresent(sealPath(spares))),
  );

const wasMadeIn = (folder: Stats, { born }: Seal): boolean =>
  born === Math.floor(folder.birthtimeMs) || !birthOf(folder);

function ownKeyIn(spares: Store): string | undefined {
  const [folder, seal] = [statIfPresent(spares.root), sealIn(spares)];
  return folder && seal && wasMadeIn(folder, seal) ? seal.key : undefined;
}

/** `another tree` shares this git folder, as the copy of a submodule does. */
export function readSeal(
  store: Store,
  { tree, gitFolder, spares }: Checkout,
): { seal?: Seal; owner?: 'this store' | 'the original' | 'another tree' } {
  const folder = statIfPresent(spares.root);
  const seal = folder?.isDirectory() ? sealIn(spares) : undefined;
  if (!folder || !seal) return {};
  if (!wasMadeIn(folder, seal)) return seal.born ? { seal, owner: 'the original' } : {};
  // Where a copy keeps the time of birth, or there is none, it is known by its original still being there.
  for (const other of seal.roots.includes(store.root) ? [] : seal.roots.map(dirname)) {
    const theirs = fileIdentity(other) === fileIdentity(tree) ? undefined : bestEffort(() => ownGitFolder(other));
    if (theirs && ownKeyIn(storeAt(spareFolderOf({ gitFolder: theirs }))) === seal.key)
      return { seal, owner: fileIdentity(theirs) === fileIdentity(gitFolder) ? 'another tree' : 'the original' };
  }
  return { seal, owner: 'this store' };
}

export function writeSeal(checkout: Checkout, seal: Seal): void {
  replaceFile(sealPath(checkout.spares), JSON.stringify(seal));
  checkout.seal = seal;
}

/** Until its first survey, a copy still has the original's claims. */
export function isUnsurveyedCopy(store: Store): boolean {
  const checkout = checkoutOf(store);
  return checkout !== undefined && readSeal(store, checkout).owner === 'the original';
}

export const isOriginalStillThere = (store: Store, { copy_of }: Seal): boolean =>
  copy_of?.roots.some((root) => root !== store.root && storeExists(storeAt(root))) ?? false;

/** It stays the same when the project is moved, and a copy gets another. */
export const projectKey = (store: Store): string => checkoutOf(store)?.seal?.key ?? digest(store.root);

/** The paths at which this store was, and no store is now. */
export function formerRoots(store: Store): string[] {
  const roots = checkoutOf(store)?.seal?.roots ?? [];
  return roots.includes(store.root) ? roots.filter((root) => root !== store.root && !storeExists(storeAt(root))) : [];
}

/** Returns a function that gives the present form of a path in the project, however often that has moved. */
export function relocator(store: Store): (path: string) => string {
  const formerTrees = formerRoots(store).map(dirname);
  const tree = dirname(store.root);
  return (path) => {
    const former = isWithin(`${path}/`, tree) ? undefined : formerTrees.find((each) => isWithin(`${path}/`, each));
    return former === undefined ? path : tree + path.slice(former.length);
  };
}
