// What a store knows of other stores and of tmux servers.
import { bestEffort } from '../../system/files.js';
import { isString, objectOf, parseAs } from '../../text/shape.js';
import { createStore, recoverStore } from '../create.js';
import { fileIn, filesIn, rootFile } from '../fs/file.js';
import { type Store, storeExists } from '../layout.js';
import { type Mailbox, mailboxIn } from '../mailbox/mailbox.js';

const forward = objectOf<{ store: string }>({ store: isString });

/** The mailboxes of this name in other stores that hold mail for someone who works in this one. */
export function forwardedMailboxes(store: Store, name: string): Mailbox[] {
  return [...fileIn(store, 'forwards', name).lines()].flatMap(({ bytes }) => {
    const root = parseAs(forward, bytes)?.store;
    if (root === undefined) return [];
    recoverStore({ ...store, root });
    return [mailboxIn({ ...store, root }, name)];
  });
}

/** Pane tags end with their pane. This note lets its successor find mail that was sent from another repository. */
export function addForward(store: Store, mailbox: Mailbox): void {
  if (forwardedMailboxes(store, mailbox.name).some(({ path }) => path === mailbox.path)) return;
  createStore(store);
  fileIn(store, 'forwards', mailbox.name).append(JSON.stringify({ store: mailbox.store.root }));
}

/** A note stays while its store does, even with no mail there: senders write it only once for each pane. */
export function clearDeadForwards(store: Store): void {
  for (const file of filesIn(store, 'forwards'))
    if (!forwardedMailboxes(store, file.name).some((mailbox) => storeExists(mailbox.store))) file.remove();
}

/** Tells whoever watches this store that something changed for one of its panes in another. */
export function ringBell(store: Store): void {
  bestEffort(() => rootFile(store, 'bell').overwrite('\n'));
}

export function noteServer(store: Store, pid: number, socket: string): void {
  const note = fileIn(store, 'servers', String(pid));
  if (!note.foreign() && note.read() !== socket) note.replace(socket);
}

export function knownServers(store: Store): { pid: number; socket: string | undefined }[] {
  return filesIn(store, 'servers').map((file) => ({ pid: Number(file.name), socket: file.read() }));
}

export const hasSeenServer = (store: Store, pid: number): boolean => fileIn(store, 'servers', String(pid)).exists();
