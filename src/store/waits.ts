import { existsSync, writeFileSync } from 'node:fs';
import { bestEffort, listFolder, PRIVATE_FILE, readIfPresent, removeFile } from '../system/files.js';
import { isHolderAlive, keepLease, ownToken } from '../system/holders.js';
import { randomId } from '../system/random.js';
import { parseObject } from '../text/json.js';
import { createStore } from './create.js';
import type { Store } from './layout.js';

/** The question that a waiting pane wants answered. */
export interface Question {
  id: string;
  /** The key of the pane that was asked. */
  asked: string;
}

/** A note that a process is waiting for a pane's mail. It counts for as long as that process lives. */
export interface Wait {
  path: string;
  question: Question | undefined;
  /** Set for this process's own. */
  endLease?(): void;
}

export function beginWait(store: Store, paneKey: string, question: Question | undefined): Wait {
  createStore(store);
  const path = `${store.waits}/${paneKey}.${ownToken()}.${randomId()}`;
  writeFileSync(path, JSON.stringify({ question }), { mode: PRIVATE_FILE });
  return { path, question, endLease: keepLease(path) };
}

export function endWait({ path, endLease }: Wait): void {
  endLease?.();
  bestEffort(() => removeFile(path));
}

/** False too once another process has ended it. */
export function isStillWaiting({ path }: Wait): boolean {
  return existsSync(path);
}

const isAlive = (store: Store, name: string): boolean =>
  isHolderAlive(name.split('.')[1] ?? '', `${store.waits}/${name}`);

export function waitsOf(store: Store, paneKey: string): Wait[] {
  return listFolder(store.waits)
    .filter((name) => name.startsWith(`${paneKey}.`) && isAlive(store, name))
    .map((name) => {
      const path = `${store.waits}/${name}`;
      return { path, question: parseObject(readIfPresent(path) ?? '')?.question as Question | undefined };
    });
}

export function clearDeadWaits(store: Store): void {
  for (const name of listFolder(store.waits)) if (!isAlive(store, name)) removeFile(`${store.waits}/${name}`);
}
