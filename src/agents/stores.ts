// Mail is written to the sender's store, under the recipient's address at the time. Tags on the pane lead back to it.

import { AgentmailError } from '../errors.js';
import { createStore } from '../store/create.js';
import { clearIdleMark } from '../store/idle-marks.js';
import { distinctStores, type Store, storeAt, storeExists } from '../store/layout.js';
import { distinctMailboxes, type Mailbox, mailboxIn } from '../store/mailbox.js';
import { mailboxName } from '../store/mailbox-name.js';
import { addForward, forwardedMailboxes, noteServer, ringBell } from '../store/neighbours.js';
import { findWorkspace } from '../store/workspace.js';
import { bestEffort } from '../system/files.js';
import { type Pane, pidOfServer, spellingsOf } from '../tmux/snapshot.js';
import { addTags, type TagKind, tagsOf } from '../tmux/tags.js';
import type { Context, LiveContext } from './context.js';

export function localStores(context: Context): Store[] {
  return [context.store, ...context.olderStores];
}

export function taggedStores(pane: Pane): Store[] {
  return tagsOf(pane, 'store').map(storeAt);
}

/** Every store that may hold the pane's mail or status. With no pane, the local ones. */
export function storesOf(context: Context, pane: Pane | undefined): Store[] {
  return distinctStores([...localStores(context), ...(pane ? taggedStores(pane) : [])]);
}

/** Every file that may hold the pane's mail. Some will not exist. */
export function mailboxesOf(context: Context, pane: Pane): Mailbox[] {
  const current = pane.listings.flatMap(spellingsOf).map(mailboxName);
  const names = [...new Set([...current, ...tagsOf(pane, 'mailbox')])];
  const mailboxes = storesOf(context, pane).flatMap((store) => [
    ...names.map((name) => mailboxIn(store, name)),
    ...current.flatMap((name) => forwardedMailboxes(store, name)),
  ]);
  return distinctMailboxes(mailboxes);
}

/** Records that the pane uses this store. It calls tmux the first time only. */
export function enrol(context: LiveContext, pane: Pane): void {
  tagWith(context, pane, [['store', context.store.root]]);
}

/** Makes sure that the pane will find this mailbox, whatever it is called later and wherever it works. */
export function pointTo(context: LiveContext, pane: Pane, mailbox: Mailbox): void {
  const folder = tagWith(context, pane, [
    ['store', mailbox.store.root],
    ['mailbox', mailbox.name],
  ]);
  if (folder === undefined) return;
  // A waiting reader knows only the mailboxes in its last snapshot.
  ringBell(mailbox.store);
  const home = folder ? bestEffort(() => findWorkspace(folder, context.tmux.env).store) : undefined;
  for (const store of distinctStores([...(home ? [home] : []), ...taggedStores(pane)])) {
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
  noteServer(context.store, pidOfServer(context.snapshot.server));
  const folder = addTags(context.tmux, pane, missing);
  if (folder !== undefined) return folder;
  throw new AgentmailError('recipient_not_found', 'recipient not found', `Pane ${pane.id} has just closed.`);
}

/** After a change in `changed`: alerts the watchers of the pane's other stores. */
export function alertOtherStores(pane: Pane, changed: Store): void {
  for (const store of taggedStores(pane)) if (store.root !== changed.root) ringBell(store);
}

/** After the pane has got mail or a new status: makes its next hook look. */
export function endIdleness(context: Context, pane: Pane): void {
  for (const store of storesOf(context, pane)) clearIdleMark(store, pane.key);
}
