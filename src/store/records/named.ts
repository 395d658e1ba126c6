// The mailboxes that have a name and no pane. Each has a file: its name, then a line for each group joined or left.
import { existsSync, mkdirSync } from 'node:fs';
import { listFolder, PRIVATE_FOLDER, readIfPresent, removeFile } from '../../system/files.js';
import { type JsonObject, parseObject } from '../../text/json.js';
import { createStore } from '../fs/create.js';
import { appendKept, renewSpare } from '../fs/spares.js';
import type { Store } from '../layout.js';
import { ringBell } from './neighbours.js';

export interface NamedRecord {
  name: string;
  groups: string[];
}

/** `name` must be a valid label, which is also a valid file name. On a disk that ignores case, the record may be another's. */
export function readNamed(store: Store, name: string): NamedRecord | undefined {
  const path = `${store.named}/${name}`;
  const text = existsSync(path) ? readIfPresent(path) : undefined;
  if (text === undefined) return undefined;
  const lines = text
    .split('\n')
    .map(parseObject)
    .filter((line) => line !== undefined);
  const groups = new Set<string>();
  for (const { join, leave } of lines) {
    if (typeof join === 'string') groups.add(join);
    if (typeof leave === 'string') groups.delete(leave);
  }
  return { name: String(lines[0]?.name ?? name), groups: [...groups] };
}

export function listNamed(store: Store): NamedRecord[] {
  return existsSync(store.named)
    ? listFolder(store.named)
        .sort()
        .flatMap((name) => readNamed(store, name) ?? [])
    : [];
}

/** Creates it if need be. */
export function recordNamed(store: Store, name: string, change: JsonObject = {}): void {
  createStore(store);
  mkdirSync(store.named, { recursive: true, mode: PRIVATE_FOLDER });
  appendKept(store, `${store.named}/${name}`, JSON.stringify({ name, ...change }));
  ringBell(store);
}

export function removeNamed(store: Store, name: string): void {
  removeFile(`${store.named}/${name}`);
  renewSpare(store, `${store.named}/${name}`);
  ringBell(store);
}
