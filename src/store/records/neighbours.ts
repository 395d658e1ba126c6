// What a store knows of other stores and of tmux servers.
import { existsSync, writeFileSync } from 'node:fs';
import { bestEffort, listFolder, PRIVATE_FILE, readIfPresent, removeFile } from '../../system/files.js';
import { parseObject } from '../../text/json.js';
import { createStore, recoverStore } from '../fs/create.js';
import { appendKept, renewSpare } from '../fs/spares.js';
import { type Store, storeAt, storeExists } from '../layout.js';
import { type Mailbox, mailboxIn } from '../mailbox/mailbox.js';

/** The mailboxes of this name in other stores that hold mail for someone who works in this one. */
export function forwardedMailboxes(store: Store, name: string): Mailbox[] {
  const path = `${store.forwards}/${name}`;
  if (!existsSync(path)) return [];
  return (readIfPresent(path) ?? '').split('\n').flatMap((line) => {
    const root = parseObject(line)?.store;
    if (typeof root !== 'string') return [];
    recoverStore(storeAt(root));
    return [mailboxIn(storeAt(root), name)];
  });
}

/** Pane tags end with their pane. This note lets its successor find mail that was sent from another repository. */
export function addForward(store: Store, mailbox: Mailbox): void {
  if (forwardedMailboxes(store, mailbox.name).some(({ path }) => path === mailbox.path)) return;
  createStore(store);
  appendKept(store, `${store.forwards}/${mailbox.name}`, JSON.stringify({ store: mailbox.store.root }));
}

/** A note stays while its store does, even with no mail there: senders write it only once for each pane. */
export function clearDeadForwards(store: Store): void {
  for (const name of listFolder(store.forwards)) {
    if (!forwardedMailboxes(store, name).some((mailbox) => storeExists(mailbox.store)))
      removeFile(`${store.forwards}/${name}`);
  }
}

/** Tells whoever watches this store that something changed for one of its panes in another. */
export function ringBell(store: Store): void {
  if (storeExists(store)) bestEffort(() => writeFileSync(store.bell, '\n', { mode: PRIVATE_FILE, flag: 'w' }));
}

export function noteServer(store: Store, pid: number, socket: string): void {
  writeFileSync(`${store.servers}/${pid}`, socket, { mode: PRIVATE_FILE });
  renewSpare(store, `${store.servers}/${pid}`);
}

export function knownServers(store: Store): { pid: number; socket: string | undefined }[] {
  return listFolder(store.servers).map((pid) => ({
    pid: Number(pid),
    socket: readIfPresent(`${store.servers}/${pid}`),
  }));
}

export function hasSeenServer(store: Store, pid: number): boolean {
  return existsSync(`${store.servers}/${pid}`);
}
