// While a git with `umask 077` holds its lock, only a second link tells a new file of ours from one that it checks out.
// A spare comes a moment late, and in a sandbox not at all. So such a file gets a second link in the store itself.

import { linkSync, mkdirSync } from 'node:fs';
import { bestEffort, listFolder, PRIVATE_FOLDER, removeFile, statIfPresent } from '../../system/files.js';
import { fitsFolder, LAYOUT, type Store } from '../layout.js';
import { judgeFile, judgeFolders, trackedOf } from './guard.js';
import { checkoutOf } from './seal.js';

const FOLDER = 'stand-ins';

/** For a file of a kind that has spares, before it has its name or while it is empty. */
export function giveStandIn(store: Store, path: string): void {
  bestEffort(() => {
    const stat = statIfPresent(path);
    if (!stat || !checkoutOf(store)?.tracked.mayBeWriting(stat)) return;
    const { foreign, isPresent } = judgeFolders(store, FOLDER);
    if (foreign) return;
    if (isPresent) removeNeedlessStandIns(store);
    else bestEffort(() => mkdirSync(`${store.root}/${FOLDER}`, PRIVATE_FOLDER));
    linkSync(path, `${store.root}/${FOLDER}/${stat.ino}`);
  });
}

/** Those whose file has gone, or whose git has ended. */
export function removeNeedlessStandIns(store: Store): void {
  if (judgeFolders(store, FOLDER).foreign) return;
  for (const name of listFolder(`${store.root}/${FOLDER}`).filter((each) => fitsFolder(FOLDER, each))) {
    const relative = `${FOLDER}/${name}`;
    const stat = statIfPresent(`${store.root}/${relative}`);
    if (!stat || judgeFile(store, relative, LAYOUT[FOLDER], stat)) continue;
    if (stat.nlink === 1 || !trackedOf(store)?.mayBeWriting(stat)) removeFile(`${store.root}/${relative}`);
  }
}
