// The mailboxes that have a name and no pane. Each has a file: its name, then a line for each group joined or left.

import { isString, objectOf, optional, parseAs } from '../../text/shape.js';
import { createStore } from '../create.js';
import { fileIn, namesIn } from '../fs/file.js';
import { readOrSkip } from '../fs/skip.js';
import type { Store } from '../layout.js';
import { ringBell } from './neighbours.js';

export interface NamedRecord {
  name: string;
  groups: string[];
}

interface GroupChange {
  join?: string;
  leave?: string;
}

const namedLine = objectOf<GroupChange & { name: string }>({
  name: isString,
  join: optional(isString),
  leave: optional(isString),
});

/** On a disk that ignores case, the record may be another name's. */
export function readNamed(store: Store, name: string): NamedRecord | undefined {
  const text = fileIn(store, 'named', name).read();
  if (text === undefined) return undefined;
  const lines = text.split('\n').flatMap((line) => parseAs(namedLine, line) ?? []);
  const groups = new Set<string>();
  for (const { join, leave } of lines) {
    if (join !== undefined) groups.add(join);
    if (leave !== undefined) groups.delete(leave);
  }
  return { name: lines[0]?.name ?? name, groups: [...groups] };
}

export function listNamed(store: Store): NamedRecord[] {
  const names = namesIn(store, 'named').sort();
  return names.flatMap(
    (name) => readOrSkip(store, fileIn(store, 'named', name).path, () => readNamed(store, name)) ?? [],
  );
}

/** Creates it if need be. */
export function recordNamed(store: Store, name: string, change: GroupChange = {}): void {
  createStore(store);
  fileIn(store, 'named', name).append(JSON.stringify({ name, ...change }));
  ringBell(store);
}

export function removeNamed(store: Store, name: string): void {
  fileIn(store, 'named', name).remove();
  ringBell(store);
}
