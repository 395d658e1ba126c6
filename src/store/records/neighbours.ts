// What a store knows of other stores and of tmux servers.
import { bestEffort } from '../../system/files.js';
import { isString, objectOf, parseAs } from '../../text/shape.js';
import { createStore } from '../create.js';
import { fileIn, filesIn, rootFile } from '../fs/file.js';
import type { Store } from '../layout.js';
import type { Mailbox } from '../mailbox/mailbox.js';

const forward = objectOf<{ store: string }>({ store: isString });

/** The paths of the other stores whose mailbox of this name holds mail for someone who works in this store. */
export function forwardedRoots(store: Store, name: string): string[] {
  return [...fileIn(store, 'forwards', name).lines()].flatMap(({ bytes }) => parseAs(forward, bytes)?.store ?? []);
}

/** Pane tags end with their pane. This note lets its successor find mail that was sent from another repository. */
export function addForward(store: Store, mailbox: Mailbox): void {
  if (forwardedRoots(store, mailbox.name).includes(mailbox.store.root)) return;
  createStore(store);
  fileIn(store, 'forwards', mailbox.name).append(JSON.stringify({ store: mailbox.store.root }));
}

/** A note stays while its store does, even with no mail there: senders write it only once for each pane. */
export function clearDeadForwards(store: Store, isGone: (root: string) => boolean): void {
  for (const file of filesIn(store, 'forwards')) if (forwardedRoots(store, file.name).every(isGone)) file.remove();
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
