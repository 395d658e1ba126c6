import { existsSync, writeFileSync } from 'node:fs';
import { bestEffort, listFolder, PRIVATE_FILE, readIfPresent, removeFile } from '../../system/files.js';
import { isHolderAlive, keepLease, ownToken } from '../../system/holders.js';
import { randomId } from '../../system/random.js';
import { parseObject } from '../../text/json.js';
import { createStore } from '../fs/create.js';
import type { Store } from '../layout.js';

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
  /** When another process's began. */
  since?: number | undefined;
  /** Set for this process's own. */
  endLease?(): void;
}

export function beginWait(store: Store, key: string, question: Question | undefined): Wait {
  createStore(store);
  const path = `${store.waits}/${key}.${ownToken()}.${randomId()}`;
  writeFileSync(path, JSON.stringify({ question, since: Date.now() }), { mode: PRIVATE_FILE });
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
  isHolderAlive(name.split('.').at(-2) ?? '', `${store.waits}/${name}`);

export function waitsOf(store: Store, key: string): Wait[] {
  return listFolder(store.waits)
    .filter((name) => name.split('.').slice(0, -2).join('.') === key && isAlive(store, name))
    .map((name) => {
      const path = `${store.waits}/${name}`;
      const { question, since } = (parseObject(readIfPresent(path) ?? '') ?? {}) as Partial<Wait>;
      return { path, question, since };
    });
}

export function clearDeadWaits(store: Store): void {
  for (const name of listFolder(store.waits)) if (!isAlive(store, name)) removeFile(`${store.waits}/${name}`);
}
