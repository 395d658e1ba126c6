// What a copy or an archive brought is moved into the git folder, where it is in nobody's way and can be had back.
import { mkdirSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { bestEffort, listFolder, PRIVATE_FOLDER, statIfPresent } from '../../system/files.js';
import { randomId } from '../../system/random.js';
import { type Store, storeAt } from '../layout.js';
import { listEntries, type StoreEntry } from './entries.js';
import { trackedOf } from './guard.js';
import type { Checkout } from './seal.js';

export const setAsideFolder = ({ spares }: Checkout): string => `${spares.root}/set-aside`;

/** Each lot has the layout of a store. */
export function setAsideLots(checkout: Checkout): Store[] {
  const folder = setAsideFolder(checkout);
  const paths = statIfPresent(folder)?.isDirectory() ? listFolder(folder).map((name) => `${folder}/${name}`) : [];
  return paths.filter((path) => statIfPresent(path)?.isDirectory()).map(storeAt);
}

/** Moves what is foreign, or everything, but never what git tracks, a folder, or the store itself. Returns the paths. */
export function setAside(store: Store, checkout: Checkout, { everything }: { everything: boolean }): string[] {
  const isToMove = ({ relative, path, stat, foreign }: StoreEntry): boolean =>
    relative !== '' &&
    !stat.isDirectory() &&
    (foreign ? foreign.cause !== 'checked out' : everything && relative !== '.gitignore') &&
    !trackedOf(store)?.includes(path);
  const entries = listEntries(store).filter(isToMove);
  if (entries.length === 0 || statIfPresent(setAsideFolder(checkout))?.isDirectory() === false) return [];
  const lot = `${setAsideFolder(checkout)}/${randomId()}`;
  const move = ({ relative, path }: StoreEntry): boolean => {
    mkdirSync(dirname(`${lot}/${relative}`), { recursive: true, mode: PRIVATE_FOLDER });
    renameSync(path, `${lot}/${relative}`);
    return true;
  };
  // What cannot be moved, as to another disk, is still refused where it lies.
  return entries.filter((entry) => bestEffort(() => move(entry))).map(({ path }) => path);
}
