// Mail is written to the sender's store, under the recipient's address at the time. Tags on the pane lead back to it.

import { AgentmailError } from '../errors.js';
import { createStore } from '../store/create.js';
import { readOrSkip } from '../store/fs/skip.js';
import { distinctStores, type Store, storeAt, storeExists } from '../store/layout.js';
import { distinctMailboxes, type Mailbox, mailboxIn } from '../store/mailbox/mailbox.js';
import { mailboxName } from '../store/mailbox/name.js';
import { clearIdleMark } from '../store/records/idle-marks.js';
import { readNamed, recordNamed } from '../store/records/named.js';
import { addForward, forwardedRoots, noteServer, ringBell } from '../store/records/neighbours.js';
import { currentRoot, findWorkspace } from '../store/workspace.js';
import { bestEffort } from '../system/files.js';
import { type Pane, pidOfServer } from '../tmux/snapshot.js';
import { addTags, type TagKind, tagsOf } from '../tmux/tags.js';
import { openStore } from '../upgrade/open.js';
import { spellingsOf } from '../upgrade/records.js';
import type { Context, LiveContext } from './context.js';
import { isPane, type Party } from './party.js';

/** Those that the party has used, or been sent mail in. They are for comparing and ringing; `storesOf` opens them. */
export function taggedStores(party: Party): Store[] {
  return isPane(party) ? distinctStores(tagsOf(party, 'store').map(currentRoot).map(storeAt)) : [party.store];
}

export const usesStore = (party: Party, store: Store): boolean =>
  taggedStores(party).some(({ root }) => root === store.root);

/** Another project's store that cannot be opened is named in a warning, and left out. */
function openStores(context: Context, roots: string[]): Store[] {
  const { store } = context;
  return roots.flatMap((root) =>
    currentRoot(root) === store.root
      ? store
      : (readOrSkip(store, root, () => ({ ...openStore(root, context), warn: store.warn })) ?? []),
  );
}

/** True only when it is certain. */
export const isStoreGone = (context: Context, root: string): boolean =>
  openStores(context, [root]).some((store) => !storeExists(store));

/** Every store that may hold the party's mail or status. With no party, the context's own. */
export function storesOf(context: Context, party: Party | undefined): Store[] {
  if (!party) return [context.store];
  if (!isPane(party)) return [party.store.root === context.store.root ? context.store : party.store];
  return distinctStores([context.store, ...openStores(context, tagsOf(party, 'store'))]);
}

/** Every file that may hold the party's mail. Some will not exist. */
export function mailboxesOf(context: Context, party: Party): Mailbox[] {
  return isPane(party) ? mailboxesOfPane(context, party) : [mailboxIn(party.store, mailboxName(party.address))];
}

function mailboxesOfPane(context: Context, pane: Pane): Mailbox[] {
  const current = pane.listings.flatMap(spellingsOf).map(mailboxName);
  const names = [...new Set([...current, ...tagsOf(pane, 'mailbox')])];
  const mailboxes = storesOf(context, pane).flatMap((store) => [
    ...names.map((name) => mailboxIn(store, name)),
    ...current.flatMap((name) =>
      openStores(context, forwardedRoots(store, name)).map((other) => mailboxIn(other, name)),
    ),
  ]);
  return distinctMailboxes(mailboxes);
}

/** Records that a pane uses this store. It calls tmux the first time only. */
export function enrol(context: LiveContext, party: Party): void {
  if (isPane(party)) tagWith(context, party, [['store', context.store.root]]);
}

/** Makes sure that the party will find this mailbox, whatever it is called later and wherever it works. */
export function pointTo(context: LiveContext, party: Party, mailbox: Mailbox): void {
  if (isPane(party)) pointPaneTo(context, party, mailbox);
  else if (!readNamed(party.store, party.address)) recordNamed(party.store, party.address);
}

function pointPaneTo(context: LiveContext, pane: Pane, mailbox: Mailbox): void {
  const folder = tagWith(context, pane, [
    ['store', mailbox.store.root],
    ['mailbox', mailbox.name],
  ]);
  if (folder === undefined) return;
  // A waiting reader knows only the mailboxes in its last snapshot.
  ringBell(mailbox.store);
  const home = folder
    ? bestEffort(() => openStores(context, [findWorkspace(folder, context.env).store.root])[0])
    : undefined;
  for (const store of distinctStores([...(home ? [home] : []), ...openStores(context, tagsOf(pane, 'store'))])) {
    const worthNoting = store.root !== mailbox.store.root && (store === home || storeExists(store));
    if (worthNoting) bestEffort(() => addForward(store, mailbox));
  }
  if (home && storeExists(home)) tagWith(context, pane, [['store', home.root]]);
}

/** Returns the pane's folder when a tag was new. */
function tagWith(context: LiveContext, pane: Pane, tags: [TagKind, string][]): string | undefined {
  const missing = tags.filter(([kind, value]) => !tagsOf(pane, kind).includes(value));
  if (missing.length === 0) return undefined;
  createStore(context.store);
  noteServer(context.store, pidOfServer(context.snapshot.server), context.tmux.socket);
  const folder = addTags(context.tmux, pane, missing);
  if (folder !== undefined) return folder;
  throw new AgentmailError('recipient_not_found', 'recipient not found', `Pane ${pane.id} has just closed.`);
}

/** After a change in `changed`: alerts the watchers of the party's other stores. */
export function alertOtherStores(party: Party, changed: Store): void {
  for (const store of taggedStores(party)) if (store.root !== changed.root) ringBell(store);
}

/** After the party has got mail or a new status: makes its next hook look. */
export function endIdleness(context: Context, party: Party): void {
  for (const store of storesOf(context, party)) clearIdleMark(store, party.key);
}
