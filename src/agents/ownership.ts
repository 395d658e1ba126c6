import { foldName, mailboxName } from '../store/mailbox-name.js';
import { processes } from '../system/processes.js';
import { type Pane, paneNumber, panesAt, pidOfServer, spellingsOf, splitKey } from '../tmux/snapshot.js';
import { wasBornBeside } from '../tmux/tags.js';
import type { LiveContext } from './context.js';

/** Whose a message is, as its record says. */
export interface Addressee {
  to?: string | undefined;
  to_pane?: string | undefined;
  last_pane?: number | undefined;
}

/** Whether a record names this pane: by its key, or by its address if the record has no key. */
export function isRecordedAs(pane: Pane, address: string, key: string | undefined): boolean {
  return key ? key === pane.key : pane.listings.some((listing) => spellingsOf(listing).includes(address));
}

/** True only when it is certain: a pane of another tmux server counts as living while that server runs. */
export function isGone({ snapshot }: LiveContext, paneKey: string): boolean {
  const { server } = splitKey(paneKey);
  if (server === snapshot.server) return !snapshot.byKey.has(paneKey);
  const pid = pidOfServer(server);
  // Asking about another server's process is slow, and there may be many messages.
  const ended =
    snapshot.endedServers.get(server) ??
    (pid === pidOfServer(snapshot.server) || !processes.info(pid)?.name.startsWith('tmux'));
  snapshot.endedServers.set(server, ended);
  return ended;
}

/** Whether mail with this addressee, found in the mailbox of this name, is the pane's to read. */
export function isFor(context: LiveContext, pane: Pane, addressee: Addressee, name: string): boolean {
  if (addressee.to_pane === pane.key) return true;
  if (addressee.to_pane && !isGone(context, addressee.to_pane)) return false;
  const listing = pane.listings.find((each) => spellingsOf(each).some((address) => isSentTo(address, addressee, name)));
  return listing !== undefined && succeeds(context, listing, addressee);
}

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

/** A pane as a record remembers it. */
export interface PaneRef {
  address: string;
  key: string;
  last_pane?: number | undefined;
}

/** The pane itself, or once it is gone, the one that was created in its place. */
export function paneOrSuccessor(context: LiveContext, { address, key, last_pane }: PaneRef): Pane | undefined {
  const isSuccessor = (pane: Pane): boolean =>
    isGone(context, key) && succeeds(context, pane, { to_pane: key, last_pane });
  return context.snapshot.byKey.get(key) ?? panesAt(context.snapshot, address).find(isSuccessor);
}
