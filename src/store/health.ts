import { accessSync, constants, statSync } from 'node:fs';
import { bestEffort, listFolder } from '../system/files.js';
import { pathIn } from './fs/file.js';
import type { Store } from './layout.js';
import { STALE_AFTER } from './locks/lock.js';
import { listMailboxes } from './mailbox/mailbox.js';
import { parseMessage } from './mailbox/message-line.js';
import { parseStatus, statusFile } from './records/statuses.js';

export interface StoreHealth {
  /** Paths that this user cannot both read and write. */
  inaccessible: string[];
  /** Other users can get into it. */
  isExposed: boolean;
  damaged: { path: string; count: number; firstOffset: number }[];
  staleLocks: string[];
}

export function examineStore(store: Store): StoreHealth {
  const list = (folder: string): string[] =>
    (bestEffort(() => listFolder(folder)) ?? []).map((name) => `${folder}/${name}`);
  const statOf = (path: string): { mode: number; mtimeMs: number } | undefined => bestEffort(() => statSync(path));
  const entries = [store.root, ...list(store.root), ...list(pathIn(store, 'mailboxes'))].filter(statOf);
  // The mode is checked too, because root passes every access test.
  const isAccessible = (path: string): boolean =>
    ((statOf(path)?.mode ?? 0) & 0o600) === 0o600 &&
    bestEffort(() => accessSync(path, constants.R_OK | constants.W_OK) ?? true) === true;
  const isOpen = (path: string): boolean => ((statOf(path)?.mode ?? 0) & 0o077) !== 0;

  const files = [
    { file: statusFile(store), parse: parseStatus },
    ...(bestEffort(() => listMailboxes(store)) ?? []).map(({ file }) => ({ file, parse: parseMessage })),
  ];
  const damaged = files.flatMap(({ file, parse }) => {
    const found = { path: file.path, count: 0, firstOffset: 0 };
    bestEffort(() => {
      for (const { bytes, offset } of file.lines({ reuse: true }))
        if (!parse(bytes) && found.count++ === 0) found.firstOffset = offset;
    });
    return found.count > 0 ? [found] : [];
  });
  return {
    inaccessible: entries.filter((path) => statOf(path) && !isAccessible(path)),
    isExposed: isOpen(store.root),
    damaged,
    staleLocks: entries.filter(
      (path) => path.endsWith('.lock') && Date.now() - (statOf(path)?.mtimeMs ?? Infinity) > STALE_AFTER,
    ),
  };
}
