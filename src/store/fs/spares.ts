// A second hard link, in the git folder, to each file that must outlive the store. It costs no space and no write.
// Making one can fail, as when the git folder is read-only, and that must stop no write.

import { linkSync, mkdirSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { bestEffort, isWritable, PRIVATE_FOLDER, removeFile, statIfPresent } from '../../system/files.js';
import { ownToken } from '../../system/holders.js';
import type { Store } from '../layout.js';
import { checkoutOf } from './seal.js';

/** For spares whose file was replaced by someone else. That may have been a deletion of the store, still under way. */
export const DISPLACED = 'displaced';

/** Where a file's spare goes. Undefined where there can be none, or if a link leads the way out of the git folder. */
function sparePath(store: Store, relative: string): string | undefined {
  const checkout = checkoutOf(store);
  if (!checkout?.seal?.has_spares) return undefined;
  let folder = checkout.spares.root;
  for (const name of relative.split('/').slice(0, -1)) {
    folder = `${folder}/${name}`;
    if (statIfPresent(folder)?.isDirectory() === false) return undefined;
  }
  return `${checkout.spares.root}/${relative}`;
}

function intoFolder(place: (from: string, to: string) => void, from: string, to: string): void {
  if (!statIfPresent(dirname(to))) mkdirSync(dirname(to), { recursive: true, mode: PRIVATE_FOLDER });
  place(from, to);
}

export function canKeepSpares(store: Store): boolean {
  const checkout = checkoutOf(store);
  return checkout?.seal?.has_spares === true && isWritable(checkout.spares.root);
}

/** Gives the file a spare. Another that it had is kept aside. */
export function keepSpare(store: Store, relative: string): void {
  bestEffort(() => {
    const file = `${store.root}/${relative}`;
    const spare = sparePath(store, relative);
    const earlier = spare && statIfPresent(spare);
    if (!spare || (earlier && earlier.ino === statIfPresent(file)?.ino)) return;
    const displaced = earlier && sparePath(store, `${DISPLACED}/${relative}`);
    if (displaced) intoFolder(renameSync, spare, displaced);
    intoFolder(linkSync, file, spare);
  });
}

/** After the file was rewritten on purpose. If git has deleted it since, its earlier state stays the spare. */
export function renewSpare(store: Store, relative: string): void {
  bestEffort(() => {
    const [spare, draft] = [relative, `locks/draft.spare.${ownToken()}.`].map((path) => sparePath(store, path));
    if (!spare || !draft) return;
    try {
      intoFolder(linkSync, `${store.root}/${relative}`, draft);
      intoFolder(renameSync, draft, spare);
    } finally {
      removeFile(draft);
    }
  });
}

/** For a file that is missing. False if it has no spare, or the spare could not be put in its place. */
export function restoreSpare(store: Store, relative: string): boolean {
  const spare = sparePath(store, relative);
  if (!spare || !statIfPresent(spare)?.isFile()) return false;
  return bestEffort(() => linkSync(spare, `${store.root}/${relative}`) ?? true) === true;
}

/** After the file was removed on purpose. */
export function dropSpare(store: Store, relative: string): void {
  const spare = sparePath(store, relative);
  if (spare) bestEffort(() => removeFile(spare));
  if (statIfPresent(`${store.root}/${relative}`)) keepSpare(store, relative);
}
