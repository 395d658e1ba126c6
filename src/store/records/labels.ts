// A copy of each labelled pane's tags, under its key, since tags end with their tmux server.
import { existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import {
  listFolder,
  PRIVATE_FILE,
  PRIVATE_FOLDER,
  readIfPresent,
  readJsonFile,
  removeFile,
} from '../../system/files.js';
import { renewSpare } from '../fs/spares.js';
import type { Store } from '../layout.js';

export interface LabelRecord {
  address: string;
  tags: [kind: string, value: string][];
}

const pathOf = (store: Store, key: string): string => `${store.labels}/${key}`;

export const labelledKeys = (store: Store): string[] => (existsSync(store.labels) ? listFolder(store.labels) : []);

export function readLabels(store: Store, key: string): LabelRecord | undefined {
  const record = readJsonFile(pathOf(store, key));
  return Array.isArray(record.tags) ? (record as unknown as LabelRecord) : undefined;
}

export function writeLabels(store: Store, key: string, record: LabelRecord): void {
  const [path, text] = [pathOf(store, key), JSON.stringify(record)];
  if (readIfPresent(path) === text) return;
  mkdirSync(store.labels, { recursive: true, mode: PRIVATE_FOLDER });
  writeFileSync(path, text, { mode: PRIVATE_FILE });
  renewSpare(store, path);
}

/** True when this call is the one that removed it. */
export function removeLabels(store: Store, key: string): boolean {
  const wasThere = removeFile(pathOf(store, key));
  renewSpare(store, pathOf(store, key));
  return wasThere;
}

export const labelsWrittenAt = (store: Store, key: string): number =>
  statSync(pathOf(store, key), { throwIfNoEntry: false })?.mtimeMs ?? 0;
