// How two parties have lately answered each other. Nothing here is synced or locked: at worst a count is off by one.
import { existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { listFolder, PRIVATE_FILE, PRIVATE_FOLDER, readJsonFile, removeFile } from '../../system/files.js';
import { digest } from '../../text/digest.js';
import type { Store } from '../layout.js';

export interface Exchange {
  /** The keys of who wrote last, and of who was written to. */
  from: string;
  to: string;
  /** When each of the latest answers was sent, in Unix milliseconds. */
  answers: number[];
  /** Set once it counts as a loop. The latest answer waits `until` then, and was the `count`th to wait. */
  loop?: { since: number; count: number; until: number } | undefined;
}

const pathOf = (store: Store, keys: string[]): string => `${store.exchanges}/${keys.map(digest).sort().join('-')}`;
const namesIn = (store: Store): string[] => (existsSync(store.exchanges) ? listFolder(store.exchanges) : []);

function readFrom(path: string): Exchange | undefined {
  const record = existsSync(path) ? readJsonFile(path) : {};
  return Array.isArray(record.answers) ? (record as unknown as Exchange) : undefined;
}

export const readExchange = (store: Store, keys: [string, string]): Exchange | undefined =>
  readFrom(pathOf(store, keys));

export function listExchanges(store: Store): Exchange[] {
  return namesIn(store).flatMap((name) => readFrom(`${store.exchanges}/${name}`) ?? []);
}

export function saveExchange(store: Store, exchange: Exchange): void {
  if (!existsSync(store.exchanges)) mkdirSync(store.exchanges, { mode: PRIVATE_FOLDER });
  // Padded and overwritten in place: cutting a file short makes some file systems write it out at once.
  const path = pathOf(store, [exchange.from, exchange.to]);
  const size = statSync(path, { throwIfNoEntry: false })?.size;
  writeFileSync(path, JSON.stringify(exchange).padEnd(size ?? 0), {
    mode: PRIVATE_FILE,
    flag: size === undefined ? 'w' : 'r+',
  });
}

export function removeExchangesOf(store: Store, key: string): void {
  for (const name of namesIn(store)) if (name.includes(digest(key))) removeFile(`${store.exchanges}/${name}`);
}

export function removeExchangesBefore(store: Store, time: number): void {
  for (const path of namesIn(store).map((name) => `${store.exchanges}/${name}`)) {
    if ((statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0) < time) removeFile(path);
  }
}
