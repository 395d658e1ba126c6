// Every path that a store can have. docs/store.md says what each holds.
import { existsSync } from 'node:fs';
import type { Repository } from './repository.js';

export interface Store {
  root: string;
  /** Set for a project's store, which lies in this repository's git folder. */
  repository?: Repository | undefined;
  /** Hears of the foreign files that a reader has passed over. */
  warn?: ((message: string) => void) | undefined;
}

const DIGEST = '[0-9a-f]{16}';
const HOST = '[a-z0-9][a-z0-9_-]{0,31}';
const PARTY_KEY = '(\\d+-\\d+%\\d+|@.+)';
const TOKEN = '\\d+-\\w+(-\\d+)?';
const LABEL = /^[A-Za-z0-9\xa0-\uffff]/;
const whole = (pattern: string): RegExp => new RegExp(`^(${pattern})$`, 's');

const JOURNAL = /^[A-Za-z0-9]{1,32}\.jsonl$/;

/** For each folder, the names that agentmail gives the files in it. No other name there is read or deleted. */
const LASTING_FOLDERS = {
  mailboxes: /\.jsonl$/,
  tasks: JOURNAL,
  runs: JOURNAL,
  named: LABEL,
  roster: LABEL,
  conversations: LABEL,
  labels: whole(PARTY_KEY),
  forwards: /%(3A|~)/,
  servers: /^\d+$/,
  reservations: /^\d+\.(json|\w+\.draft)$/,
  outbox: whole(`${HOST}\\.out`),
  hub: whole(`membership\\.json|${HOST}\\.(arrivals|held)`),
  hosts: whole(HOST),
  handovers: whole(DIGEST),
};

const FOLDERS = {
  ...LASTING_FOLDERS,
  exchanges: whole(`${DIGEST}-${DIGEST}`),
  waits: whole(`${PARTY_KEY}\\.${TOKEN}\\.\\w+`),
  idle: whole(PARTY_KEY),
  index: /./s,
  claims: whole(`.+\\.\\d+|${TOKEN}`),
  locks: whole(`(${DIGEST}|discarded|draft)\\.\\w+\\.${TOKEN}\\.\\w*`),
};

const LASTING_FILES = ['recipients.jsonl', 'mailman.stopped', 'mailman.json', 'team.json', 'queue.count'] as const;

export const ROOT_FILES = [
  ...LASTING_FILES,
  'mailman.pid',
  '.stop',
  'mailman.unasked',
  'mailman.faults',
  'mailman.log',
  'mailman.log.1',
  'hook-faults.log',
  'hook-faults.log.1',
  'driver.log',
  'driver.log.1',
  'bridge.json',
  'bridge.receipts',
  'bell',
  '.gitignore',
] as const;

export type FolderName = keyof typeof FOLDERS;
export type FileName = (typeof ROOT_FILES)[number];

export const FOLDER_NAMES = Object.keys(FOLDERS) as FolderName[];

/** Whether a file is a record that must not be lost, and not a cache, a log or the note of a running process. */
export const isLasting = ({ folder, name }: { folder: FolderName | undefined; name: string }): boolean =>
  folder ? folder in LASTING_FOLDERS && !name.endsWith('.draft') : LASTING_FILES.some((each) => each === name);

const TOKEN_NAME = whole(TOKEN);
export const isToken = (name: string): boolean => TOKEN_NAME.test(name);

/** Whether a file in this folder could be one of agentmail's. */
export const fitsFolder = (folder: FolderName, name: string): boolean =>
  FOLDERS[folder].test(name) && !/\/|\0|^\.\.?$/.test(name);

export const storeAt = (root: string): Store => ({ root });

export function storeExists(store: Store): boolean {
  return existsSync(store.root);
}

export function distinctStores(stores: Store[]): Store[] {
  return stores.filter((store, at) => stores.findIndex(({ root }) => root === store.root) === at);
}
