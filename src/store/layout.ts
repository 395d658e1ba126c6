// Every path that a store can have. docs/store.md says what each holds.
import { existsSync } from 'node:fs';

export interface Store {
  root: string;
}

export interface PathRule {
  /** For a folder: the names that agentmail gives the files in it. No other name there is read or deleted. */
  names?: RegExp;
  /** It has a spare in the git folder, and so outlives a deletion of the store. */
  hasSpare?: boolean;
}

const DIGEST = '[0-9a-f]{16}';
const HOST = '[a-z0-9][a-z0-9_-]{0,31}';
const PARTY_KEY = '(\\d+-\\d+%\\d+|@.+)';
const TOKEN = '\\d+-\\w+(-\\d+)?';
const whole = (pattern: string): RegExp => new RegExp(`^(${pattern})$`, 's');

const FOLDERS = {
  mailboxes: { names: /\.jsonl$/, hasSpare: true },
  tasks: { names: /^[A-Za-z0-9]{1,32}\.jsonl$/, hasSpare: true },
  runs: { names: /^[A-Za-z0-9]{1,32}\.jsonl$/, hasSpare: true },
  named: { names: /^[A-Za-z0-9\xa0-\uffff]/, hasSpare: true },
  labels: { names: whole(PARTY_KEY), hasSpare: true },
  forwards: { names: /%(3A|~)/, hasSpare: true },
  servers: { names: /^\d+$/, hasSpare: true },
  reservations: { names: /^\d+\.(json|\w+\.draft)$/, hasSpare: true },
  outbox: { names: whole(`${HOST}\\.out`), hasSpare: true },
  hub: { names: whole(`membership\\.json|${HOST}\\.arrivals`), hasSpare: true },
  hosts: { names: whole(HOST) },
  handovers: { names: whole(DIGEST) },
  exchanges: { names: whole(`${DIGEST}-${DIGEST}`) },
  waits: { names: whole(`${PARTY_KEY}\\.${TOKEN}\\.\\w+`) },
  idle: { names: whole(PARTY_KEY) },
  index: { names: /./s },
  claims: { names: /\.\d+$/ },
  locks: { names: whole(`(${DIGEST}|discarded|draft)\\.\\w+\\.${TOKEN}\\.\\w*`) },
} satisfies Record<string, PathRule>;

const FILES = {
  'recipients.jsonl': {},
  'mailman.pid': {},
  '.stop': {},
  'mailman.stopped': {},
  'mailman.unasked': {},
  'mailman.json': {},
  'mailman.log': {},
  'mailman.log.1': {},
  'hook-faults.log': {},
  'hook-faults.log.1': {},
  'bridge.json': {},
  'bridge.receipts': {},
  bell: {},
  '.gitignore': {},
} satisfies Record<string, PathRule>;

export type FolderName = keyof typeof FOLDERS;
export type FileName = keyof typeof FILES;

export const LAYOUT: Record<FolderName | FileName, PathRule> = { ...FOLDERS, ...FILES };
export const FOLDER_NAMES = Object.keys(FOLDERS) as FolderName[];

/** Whether a file in this folder could be one of agentmail's. */
export const fitsFolder = (folder: FolderName, name: string): boolean =>
  FOLDERS[folder].names.test(name) && !/\/|\0|^\.\.?$/.test(name);

export const storeAt = (root: string): Store => ({ root });

export function storeExists(store: Store): boolean {
  return existsSync(store.root);
}

export function distinctStores(stores: Store[]): Store[] {
  return [...new Map(stores.map((store) => [store.root, store])).values()];
}
