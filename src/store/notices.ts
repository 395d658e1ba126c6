// What the user is told about a store that holds, or held, what is not its own.

import { AgentmailError } from '../errors.js';
import { oneLine, someOf } from '../text/printable.js';
import { listEntries } from './fs/entries.js';
import { ADOPT_HINT, MOST_NAMED, trackedNotice } from './fs/guard.js';
import { type Checkout, checkoutOf, isOriginalStillThere } from './fs/seal.js';
import { setAsideFolder, setAsideLots } from './fs/set-aside.js';
import type { Store } from './layout.js';
import { STORE_NAME } from './repository.js';

export function setAsideNotice(store: Store, checkout: Checkout): AgentmailError {
  const entries = setAsideLots(checkout).flatMap(listEntries);
  const names = [...new Set(entries.map(({ relative }) => `${STORE_NAME}/${relative}`))];
  // Mail is what a person would miss.
  names.sort((a, b) => Number(b.includes('/mailboxes/')) - Number(a.includes('/mailboxes/')));
  const cause = `${someOf(names, MOST_NAMED)} came from a copy or an archive, and went to ${setAsideFolder(checkout)}`;
  const hint =
    checkout.seal && isOriginalStillThere(store, checkout.seal)
      ? 'The original still has them, so nothing needs doing. `agentmail adopt` would deliver its unread mail here too.'
      : ADOPT_HINT.replace('delete it', 'delete that folder');
  return new AgentmailError('foreign_file', oneLine(cause), hint);
}

/** Those that every command repeats. A copy whose original is still there lacks nothing, so it is told only once. */
export function standingNotices(store: Store): AgentmailError[] {
  const checkout = checkoutOf(store);
  if (!checkout?.seal) return [];
  const { tracked } = checkout.seal;
  const isMissed = setAsideLots(checkout).length > 0 && !isOriginalStillThere(store, checkout.seal);
  return [
    ...(tracked.length > 0 ? [trackedNotice(store, tracked)] : []),
    ...(isMissed ? [setAsideNotice(store, checkout)] : []),
  ];
}
