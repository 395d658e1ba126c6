// `git clean` deletes the mailman's claim with the store, and it takes a moment to make another. A record in the git
// folder lets those who want it stopped find it meanwhile.

import { bestEffort, fileIdentity, readIfPresent, replaceFile } from '../../system/files.js';
import { ownToken } from '../../system/holders.js';
import { isTokenAlive } from '../../system/processes.js';
import { isString, objectOf, parseAs } from '../../text/shape.js';
import { judgeFolders } from '../fs/guard.js';
import { type Checkout, checkoutOf, readSeal } from '../fs/seal.js';
import type { Store } from '../layout.js';

interface LastMailman {
  token: string;
  /** Which working tree it serves, since the git folder may be copied or moved to another. */
  tree: string;
}

const recordShape = objectOf<LastMailman>({ token: isString, tree: isString });
const recordPath = ({ spares }: Checkout): string => `${spares.root}/last-mailman.json`;

function recordedToken(checkout: Checkout): string | undefined {
  const record = parseAs(recordShape, readIfPresent(recordPath(checkout)));
  return record?.tree === fileIdentity(checkout.tree) ? record?.token : undefined;
}

/** For the mailman. It writes only if the record is missing or another's, as after the git folder was made anew. */
export function keepMailmanOnRecord(store: Store): void {
  bestEffort(() => {
    const checkout = checkoutOf(store);
    if (!checkout || recordedToken(checkout) === ownToken() || readSeal(store, checkout).owner !== 'this store') return;
    replaceFile(recordPath(checkout), JSON.stringify({ token: ownToken(), tree: fileIdentity(checkout.tree) }));
  });
}

/** For a store with no claim in it. Undefined also while a checkout is in the store's way, and no request could be left. */
export function hiddenMailmanToken(store: Store): string | undefined {
  const checkout = checkoutOf(store);
  const token = checkout && !judgeFolders(store).foreign && bestEffort(() => recordedToken(checkout));
  return token && isTokenAlive(token) ? token : undefined;
}
