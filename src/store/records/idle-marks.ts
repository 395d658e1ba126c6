// A file for each pane whose agent has nothing to hear and nothing to record. While it is there, the after-tool hook
// starts no program. Whatever gives the agent something removes it.
import { existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { bestEffort, listFolder, PRIVATE_FILE, PRIVATE_FOLDER, removeFile } from '../../system/files.js';
import type { Store } from '../layout.js';

const pathOf = (store: Store, key: string): string => `${store.idle}/${key}`;

/** Returns its path. */
export function setIdleMark(store: Store, key: string): string {
  mkdirSync(store.idle, { recursive: true, mode: PRIVATE_FOLDER });
  writeFileSync(pathOf(store, key), '', { mode: PRIVATE_FILE });
  return pathOf(store, key);
}

export function clearIdleMark(store: Store, key: string): void {
  if (existsSync(pathOf(store, key))) bestEffort(() => removeFile(pathOf(store, key)));
}

export function clearIdleMarksBefore(store: Store, time: number): void {
  for (const key of listFolder(store.idle)) {
    if ((statSync(pathOf(store, key), { throwIfNoEntry: false })?.mtimeMs ?? 0) < time) clearIdleMark(store, key);
  }
}
