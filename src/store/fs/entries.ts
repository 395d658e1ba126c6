// Everything that stands at one of a store's own paths, whoever put it there.

import type { Stats } from 'node:fs';
import { listFolder, statIfPresent } from '../../system/files.js';
import { FOLDER_NAMES, type FolderName, fitsFolder, ROOT_FILES, type Store } from '../layout.js';
import { fileIn, rootFile, type StoreFile } from './file.js';
import { aliasOf, type Foreign, judgeFile, judgeFolders, misplaced, trackedOf } from './guard.js';
import { wasCopied } from './origin.js';

export interface StoreEntry {
  /** From the store's root. */
  relative: string;
  path: string;
  stat: Stats;
  foreign: Foreign | undefined;
  /** Undefined for a folder and for a lock. */
  file?: StoreFile | undefined;
}

const LOCK = '.lock';

/** It follows no link. The store's own folders are not listed, unless something else stands in their place. */
export function listEntries(store: Store): StoreEntry[] {
  type Judge = (store: Store, path: string, stat: Stats) => Foreign | undefined;
  const entry = (relative: string, judge: Judge, file?: StoreFile): StoreEntry[] => {
    const path = relative ? `${store.root}/${relative}` : store.root;
    const stat = statIfPresent(path);
    if (!stat) return [];
    return [
      { relative, path, stat, file, foreign: aliasOf(store, relative, stat) ? undefined : judge(store, path, stat) },
    ];
  };

  function inFolder(folder: FolderName): StoreEntry[] {
    const { foreign } = judgeFolders(store, folder);
    if (foreign) return entry(folder, () => foreign);
    const judge = folder === 'claims' || folder === 'locks' ? judgeClaim : judgeFile;
    return listFolder(`${store.root}/${folder}`).flatMap((name) => {
      const relative = `${folder}/${name}`;
      if (fitsFolder(folder, name)) return entry(relative, judge, fileIn(store, folder, name));
      return name.endsWith(LOCK) ? entry(relative, judgeLock) : [];
    });
  }

  const { foreign } = judgeFolders(store);
  if (foreign) return entry('', () => foreign);
  return [
    ...ROOT_FILES.flatMap((name) => entry(name, judgeFile, rootFile(store, name))),
    ...entry(`recipients.jsonl${LOCK}`, judgeLock),
    ...FOLDER_NAMES.flatMap(inFolder),
  ];
}

/** A lock is an empty folder. */
export function judgeLock(store: Store, path: string, stat: Stats): Foreign | undefined {
  if (!stat.isDirectory()) return misplaced(store, path, stat);
  const [inside] = listFolder(path);
  return inside === undefined
    ? undefined
    : { path, cause: trackedOf(store)?.includes(`${path}/${inside}`) ? 'checked out' : 'wrong kind' };
}

/** For claims and markers. One that was checked out or copied names a process that works on another store. */
export function judgeClaim(store: Store, path: string, stat: Stats): Foreign | undefined {
  const lacksLink = /\/claims\/[^/]*\.\d+$/.test(path) && !stat.isSymbolicLink();
  return lacksLink || wasCopied(stat) || trackedOf(store)?.includes(path) ? misplaced(store, path, stat) : undefined;
}
