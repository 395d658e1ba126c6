// The one watcher of a store's files.

import { basename, dirname, resolve } from 'node:path';
import type { FSWatcher } from 'chokidar';
import { countdown } from '../system/time.js';
import { createStore } from './create.js';
import { pathIn } from './fs/file.js';
import type { Store } from './layout.js';
import { MAILBOX_EXTENSION } from './mailbox/mailbox.js';

/** `bell` means that pane tags or another store changed, so that an old snapshot will not do. */
export type StoreChange = { kind: 'mailbox'; name: string } | { kind: 'statuses' | 'outbox' | 'bell' | 'stop' };

export interface StoreWatcher {
  /** Resolves once changes are heard. It rejects if the system has no watcher to give. */
  ready: Promise<void>;
  close(): void;
}

const ROOT_CHANGES = new Map<string, StoreChange>([
  ['recipients.jsonl', { kind: 'statuses' }],
  ['bell', { kind: 'bell' }],
  ['.stop', { kind: 'stop' }],
]);

/** Undefined for locks, indexes and logs, which change all the time and mean nothing to a watcher. */
function changeAt(store: Store, path: string): StoreChange | undefined {
  const [folder, name] = [dirname(path), basename(path)];
  if (folder === store.root) return ROOT_CHANGES.get(name);
  if (folder === pathIn(store, 'mailboxes') && name.endsWith(MAILBOX_EXTENSION)) return { kind: 'mailbox', name };
  return folder === pathIn(store, 'outbox') && name.endsWith('.out') ? { kind: 'outbox' } : undefined;
}

/** A watcher that fails after it was ready says nothing, so its user must also look from time to time. */
export function watchStore(store: Store, onChange: (change: StoreChange) => void): StoreWatcher {
  const folders = [store.root, pathIn(store, 'mailboxes'), pathIn(store, 'outbox')];
  let watcher: FSWatcher | undefined;
  let isClosed = false;
  const tell = (path: string): void => {
    const change = changeAt(store, path);
    if (change && !isClosed) onChange(change);
  };
  const start = async (): Promise<void> => {
    const { watch } = await import('chokidar');
    if (isClosed) return;
    await new Promise<void>((onReady, onError) => {
      watcher = watch(store.root, {
        ignored: (path) => !folders.includes(path) && !changeAt(store, path),
        ignoreInitial: true,
        followSymlinks: false,
        atomic: false,
        depth: 1,
      })
        // chokidar holds a file's `change` event back until 50 ms after its last, and `raw` events not at all.
        .on('raw', (_, name, details) => tell(resolve(watchedPathIn(details) ?? store.root, name ?? 'bell')))
        .on('add', tell)
        .on('error', onError)
        .once('ready', onReady);
    });
  };
  return {
    ready: start(),
    close() {
      isClosed = true;
      void watcher?.close();
    },
  };
}

const watchedPathIn = (details: unknown): string | undefined => (details as { watchedPath?: string }).watchedPath;

export type Change = 'file' | 'bell';

export interface ChangeWaiter {
  /** What changed since the last call; undefined when the time ran out or the signal fired first. */
  next(milliseconds: number, signal?: AbortSignal): Promise<Change | undefined>;
  /** Returns once the bell has rung or the time is up. Mail is passed over. */
  nextBell(milliseconds: number, signal?: AbortSignal): Promise<void>;
  close(): void;
}

/** For a loop that looks at the store, and then waits for it to change. One that never waits starts no watcher. */
export function awaitChanges(store: Store): ChangeWaiter {
  createStore(store);
  let pending: Change | undefined;
  let wake: (() => void) | undefined;
  let watcher: StoreWatcher | undefined;
  /** What a timeout counts as. The system's supply of watchers can run out. */
  let quiet: Change | undefined;
  const note = (change: Change): void => {
    pending = pending === 'bell' ? pending : change;
    wake?.();
  };
  const start = (): StoreWatcher => {
    const started = watchStore(store, ({ kind }) => {
      if (kind === 'bell') note('bell');
      else if (kind === 'mailbox' || kind === 'statuses') note('file');
    });
    // What changed before the watcher was ready has raised no event.
    started.ready.then(
      () => note('bell'),
      () => {
        quiet = 'file';
      },
    );
    return started;
  };
  return {
    async next(milliseconds, signal) {
      watcher ??= start();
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
    close: () => watcher?.close(),
  };
}
