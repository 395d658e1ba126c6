import { bestEffort } from '../../system/files.js';
import { isString, objectOf, optional, parseAs } from '../../text/shape.js';
import { createStore } from '../create.js';
import { rootFile } from '../fs/file.js';
import type { Store } from '../layout.js';

const LOG_LIMIT_BYTES = 1024 * 1024;

/** Keeps at most twice the limit: the log and its predecessor. False when it could not be written. */
export function appendToLog(
  store: Store,
  name: 'mailman.log' | 'driver.log' | 'hook-faults.log',
  line: string,
): boolean {
  const log = rootFile(store, name);
  bestEffort(() => {
    const size = log.stat()?.size ?? 0;
    if (size > 0 && size + Buffer.byteLength(line) >= LOG_LIMIT_BYTES) rootFile(store, `${name}.1`).takeFrom(log.path);
  });
  return bestEffort(() => log.log(line) ?? true) ?? false;
}

export interface Fault {
  at: string;
  client: string;
  message: string;
  hint?: string | undefined;
}

const fault = objectOf<Fault>({ at: isString, client: isString, message: isString, hint: optional(isString) });

/** In the first store that takes it: the fault may be that the usual one cannot be written. */
export function logFault(stores: Store[], record: Fault): void {
  stores.some((store) => {
    bestEffort(() => createStore(store));
    return appendToLog(store, 'hook-faults.log', JSON.stringify(record));
  });
}

export function readFaults(store: Store): Fault[] {
  const lines = bestEffort(() => [...rootFile(store, 'hook-faults.log').lines()]) ?? [];
  return lines.flatMap(({ bytes }) => parseAs(fault, bytes) ?? []);
}
