import { mkdirSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { explain } from '../../errors.js';
import { listFolder, PRIVATE_FOLDER, removeFile, syncFolder } from '../../system/files.js';
import { linesOf } from '../../system/lines.js';
import { SECOND, sleep } from '../../system/time.js';
import { type JsonObject, parseObject } from '../../text/json.js';
import { createStore } from '../fs/create.js';
import { appendKept, renewSpare } from '../fs/spares.js';
import type { Store } from '../layout.js';
import { type Claim, holderOf, tryClaim } from '../locks/claim.js';
import { stillLocked } from '../locks/lock.js';
import { ringBell } from './neighbours.js';

export type JournalKind = 'tasks' | 'runs';

/** The append-only record of one task or one workflow run. Its state is whatever its events add up to. */
export interface Journal {
  store: Store;
  kind: JournalKind;
  id: string;
}

const EXTENSION = '.jsonl';
const TIME_LIMIT = 10 * SECOND;

const pathOf = ({ store, kind, id }: Journal): string => `${store.root}/${kind}/${id}${EXTENSION}`;

export function listJournals(store: Store, kind: JournalKind): Journal[] {
  return listFolder(`${store.root}/${kind}`)
    .filter((name) => name.endsWith(EXTENSION))
    .map((name) => ({ store, kind, id: name.slice(0, -EXTENSION.length) }));
}

/** The id is user input, and may carry the `#` with which it was printed. */
export function findJournal(stores: Store[], kind: JournalKind, typed: string): Journal | undefined {
  const id = typed.replace(/^#/, '');
  if (!/^[A-Za-z0-9]{1,32}$/.test(id)) return undefined;
  return stores.map((store) => ({ store, kind, id })).find((journal) => journalSize(journal) > 0);
}

export function journalSize(journal: Journal): number {
  return statSync(pathOf(journal), { throwIfNoEntry: false })?.size ?? 0;
}

/** Streams the events from `position` on, and moves it past them. A line that a crash cut short was never acknowledged, and is passed over. */
export function* readJournal(journal: Journal, position = { offset: 0 }): Generator<JsonObject> {
  for (const { bytes, offset, ended } of linesOf(pathOf(journal), { start: position.offset, reuse: true })) {
    const event = parseObject(bytes.toString());
    if (event || ended) position.offset = offset + bytes.length;
    if (event) yield event;
  }
}

/** Returns once the event is on disk. */
export function appendEvent(journal: Journal, event: object): void {
  const path = pathOf(journal);
  try {
    if (mkdirSync(dirname(path), { recursive: true, mode: PRIVATE_FOLDER })) syncFolder(journal.store.root);
    appendKept(journal.store, path, JSON.stringify(event));
  } catch (error) {
    throw explain(error, `write to ${path}`);
  }
  ringBell(journal.store);
}

export function removeJournal(journal: Journal): void {
  removeFile(pathOf(journal));
  renewSpare(journal.store, pathOf(journal));
}

/** A task's event says `over` when it ends the task or opens it again. One that has been cleaned up had ended. */
export function isTaskOver(store: Store, id: string): boolean {
  const journal = findJournal([store], 'tasks', id);
  let isOver = journal === undefined;
  for (const { over } of journal ? readJournal(journal) : []) if (typeof over === 'boolean') isOver = over;
  return isOver;
}

/** Runs `work` while no other process can do the same under this name. A crash frees it at once. */
export async function exclusively<T>(
  store: Store,
  name: string,
  work: () => Promise<T>,
  timeLimit = TIME_LIMIT,
): Promise<T> {
  createStore(store);
  for (const deadline = Date.now() + timeLimit; Date.now() < deadline; await sleep(5 + Math.random() * 10)) {
    const claim = tryClaim(store, name);
    if (claim) return Promise.resolve().then(work).finally(claim.release);
  }
  throw stillLocked(name, timeLimit);
}

/** For the one process that drives a run, for as long as it does. */
export function claimDriver({ store, id }: Journal): Claim | undefined {
  createStore(store);
  return tryClaim(store, `driver-${id}`);
}

export function hasDriver({ store, id }: Journal): boolean {
  return holderOf(store, `driver-${id}`) !== undefined;
}
