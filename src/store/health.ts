import { accessSync, constants, existsSync, type Stats } from 'node:fs';
import { bestEffort, statIfPresent } from '../system/files.js';
import { timeOf } from '../text/json.js';
import { listEntries } from './fs/entries.js';
import { pathIn, type StoreFile } from './fs/file.js';
import type { Foreign } from './fs/guard.js';
import { isPrivate } from './fs/origin.js';
import { FOLDER_NAMES, type Store } from './layout.js';
import { STALE_AFTER } from './locks/lock.js';
import { listMailboxes } from './mailbox/mailbox.js';
import { parseMessage } from './mailbox/message-line.js';
import { parseStatus, statusFile } from './records/statuses.js';

export interface StoreHealth {
  foreign: Foreign[];
  /** Paths that this user cannot both read and write. */
  inaccessible: string[];
  /** Other users can get into it. */
  isExposed: boolean;
  damaged: { path: string; count: number; firstOffset: number }[];
  staleLocks: string[];
  /** Of the read mail that was sent before `oldBefore`. */
  oldMailBytes: number;
}

/** The mode is checked too, because root passes every access test. */
const isAccessible = (path: string, { mode }: Stats): boolean =>
  (mode & 0o600) === 0o600 && bestEffort(() => accessSync(path, constants.R_OK | constants.W_OK) ?? true) === true;

export function examineStore(store: Store, oldBefore: number): StoreHealth {
  const entries = bestEffort(() => listEntries(store)) ?? [];
  const folders = [store.root, ...FOLDER_NAMES.map((folder) => pathIn(store, folder))].flatMap((path) => {
    const stat = bestEffort(() => statIfPresent(path));
    return stat?.isDirectory() ? [{ path, stat }] : [];
  });
  const own = entries.filter(({ foreign, stat }) => !foreign && !stat.isSymbolicLink());
  const health: StoreHealth = {
    foreign: entries.flatMap(({ foreign }) => foreign ?? []),
    inaccessible: [...folders, ...own]
      .filter(({ path, stat }) => !isAccessible(path, stat) && existsSync(path))
      .map(({ path }) => path),
    isExposed: own.length > 0 && folders.some(({ path, stat }) => path === store.root && !isPrivate(stat)),
    damaged: [],
    staleLocks: own
      .filter(({ path, stat }) => path.endsWith('.lock') && Date.now() - stat.mtimeMs > STALE_AFTER)
      .map(({ path }) => path),
    oldMailBytes: 0,
  };

  const examine = (file: StoreFile, isSound: (line: Buffer) => boolean): void => {
    const found = { path: file.path, count: 0, firstOffset: 0 };
    bestEffort(() => {
      for (const { bytes, offset } of file.lines({ reuse: true }))
        if (!isSound(bytes) && found.count++ === 0) found.firstOffset = offset;
    });
    if (found.count > 0) health.damaged.push(found);
  };
  examine(statusFile(store), (line) => parseStatus(line) !== undefined);
  for (const { file } of bestEffort(() => listMailboxes(store)) ?? []) {
    examine(file, (line) => {
      const message = parseMessage(line);
      if (message?.read_flag && (timeOf(message.created_at) ?? 0) < oldBefore) health.oldMailBytes += line.length + 1;
      return message !== undefined;
    });
  }
  return health;
}
