import { chmodSync, existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { bestEffort, listFolder, PRIVATE_FILE, PRIVATE_FOLDER, syncFolder } from '../system/files.js';

export const STORE_NAME = '.agentmail';

/** The paths of one store. docs/store.md says what each holds. */
export interface Store {
  root: string;
  mailboxes: string;
  statuses: string;
  indexes: string;
  locks: string;
  claims: string;
  forwards: string;
  servers: string;
  waits: string;
  handovers: string;
  bell: string;
}

export function storeAt(root: string): Store {
  return {
    root,
    mailboxes: `${root}/mailboxes`,
    statuses: `${root}/recipients.jsonl`,
    indexes: `${root}/index`,
    locks: `${root}/locks`,
    claims: `${root}/claims`,
    forwards: `${root}/forwards`,
    servers: `${root}/servers`,
    waits: `${root}/waits`,
    handovers: `${root}/handovers`,
    bell: `${root}/bell`,
  };
}

export function storeExists(store: Store): boolean {
  return existsSync(store.root);
}

/** Makes whatever is missing. */
export function createStore(store: Store): void {
  const folders = [
    store.mailboxes,
    store.indexes,
    store.forwards,
    store.servers,
    store.waits,
    store.claims,
    store.locks,
  ];
  if (folders.every((folder) => existsSync(folder))) return;
  // AGENTMAIL_DIR may name a folder with other things in it, which must not be hidden or locked away.
  const isOurs = basename(store.root) === STORE_NAME || listFolder(store.root).length === 0;
  mkdirSync(store.root, { recursive: true, mode: PRIVATE_FOLDER });
  if (isOurs) {
    const gitignore = `${store.root}/.gitignore`;
    if (!existsSync(gitignore) || readFileSync(gitignore).length === 0) {
      writeFileSync(gitignore, '*\n', { mode: PRIVATE_FILE });
    }
    bestEffort(() => chmodSync(store.root, statSync(store.root).mode & PRIVATE_FOLDER));
  }
  for (const folder of folders) mkdirSync(folder, { recursive: true, mode: PRIVATE_FOLDER });
  syncFolder(store.root);
  bestEffort(() => syncFolder(dirname(store.root)));
}

export function distinctStores(stores: Store[]): Store[] {
  return [...new Map(stores.map((store) => [store.root, store])).values()];
}
