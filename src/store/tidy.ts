// What removing old mail does about spares. It must not take git's deletions, which hold no lock, for the user's.

import { bestEffort } from '../system/files.js';
import { SECOND, sleep } from '../system/time.js';
import { createStore } from './create.js';
import type { StoreFile } from './fs/file.js';
import { isIndexAtRest } from './fs/origin.js';
import { displacedIn, filesWithSpares, giveSpares, restoreDisplaced, sameFileIn } from './fs/restore.js';
import { checkoutOf } from './fs/seal.js';
import { canKeepSpares } from './fs/spares.js';
import type { Store } from './layout.js';
import { clearDeadMarkers } from './locks/markers.js';
import { claimSurvey, isSurveyed } from './survey.js';

/** By then a deletion of the whole store has shown itself, by taking a folder. */
const TIME_TO_SHOW = 2 * SECOND;

/** Before read mail is removed, since that mail shows which of the displaced messages are no longer unread. */
export function restoreDisplacedMail(store: Store): void {
  const checkout = checkoutOf(store);
  if (!checkout || !canKeepSpares(store)) return;
  // As for a survey, a failure leaves the mail where it is, and must not stop the command.
  bestEffort(() => {
    if (displacedIn(checkout.spares).flatMap(filesWithSpares).length === 0) return;
    const claim = claimSurvey(checkout);
    try {
      if (claim) restoreDisplaced(store, checkout.spares);
    } finally {
      claim?.release();
    }
  });
}

/** Makes it last that a file was deleted or replaced by hand, or in a sandbox. Gives spares to the files that lack one. */
export async function tidySpares(store: Store): Promise<void> {
  const spares = sparesAtRest(store);
  if (spares && canKeepSpares(store)) {
    bestEffort(() => clearDeadMarkers(spares));
    await dropOutdatedSpares(store, spares);
  }
  if (sparesAtRest(store)) giveSpares(store);
}

async function dropOutdatedSpares(store: Store, spares: Store): Promise<void> {
  /** Changes when either is replaced or deleted. Undefined if the spare is to stay. */
  const mismatchOf = (spare: StoreFile): string | undefined => {
    const [file, stat] = [sameFileIn(store, spare), spare.stat()];
    // A journal gets no new spare, since that would vouch for it.
    if (file.foreign() || (file.rule.proof === 'to run' && file.exists())) return undefined;
    const inode = file.stat()?.ino;
    return stat && inode !== stat.ino ? `${inode} ${stat.ctimeMs}` : undefined;
  };
  const outdated = filesWithSpares(spares).flatMap((spare) => {
    const mismatch = mismatchOf(spare);
    return mismatch === undefined ? [] : [{ spare, mismatch }];
  });
  if (outdated.length === 0) return;
  // The spare's date does not say when the file went, if another program had replaced that file before.
  await sleep(TIME_TO_SHOW);
  // The store may have been purged meanwhile.
  if (!sparesAtRest(store)) return;
  // If a folder has gone, this brings every file back.
  createStore(store);
  for (const { spare, mismatch } of outdated) if (mismatchOf(spare) === mismatch) bestEffort(() => spare.remove());
}

/** Undefined while git is at work, or has been since the last survey. What is missing then may be git's doing. */
function sparesAtRest(store: Store): Store | undefined {
  const checkout = checkoutOf(store, { anew: true });
  const isAtRest = checkout?.seal && isIndexAtRest(checkout.gitFolder, checkout.seal.index);
  return isAtRest && isSurveyed(store, checkout) ? checkout.spares : undefined;
}
