// What a copy or an archive brought is moved into the git folder, where it is in nobody's way and can be had back.

import { mkdirSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { bestEffort, isWithin, listFolder, PRIVATE_FOLDER, removeFile, statIfPresent } from '../../system/files.js';
import { randomId } from '../../system/random.js';
import { type Store, storeAt } from '../layout.js';
import { listEntries, type StoreEntry } from './entries.js';
import { pathIn } from './file.js';
import { trackedOf } from './guard.js';
import { wasCopied } from './origin.js';
import type { Checkout } from './seal.js';

export const setAsideFolder = ({ spares }: Checkout): string => `${spares.root}/set-aside`;

/** Each lot has the layout of a store. */
export function setAsideLots(checkout: Checkout): Store[] {
  const folder = setAsideFolder(checkout);
  const paths = statIfPresent(folder)?.isDirectory() ? listFolder(folder).map((name) => `${folder}/${name}`) : [];
  return paths.filter((path) => statIfPresent(path)?.isDirectory()).map(storeAt);
}

/** `everything` is for a copy. Elsewhere a link that the user may have made is refused where it lies. */
export type Selection = 'everything' | 'all that is foreign' | 'what was copied';

/** Never what git tracks, a folder, the store itself, or the claim under which this is done. */
export function entriesToSetAside(store: Store, { spares }: Checkout, selection: Selection): StoreEntry[] {
  const isSelected = ({ relative, path, stat, foreign }: StoreEntry): boolean => {
    if (relative === '' || stat.isDirectory() || isWithin(path, pathIn(spares, 'claims'))) return false;
    if (!foreign) return selection === 'everything' && relative !== '.gitignore';
    if (foreign.cause === 'checked out') return false;
    if (selection !== 'what was copied' || wasCopied(stat)) return true;
    // One that has a spare is an older state of it, as after `git stash pop`, and gives way to it.
    return foreign.cause === 'unproven' && !statIfPresent(`${spares.root}/${relative}`);
  };
  return listEntries(store).filter((entry) => isSelected(entry) && !trackedOf(store)?.includes(entry.path));
}

/** Returns the paths that it has moved. */
export function setAside(store: Store, checkout: Checkout, selection: Selection): string[] {
  const entries = entriesToSetAside(store, checkout, selection);
  if (entries.length === 0) return [];
  if (statIfPresent(setAsideFolder(checkout))?.isDirectory() === false) removeFile(setAsideFolder(checkout));
  const lot = `${setAsideFolder(checkout)}/${randomId()}`;
  const move = ({ relative, path }: StoreEntry): boolean => {
    mkdirSync(dirname(`${lot}/${relative}`), { recursive: true, mode: PRIVATE_FOLDER });
    renameSync(path, `${lot}/${relative}`);
    return true;
  };
  // What cannot be moved, as to another disk, is still refused where it lies.
  return entries.filter((entry) => bestEffort(() => move(entry))).map(({ path }) => path);
}
