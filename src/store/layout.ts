import { existsSync } from 'node:fs';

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
  named: string;
  labels: string;
  exchanges: string;
  idle: string;
  spares: string;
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
    labels: `${root}/labels`,
    named: `${root}/named`,
    exchanges: `${root}/exchanges`,
    idle: `${root}/idle`,
    spares: `${root}/spares`,
    bell: `${root}/bell`,
  };
}

export function storeExists(store: Store): boolean {
  return existsSync(store.root);
}

export function distinctStores(stores: Store[]): Store[] {
  return [...new Map(stores.map((store) => [store.root, store])).values()];
}
