// Mail that cannot be delivered goes back to its sender as a notice.

import type { Context } from '../agents/context.js';
import { MAILMAN_REF } from '../agents/party.js';
import { copiesFor } from '../mail/post-remote.js';
import type { Store } from '../store/layout.js';
import { amendMessages } from '../store/mailbox/mailbox.js';
import { appendToOutbox, type RemoteMail } from '../store/records/outbox.js';
import { randomId } from '../system/random.js';
import { oneLine } from '../text/printable.js';

export const returnText = (id: string, to: string, reason: string): string =>
  `${oneLine(`Your message #${id} to ${to} was not delivered: ${reason}`)}\nTo see its text: agentmail show ${id}`;

export async function markReturned(store: Store, host: string, ids: string[]): Promise<void> {
  if (ids.length > 0)
    await amendMessages(copiesFor(store, host), ({ id }) => (ids.includes(id) ? { returned: true } : undefined));
}

export function sendBack(
  { store, now }: Context,
  host: string,
  nonce: string,
  { id, from, thread }: RemoteMail,
  text: string,
): Promise<void> {
  const mail = {
    id: randomId(),
    from: MAILMAN_REF,
    to: from,
    text,
    reply_to: id,
    thread: thread ?? id,
    returned: true,
  };
  // The same nonce each time, should a crash make it go twice.
  return appendToOutbox(store, host, { nonce: `${nonce.slice(0, 16)}_`, at: now(), mail });
}
