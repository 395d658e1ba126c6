import { type FSWatcher, statSync, watch } from 'node:fs';
import { basename } from 'node:path';
import { bestEffort, identify } from '../system/files.js';
import { countdown } from '../system/time.js';
import { createStore } from './create.js';
import { pathIn } from './fs/file.js';
import type { Store } from './layout.js';
import { MAILBOX_EXTENSION } from './mailbox/mailbox.js';

/** The folders to watch, without recursion, to hear of every change of mail or status. */
export function watchedFolders(store: Store): string[] {
  return [store.root, pathIn(store, 'mailboxes')];
}

/** Changes when they are deleted, after which their watchers hear nothing. */
export function identifyWatched(store: Store): string | undefined {
  return bestEffort(() => identify(statSync(pathIn(store, 'mailboxes'))));
}

/** Locks, indexes and logs change all the time, and mean nothing to a watcher. */
export function isMailChange(file: string): boolean {
  return file.endsWith(MAILBOX_EXTENSION) || basename(file) === 'bell';
}

/** `bell` means that pane tags or another store changed, so that an old snapshot will not do. */
export type Change = 'file' | 'bell';

export interface ChangeWaiter {
  /** What changed since the last call; undefined when the time ran out or the signal fired first. */
  next(milliseconds: number, signal?: AbortSignal): Promise<Change | undefined>;
  /** Returns once the bell has rung or the time is up. Mail is passed over. */
  nextBell(milliseconds: number, signal?: AbortSignal): Promise<void>;
  close(): void;
}

/** For short-lived waits: Node's own watcher, which costs nothing to load. */
export function awaitChanges(store: Store): ChangeWaiter {
  createStore(store);
  let pending: Change | undefined;
  let wake: (() => void) | undefined;
  const onEvent = (_: string, file: string | null): void => {
    if (file !== null && !isMailChange(file)) return;
    pending = pending === 'bell' || !file?.endsWith(MAILBOX_EXTENSION) ? 'bell' : 'file';
    wake?.();
  };
  const watchers = watchedFolders(store).map((folder): FSWatcher | undefined =>
    bestEffort(() => watch(folder, onEvent).on('error', () => {})),
  );
  // The system's supply of watchers can run out. Every timeout then counts as a change.
  const quiet = watchers.includes(undefined) ? 'file' : undefined;
  return {
    async next(milliseconds, signal) {
      if (!pending && !signal?.aborted) {
        await new Promise<void>((resolve) => {
          const done = (): void => {
            clearTimeout(timer);
            signal?.removeEventListener('abort', done);
            resolve();
          };
          const timer = setTimeout(done, milliseconds);
          signal?.addEventListener('abort', done);
          wake = done;
        });
      }
      const change = pending ?? quiet;
      pending = undefined;
      return change;
    },
    async nextBell(milliseconds, signal) {
      const timeLeft = countdown(milliseconds);
      while ((await this.next(timeLeft(), signal)) === 'file' && timeLeft() > 0);
    },
    close() {
      for (const watcher of watchers) watcher?.close();
    },
  };
}
