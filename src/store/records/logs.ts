import { appendFileSync, renameSync, statSync } from 'node:fs';
import { bestEffort, PRIVATE_FILE, readIfPresent } from '../../system/files.js';
import { parseObject } from '../../text/json.js';
import { createStore } from '../fs/create.js';
import type { Store } from '../layout.js';

const LOG_LIMIT_BYTES = 1024 * 1024;

export const mailmanLogPath = (store: Store): string => `${store.root}/mailman.log`;
export const faultLogPath = (store: Store): string => `${store.root}/hook-faults.log`;

/** Keeps at most twice the limit: the log and its predecessor. False when it could not be written. */
export function appendToLog(path: string, line: string): boolean {
  bestEffort(() => {
    const size = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
    if (size + Buffer.byteLength(line) >= LOG_LIMIT_BYTES) renameSync(path, `${path}.1`);
  });
  return bestEffort(() => appendFileSync(path, `${line}\n`, { mode: PRIVATE_FILE }) ?? true) ?? false;
}

export interface Fault {
  at: string;
  client: string;
  message: string;
  hint?: string | undefined;
}

/** In the first store that takes it: the fault may be that the usual one cannot be written. */
export function logFault(stores: Store[], fault: Fault): void {
  stores.some((store) => {
    bestEffort(() => createStore(store));
    return appendToLog(faultLogPath(store), JSON.stringify(fault));
  });
}

export function readFaults(store: Store): Fault[] {
  const lines = (bestEffort(() => readIfPresent(faultLogPath(store))) ?? '').split('\n');
  return lines.flatMap((line) => (parseObject(line) as Fault | undefined) ?? []);
}
