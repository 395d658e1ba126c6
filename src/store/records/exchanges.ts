// How two parties have lately answered each other. Nothing here is synced or locked: at worst a count is off by one.
import { digest } from '../../text/digest.js';
import { arrayOf, isNumber, isString, objectOf, optional } from '../../text/shape.js';
import type { Store } from '../layout.js';
import { RecordFolder } from './record-folder.js';

export interface Exchange {
  /** The keys of who wrote last, and of who was written to. */
  from: string;
  to: string;
  /** The address of the one that is on another host, if either is. */
  remote?: string | undefined;
  /** When each of the latest answers was sent, in Unix milliseconds. */
  answers: number[];
  /** Set once it counts as a loop. The latest answer waits `until` then, and was the `count`th to wait. */
  loop?: { since: number; count: number; until: number } | undefined;
}

const loop = optional(objectOf<NonNullable<Exchange['loop']>>({ since: isNumber, count: isNumber, until: isNumber }));
const exchanges = new RecordFolder(
  'exchanges',
  objectOf<Exchange>({ from: isString, to: isString, remote: optional(isString), answers: arrayOf(isNumber), loop }),
);
const nameFor = (keys: string[]): string => keys.map(digest).sort().join('-');

export const readExchange = (store: Store, keys: [string, string]): Exchange | undefined =>
  exchanges.read(store, nameFor(keys));

export const listExchanges = (store: Store): Exchange[] => exchanges.all(store);

export const saveExchange = (store: Store, exchange: Exchange): void =>
  exchanges.write(store, nameFor([exchange.from, exchange.to]), exchange);

export function removeExchangesOf(store: Store, key: string): void {
  for (const name of exchanges.names(store)) if (name.includes(digest(key))) exchanges.file(store, name).remove();
}

export const exchangesOf = (store: Store, key: string): Exchange[] =>
  exchanges.names(store).flatMap((name) => (name.includes(digest(key)) && exchanges.read(store, name)) || []);
