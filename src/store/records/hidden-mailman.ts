// `git clean` deletes the mailman's claim with the store, and it takes a moment to make another. A record in the git
// folder lets those who want it stopped find it meanwhile.

import { bestEffort, readIfPresent, replaceFile } from '../../system/files.js';
import { ownToken } from '../../system/holders.js';
import { isTokenAlive } from '../../system/processes.js';
import { isString, objectOf, parseAs } from '../../text/shape.js';
import { judgeFolders } from '../fs/guard.js';
import { type Checkout, checkoutOf } from '../fs/seal.js';
import type { Store } from '../layout.js';

interface LastMailman {
  token: string;
  /** The project's, since a copy brings the original's record along. */
  key: string;
}

const recordShape = objectOf<LastMailman>({ token: isString, key: isString });
const recordPath = ({ spares }: Checkout): string => `${spares.root}/last-mailman.json`;

export function recordMailmanInGitFolder(store: Store): void {
  const checkout = checkoutOf(store);
  if (!checkout?.seal) return;
  const record: LastMailman = { token: ownToken(), key: checkout.seal.key };
  bestEffort(() => replaceFile(recordPath(checkout), JSON.stringify(record)));
}

/** For a store with no claim in it. Undefined also while a checkout is in the store's way, and no request could be left. */
export function hiddenMailmanToken(store: Store): string | undefined {
  const checkout = checkoutOf(store);
  if (!checkout?.seal || judgeFolders(store).foreign) return undefined;
  const text = bestEffort(() => readIfPresent(recordPath(checkout)));
  const record = parseAs(recordShape, text);
  return record?.key === checkout.seal.key && isTokenAlive(record.token) ? record.token : undefined;
}
