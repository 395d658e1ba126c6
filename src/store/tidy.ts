// What a cleanup does about spares. It must not take git's deletions, which hold no lock, for the user's.

import { bestEffort } from '../system/files.js';
import { SECOND, sleep } from '../system/time.js';
import { createStore, restoreStore } from './create.js';
import type { StoreFile } from './fs/file.js';
import { isIndexAtRest } from './fs/origin.js';
import { displacedIn, filesWithSpares, giveSpares, sameFileIn } from './fs/restore.js';
import { checkoutOf } from './fs/seal.js';
import { canKeepSpares } from './fs/spares.js';
import type { Store } from './layout.js';
import { clearDeadMarkers } from './locks/markers.js';
import { isSurveyed } from './survey.js';

/** By then a deletion of the whole store has shown itself, by taking a folder. */
const TIME_TO_SHOW = 2 * SECOND;

/** Before read mail is removed, since that mail shows which of the displaced messages are no longer unread. */
export function restoreDisplacedMail(store: Store): void {
  const checkout = checkoutOf(store);
  const displaced = checkout?.seal ? displacedIn(checkout.spares).flatMap(filesWithSpares) : [];
  if (displaced.some((file) => file.rule.spare === 'merged' && !sameFileIn(store, file).foreign())) restoreStore(store);
}

/** Gives spares to the files that lack one, and forgets the files that were deleted by hand. */
export async function tidySpares(store: Store): Promise<void> {
  const spares = sparesAtRest(store);
  if (!spares) return;
  giveSpares(store);
  bestEffort(() => clearDeadMarkers(spares));
  const isMissing = (spare: StoreFile): boolean => {
    const file = sameFileIn(store, spare);
    return !file.foreign() && !file.exists();
  };
  // That time changes whenever a file gains or loses a link.
  const missing = filesWithSpares(spares)
    .filter(isMissing)
    .map((spare) => ({ spare, changedAt: spare.stat()?.ctimeMs }));
  if (missing.length === 0 || !canKeepSpares(store)) return;
  await sleep(TIME_TO_SHOW);
  createStore(store);
  if (!sparesAtRest(store)) return;
  for (const { spare, changedAt } of missing)
    if (isMissing(spare) && spare.stat()?.ctimeMs === changedAt) bestEffort(() => spare.remove());
}

/** Undefined while git is at work, or has been since the last survey. What is missing then may be git's doing. */
function sparesAtRest(store: Store): Store | undefined {
  const checkout = checkoutOf(store, { anew: true });
  const isAtRest = checkout?.seal && isIndexAtRest(checkout.gitFolder, checkout.seal.index);
  return isAtRest && isSurveyed(store, checkout) ? checkout.spares : undefined;
}
