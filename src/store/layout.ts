// Every path that a store can have. docs/store.md says what each holds.
import { existsSync } from 'node:fs';

export interface Store {
  root: string;
  /** Hears of the foreign files that a reader has passed over. */
  warn?(message: string): void;
}

export interface PathRule {
  /** For a folder: the names that agentmail gives the files in it. No other name there is read or deleted. */
  names?: RegExp;
  /** It has a spare in the git folder, and so outlives a deletion of the store. Where two versions meet, `merged` has the lines of both. */
  spare?: 'whole' | 'merged';
  /**
   * Nothing that git checks out is believed. Besides that:
   * - `none`: whatever it says is harmless.
   * - `not copied`: it did not come from a copy or an archive. Other programs may write it.
   * - `private`: that, and it has the mode that agentmail gives it. It names a path, a socket or a party.
   * - `to run`: not copied, and a command in it runs only if it has a spare.
   */
  proof: 'none' | 'not copied' | 'private' | 'to run';
}

const DIGEST = '[0-9a-f]{16}';
const HOST = '[a-z0-9][a-z0-9_-]{0,31}';
const PARTY_KEY = '(\\d+-\\d+%\\d+|@.+)';
const TOKEN = '\\d+-\\w+(-\\d+)?';
const LABEL = /^[A-Za-z0-9\xa0-\uffff]/;
const whole = (pattern: string): RegExp => new RegExp(`^(${pattern})$`, 's');

const FOLDERS = {
  mailboxes: { names: /\.jsonl$/, spare: 'merged', proof: 'not copied' },
  tasks: { names: /^[A-Za-z0-9]{1,32}\.jsonl$/, spare: 'whole', proof: 'to run' },
  runs: { names: /^[A-Za-z0-9]{1,32}\.jsonl$/, spare: 'whole', proof: 'to run' },
  named: { names: LABEL, spare: 'whole', proof: 'private' },
  roster: { names: LABEL, spare: 'whole', proof: 'private' },
  conversations: { names: LABEL, spare: 'whole', proof: 'private' },
  labels: { names: whole(PARTY_KEY), spare: 'whole', proof: 'private' },
  forwards: { names: /%(3A|~)/, spare: 'merged', proof: 'private' },
  servers: { names: /^\d+$/, spare: 'whole', proof: 'private' },
  reservations: { names: /^\d+\.(json|\w+\.draft)$/, spare: 'whole', proof: 'private' },
  outbox: { names: whole(`${HOST}\\.out`), spare: 'merged', proof: 'private' },
  hub: { names: whole(`membership\\.json|${HOST}\\.(arrivals|held)`), spare: 'whole', proof: 'private' },
  hosts: { names: whole(HOST), spare: 'whole', proof: 'private' },
  handovers: { names: whole(DIGEST), spare: 'whole', proof: 'private' },
  exchanges: { names: whole(`${DIGEST}-${DIGEST}`), proof: 'not copied' },
  waits: { names: whole(`${PARTY_KEY}\\.${TOKEN}\\.\\w+`), proof: 'not copied' },
  idle: { names: whole(PARTY_KEY), proof: 'none' },
  'stand-ins': { names: /^\d+$/, proof: 'none' },
  index: { names: /./s, proof: 'none' },
  claims: { names: whole(`.+\\.\\d+|${TOKEN}`), proof: 'not copied' },
  locks: { names: whole(`(${DIGEST}|discarded|draft)\\.\\w+\\.${TOKEN}\\.\\w*`), proof: 'not copied' },
} satisfies Record<string, PathRule>;

const FILES = {
  'recipients.jsonl': { spare: 'whole', proof: 'not copied' },
  'mailman.pid': { proof: 'none' },
  '.stop': { proof: 'none' },
  'mailman.stopped': { spare: 'whole', proof: 'not copied' },
  'mailman.unasked': { proof: 'none' },
  'mailman.json': { spare: 'whole', proof: 'private' },
  'mailman.faults': { proof: 'not copied' },
  'mailman.log': { proof: 'none' },
  'mailman.log.1': { proof: 'none' },
  'hook-faults.log': { proof: 'private' },
  'hook-faults.log.1': { proof: 'none' },
  'team.json': { spare: 'whole', proof: 'private' },
  'queue.count': { spare: 'whole', proof: 'not copied' },
  'driver.log': { proof: 'none' },
  'driver.log.1': { proof: 'none' },
  'bridge.json': { proof: 'not copied' },
  'bridge.receipts': { proof: 'not copied' },
  bell: { proof: 'none' },
  '.gitignore': { proof: 'none' },
} satisfies Record<string, PathRule>;

export type FolderName = keyof typeof FOLDERS;
export type FileName = keyof typeof FILES;

export const LAYOUT: Record<FolderName | FileName, PathRule> = { ...FOLDERS, ...FILES };
export const FOLDER_NAMES = Object.keys(FOLDERS) as FolderName[];
export const ROOT_FILES = Object.keys(FILES) as FileName[];

export const HELD_EXTENSION = '.held';

/** A host's held mail is kept like an outbox, so none of its lines is given up either. */
export const ruleOf = (folder: FolderName | undefined, name: string): PathRule =>
  folder === 'hub' && name.endsWith(HELD_EXTENSION)
    ? { ...LAYOUT.hub, spare: 'merged' }
    : LAYOUT[folder ?? (name as FileName)];

const TOKEN_NAME = whole(TOKEN);
export const isToken = (name: string): boolean => TOKEN_NAME.test(name);

/** Whether a file in this folder could be one of agentmail's. */
export const fitsFolder = (folder: FolderName, name: string): boolean =>
  FOLDERS[folder].names.test(name) && !/\/|\0|^\.\.?$/.test(name);

export const storeAt = (root: string): Store => ({ root });

export function storeExists(store: Store): boolean {
  return existsSync(store.root);
}

export function distinctStores(stores: Store[]): Store[] {
  return stores.filter((store, at) => stores.findIndex(({ root }) => root === store.root) === at);
}
