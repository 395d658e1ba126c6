// The user's word that what a copy or an archive brought is their own.

import { chmodSync, lutimesSync, rmSync } from 'node:fs';
import { PRIVATE_FILE, removeIfEmpty, statIfPresent } from '../system/files.js';
import { createStore } from './create.js';
import { listEntries } from './fs/entries.js';
import { judgeFolders } from './fs/guard.js';
import { addMissingLines, filesWithSpares, giveSpares, restoreFromSpares, sameFileIn } from './fs/restore.js';
import { type Checkout, checkoutOf, isOriginalStillThere, type Seal, writeSeal } from './fs/seal.js';
import { setAside, setAsideFolder, setAsideLots } from './fs/set-aside.js';
import { renewSpare } from './fs/spares.js';
import type { Store } from './layout.js';
import { ringBell } from './records/neighbours.js';
import { STORE_NAME } from './repository.js';

/** Afterwards it looks as if agentmail had just written it. */
function markAsOwn(path: string): void {
  const now = new Date();
  lutimesSync(path, now, now);
  if (statIfPresent(path)?.isFile()) chmodSync(path, PRIVATE_FILE);
}

/** Takes in the mail, tasks and other records. Links, and what git tracks, stay out. Returns the paths within the store. */
export function adoptFiles(store: Store): string[] {
  if (judgeFolders(store).foreign?.cause === 'copied') {
    markAsOwn(store.root);
    return [STORE_NAME];
  }
  createStore(store);
  const checkout = checkoutOf(store);
  if (checkout?.seal) {
    // A backup that was unpacked over the store has taken the place of newer files.
    setAside(store, checkout, 'what was copied');
    restoreFromSpares(store, checkout.spares);
  }
  const adopted = new Set(vouchFor(store));
  if (checkout?.seal) {
    for (const lot of setAsideLots(checkout)) for (const name of moveIn(lot, store)) adopted.add(name);
    removeIfEmpty(setAsideFolder(checkout));
    inheritIdentity(store, checkout, checkout.seal);
  }
  for (const file of filesWithSpares(store).filter((each) => !each.isProven())) {
    markAsOwn(file.path);
    renewSpare(store, file.relative);
    adopted.add(file.relative);
  }
  giveSpares(store);
  ringBell(store);
  return [...adopted].sort();
}

function vouchFor(store: Store): string[] {
  const entries = listEntries(store).filter(
    ({ relative, stat, foreign }) =>
      stat.isFile() &&
      !/^(claims|locks)\//.test(relative) &&
      (foreign?.cause === 'copied' || foreign?.cause === 'unproven'),
  );
  for (const { path } of entries) markAsOwn(path);
  return entries.map(({ relative }) => relative);
}

/** Where the store has made a file of the same name since, mail is added to it, and anything else gives way to it. */
function moveIn(lot: Store, store: Store): string[] {
  vouchFor(lot);
  const files = filesWithSpares(lot);
  const free = files.filter((file) => !sameFileIn(store, file).foreign());
  for (const from of free) {
    const to = sameFileIn(store, from);
    if (from.rule.spare === 'merged') addMissingLines(from, to, { withRead: true });
    else if (!to.exists()) to.takeFrom(from.path, { sync: true });
  }
  if (free.length === files.length) rmSync(lot.root, { recursive: true });
  return free.map(({ relative }) => relative);
}

/** A project that was moved to another disk gets its hub and its notify command back. A copy does not. */
function inheritIdentity(store: Store, checkout: Checkout, current: Seal): void {
  const { copy_of, ...seal } = current;
  if (!copy_of || isOriginalStillThere(store, current)) return;
  writeSeal(checkout, { ...seal, key: copy_of.key, roots: [...new Set([...copy_of.roots, ...seal.roots])] });
}
