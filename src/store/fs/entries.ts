// Everything that stands at one of a store's own paths, whoever put it there.

import { readlinkSync, type Stats } from 'node:fs';
import { basename, dirname } from 'node:path';
import { listFolder, statIfPresent } from '../../system/files.js';
import { FOLDER_NAMES, type FolderName, fitsFolder, isToken, LAYOUT, ROOT_FILES, type Store } from '../layout.js';
import { aliasOf, type Foreign, judgeFile, judgeFolders, misplaced, trackedOf } from './guard.js';
import { isPrivate, wasCopied } from './origin.js';

export interface StoreEntry {
  /** From the store's root. */
  relative: string;
  path: string;
  stat: Stats;
  foreign: Foreign | undefined;
}

const LOCK = '.lock';

/** It follows no link. The store's own folders are not listed, unless something else stands in their place. */
export function listEntries(store: Store): StoreEntry[] {
  const entry = (relative: string, judge: (stat: Stats, path: string) => Foreign | undefined): StoreEntry[] => {
    const path = relative ? `${store.root}/${relative}` : store.root;
    const stat = statIfPresent(path);
    return stat ? [{ relative, path, stat, foreign: judge(stat, path) }] : [];
  };
  const lock = (relative: string): StoreEntry[] => entry(relative, (stat, path) => judgeLock(store, path, stat));

  function inFolder(folder: FolderName): StoreEntry[] {
    const { foreign } = judgeFolders(store, folder);
    if (foreign) return entry(folder, () => foreign);
    return listFolder(`${store.root}/${folder}`).flatMap((name) => {
      const relative = `${folder}/${name}`;
      if (!fitsFolder(folder, name)) return name.endsWith(LOCK) ? lock(relative) : [];
      if (folder === 'claims' || folder === 'locks')
        return entry(relative, (stat, path) => judgeClaim(store, path, stat));
      return entry(relative, (stat) =>
        aliasOf(store, relative, stat) ? undefined : judgeFile(store, relative, LAYOUT[folder], stat),
      );
    });
  }

  const { foreign } = judgeFolders(store);
  if (foreign) return entry('', () => foreign);
  return [
    ...ROOT_FILES.flatMap((name) => entry(name, (stat) => judgeFile(store, name, LAYOUT[name], stat))),
    ...lock(`recipients.jsonl${LOCK}`),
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

/** For claims and markers. A claim of ours that was committed by accident still leads to its holder's private file. */
export function judgeClaim(store: Store, path: string, stat: Stats): Foreign | undefined {
  const isLink = stat.isSymbolicLink();
  if (trackedOf(store)?.includes(path)) {
    const target = isLink ? readlinkSync(path) : basename(path);
    const file = isToken(target) || !isLink ? statIfPresent(`${dirname(path)}/${target}`) : undefined;
    if (!file || !isPrivate(file) || wasCopied(file)) return { path, cause: 'checked out' };
  }
  if (wasCopied(stat)) return { path, cause: 'copied' };
  return /\/claims\/[^/]*\.\d+$/.test(path) && !isLink ? misplaced(store, path, stat) : undefined;
}
