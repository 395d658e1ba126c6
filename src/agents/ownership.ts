import type { Store } from '../store/layout.js';
import { foldName, mailboxName } from '../store/mailbox/name.js';
import { processes } from '../system/processes.js';
import { type Pane, paneNumber, panesAt, pidOfServer, splitKey } from '../tmux/snapshot.js';
import { formerKeysOf, wasBornBeside } from '../tmux/tags.js';
import { spellingsOf } from '../upgrade/records.js';
import type { LiveContext } from './context.js';
import { findNamed, hostOfKey, isPane, nameOfKey, type Party } from './party.js';
import { storesOf } from './stores.js';

/** Whose a message is, as its record says. */
export interface Addressee {
  to?: string | undefined;
  to_pane?: string | undefined;
  last_pane?: number | undefined;
}

/** Whether a record names this party: by its key, or by its address if the record has no key. */
export function isRecordedAs(party: Party, address: string, key: string | undefined): boolean {
  return key ? key === party.key : addressesOf(party).includes(address);
}

export const addressesOf = (party: Party): string[] =>
  isPane(party) ? party.listings.flatMap(spellingsOf) : [party.address];

/** The living party with this key. A named mailbox is looked for in `store`, or else in the caller's stores. */
export function findParty(context: LiveContext, key: string, store?: Store): Party | undefined {
  const name = nameOfKey(key);
  if (name === undefined) return context.snapshot.byKey.get(key);
  return (store ? [store] : storesOf(context, context.pane)).map((each) => findNamed(each, name)).find(Boolean);
}

/** True only when it is certain: a pane of another tmux server counts as living while that server runs. */
export function isGone(context: LiveContext, key: string): boolean {
  const { snapshot } = context;
  if (hostOfKey(key) !== undefined) return false;
  if (nameOfKey(key) !== undefined) return !findParty(context, key);
  // No server was found, but that may only mean that it cannot be reached from here.
  if (snapshot.server === '') return false;
  const { server } = splitKey(key);
  if (server === snapshot.server) return !snapshot.byKey.has(key);
  const pid = pidOfServer(server);
  // Asking about another server's process is slow, and there may be many messages.
  const ended =
    snapshot.endedServers.get(server) ??
    (pid === pidOfServer(snapshot.server) || !processes.info(pid)?.name.startsWith('tmux'));
  snapshot.endedServers.set(server, ended);
  return ended;
}

/** Whether mail with this addressee, found in the mailbox of this name, is the party's to read. */
export function isFor(context: LiveContext, party: Party, addressee: Addressee, name: string): boolean {
  if (addressee.to_pane === party.key) return true;
  if (!isPane(party)) return !addressee.to_pane && isSentTo(party.address, addressee, name);
  if (addressee.to_pane && !isGone(context, addressee.to_pane)) return false;
  const returned = addressee.to_pane && returnedAs(context, addressee.to_pane);
  if (returned) return returned.key === party.key;
  const listing = party.listings.find((each) =>
    spellingsOf(each).some((address) => isSentTo(address, addressee, name)),
  );
  return listing !== undefined && succeeds(context, listing, addressee);
}

/** The pane in which the agent of this closed one was started again, at whatever address. */
export const returnedAs = ({ snapshot }: LiveContext, key: string): Pane | undefined =>
  snapshot.byKey.has(key) ? undefined : snapshot.panes.find((pane) => formerKeysOf(pane).includes(key));

/** Where a disk ignores case, one file holds the mail of several addresses, and only the record tells them apart. */
export function isSentTo(address: string, { to = '' }: Addressee, name: string): boolean {
  const [own, recorded] = [mailboxName(address), mailboxName(to)];
  return own === (foldName(recorded) === foldName(name) ? recorded : name);
}

/** Whether the pane, which has the address now, takes over from the addressee that is gone or was never recorded. */
function succeeds({ snapshot, tmux }: LiveContext, pane: Pane, { to_pane, last_pane }: Addressee): boolean {
  if (panesAt(snapshot, pane.address).length > 1) return false;
  if (!to_pane) return true;
  const { server, id } = splitKey(to_pane);
  if (server !== snapshot.server) return true;
  return paneNumber(pane.id) > (last_pane ?? paneNumber(id)) && !wasBornBeside(tmux, pane, id);
}

/** A party as a record remembers it. */
export interface PartyRef {
  address: string;
  key: string;
  last_pane?: number | undefined;
}

/** The party itself, or once a pane is gone, the one that was created in its place. */
export function partyOrSuccessor(
  context: LiveContext,
  { address, key, last_pane }: PartyRef,
  store?: Store,
): Party | undefined {
  const isSuccessor = (pane: Pane): boolean =>
    isGone(context, key) && succeeds(context, pane, { to_pane: key, last_pane });
  return (
    findParty(context, key, store) ?? returnedAs(context, key) ?? panesAt(context.snapshot, address).find(isSuccessor)
  );
}
