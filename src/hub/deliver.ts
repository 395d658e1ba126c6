// Puts another host's mail into mailboxes. Nothing that a host sends does more than that, or marks a copy of our mail to it.
import { fsyncSync } from 'node:fs';
import type { Context, LiveContext } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { partyOrSuccessor } from '../agents/ownership.js';
import { hostOfKey, isPane, MAILMAN_REF, type Party } from '../agents/party.js';
import { remoteAt } from '../agents/remote.js';
import { type AddressScope, resolveParties } from '../agents/resolve.js';
import { AgentmailError } from '../errors.js';
import { type Draft, postAll } from '../mail/post.js';
import { copiesFor } from '../mail/post-remote.js';
import type { Store } from '../store/layout.js';
import { Follower } from '../store/mailbox/follower.js';
import { amendMessages, listMailboxes } from '../store/mailbox/mailbox.js';
import { appendToOutbox, type MailEnd, type OutboxEntry, type RemoteMail } from '../store/records/outbox.js';
import { memoise } from '../system/caches.js';
import { randomId } from '../system/random.js';
import { oneLine } from '../text/printable.js';
import { scopeForOtherHosts } from './agents.js';

export const returnText = (id: string, to: string, reason: string): string =>
  `${oneLine(`Your message #${id} to ${to} was not delivered: ${reason}`)}\nTo see its text: agentmail show ${id}`;

export async function markReturned(store: Store, host: string, ids: string[]): Promise<void> {
  if (ids.length > 0)
    await amendMessages(copiesFor(store, host), ({ id }) => (ids.includes(id) ? { returned: true } : undefined));
}

const deliveryKey = (id: string, via: string | undefined, to: string | undefined): string => (via ? `${id} ${to}` : id);

/** The host's mail that has come since then. A bridge may have died after delivering it, and before recording that. */
export function deliveredSince(store: Store, host: string, since: number): Set<string> {
  const keys = new Set<string>();
  for (const mailbox of listMailboxes(store)) {
    const before = keys.size;
    for (const { id, via, from_pane, to_pane } of new Follower(mailbox, since).news({ headersOnly: true }))
      if (hostOfKey(from_pane) === host) keys.add(deliveryKey(id, via, to_pane));
    if (keys.size > before) mailbox.file.use('read', fsyncSync);
  }
  return keys;
}

function recipientsOf(
  context: LiveContext,
  scope: AddressScope,
  to: MailEnd,
): { parties: Party[]; group?: string } | AgentmailError {
  const { address, key, last_pane } = to;
  try {
    if (key === undefined) return resolveParties(scope, address);
  } catch (error) {
    if (error instanceof AgentmailError) return error;
    throw error;
  }
  const party = partyOrSuccessor(context, { address, key, last_pane }, context.store);
  if (party && !(isPane(party) && scope.isIgnored(party))) return { parties: [party] };
  return new AgentmailError('recipient_not_found', 'it has closed, or takes no mail');
}

/** Returns once each message is on disk, or on its way back. Those in `delivered` are passed over. */
export async function deliverEntries(
  base: Context,
  { host, ownHost }: { host: string; ownHost: string },
  entries: OutboxEntry[],
  delivered: Set<string>,
): Promise<void> {
  const letters = entries.flatMap(({ nonce, mail }) => (mail && !delivered.has(mail.id) ? { nonce, ...mail } : []));
  if (letters.length === 0) return;
  const context = withSnapshot(base);
  const scope = scopeForOtherHosts(context);
  const resolve = memoise(
    (to: MailEnd) => recipientsOf(context, scope, to),
    (to) => JSON.stringify(to),
  );
  const drafts = new Map<string, { party: Party; drafts: Draft[] }>();
  for (const letter of letters) {
    const { id, from, to, text, priority, reply_to, thread, awaits_reply, returned } = letter;
    const found = resolve(to);
    if (found instanceof AgentmailError) {
      if (!returned) await sendBack(context, host, letter, returnText(id, `${to.address}@${ownHost}`, reasonOf(found)));
      continue;
    }
    const via = found.group && `${found.group}@${ownHost}`;
    const extras = { id, priority, reply_to, thread, awaits_reply, returned, via, from_last_pane: from.last_pane };
    for (const party of found.parties.filter(({ key }) => !delivered.has(deliveryKey(id, via, key)))) {
      if (!drafts.has(party.key)) drafts.set(party.key, { party, drafts: [] });
      drafts.get(party.key)?.drafts.push({ sender: remoteAt(host, from), text, extras });
    }
  }
  for (const each of drafts.values()) await postAll(context, each.party, each.drafts);
  await markReturned(
    context.store,
    host,
    letters.flatMap(({ returned, reply_to }) => (returned && reply_to) || []),
  );
}

/** A hint to run a command would be for the wrong machine. */
const reasonOf = ({ message, hint }: AgentmailError): string =>
  `${message}. ${hint?.startsWith('Did you mean') ? hint : 'Run `agentmail recipients --remote` to list the addresses.'}`;

function sendBack(
  { store, now }: Context,
  host: string,
  { nonce, id, from, thread }: RemoteMail & { nonce: string },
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
