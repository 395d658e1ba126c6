// Mail that agentmail owes somebody. Its id is fixed before it goes, so that after a crash it is not sent twice.

import type { LiveContext } from '../agents/context.js';
import { type PartyRef, partyOrSuccessor } from '../agents/ownership.js';
import { MAILMAN_REF, type Party } from '../agents/party.js';
import { mailboxesOf } from '../agents/stores.js';
import { distinctMailboxes } from '../store/mailbox/mailbox.js';
import { findById } from '../store/mailbox/scan.js';
import { idFrom, randomId } from '../system/random.js';
import { type Extras, mailboxFor, postAs } from './post.js';

export interface Letter {
  id: string;
  /** The mailman, by default. */
  from?: PartyRef | undefined;
  to: PartyRef;
  text: string;
}

/** With a `cause`, every letter about it has the same id. */
export function letter(to: PartyRef, text: string, { from, cause }: { from?: PartyRef; cause?: string } = {}): Letter {
  return { id: cause === undefined ? randomId() : idFrom(cause), to, text, from };
}

/** To the party, or to the pane that has taken its place. Returns who that is. */
export async function postLetter(
  context: LiveContext,
  { id, from = MAILMAN_REF, to, text }: Letter,
  extras: Extras = {},
): Promise<Party | undefined> {
  const party = partyOrSuccessor(context, to);
  await postAs(context, from, party ?? to, text, { ...extras, id });
  return party;
}

/** The same, unless it has been sent already. Its recipient may have had another address then. */
export async function postOnce(context: LiveContext, owed: Letter, extras?: Extras): Promise<Party | undefined> {
  const party = partyOrSuccessor(context, owed.to);
  const mailboxes = [mailboxFor(context, owed.to), ...(party ? mailboxesOf(context, party) : [])];
  return distinctMailboxes(mailboxes).some((mailbox) => findById(mailbox, owed.id))
    ? party
    : postLetter(context, owed, extras);
}
