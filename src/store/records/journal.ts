import { type JsonObject, parseObject } from '../../text/json.js';
import { createStore } from '../create.js';
import { fileIn, namesIn, type StoreFile } from '../fs/file.js';
import { Tail } from '../fs/tail.js';
import type { Store } from '../layout.js';
import { type Claim, claimHolder, tryClaim } from '../locks/claim.js';
import { ringBell } from './neighbours.js';

export type JournalKind = 'tasks' | 'runs';

/** The append-only record of one task or one workflow run. Its state is whatever its events add up to. */
export interface Journal {
  store: Store;
  kind: JournalKind;
  id: string;
}

const EXTENSION = '.jsonl';
export const journalFile = ({ store, kind, id }: Journal): StoreFile => fileIn(store, kind, id + EXTENSION);

export function listJournals(store: Store, kind: JournalKind): Journal[] {
  return namesIn(store, kind).map((name) => ({ store, kind, id: name.slice(0, -EXTENSION.length) }));
}

/** The id is user input, and may carry the `#` with which it was printed. */
export function findJournal(stores: Store[], kind: JournalKind, typed: string): Journal | undefined {
  const id = typed.replace(/^#/, '');

  return stores.map((store) => ({ store, kind, id })).find((journal) => journalSize(journal) > 0);
}

export const journalSize = (journal: Journal): number => journalFile(journal).stat()?.size ?? 0;

/** Each call of the result gives the events that are new. A line that a crash cut short is passed over. */
export function followJournal(journal: Journal): () => Generator<JsonObject> {
  const tail = new Tail(journalFile(journal));
  // A file that was replaced is read from its start, and a last line with no line end comes again.
  let lastOffset = -1;
  return function* news() {
    for (const { bytes, offset } of tail.lines()) {
      const event = offset > lastOffset ? parseObject(bytes.toString()) : undefined;
      if (!event) continue;
      lastOffset = offset;
      yield event;
    }
  };
}

export const readJournal = (journal: Journal): Generator<JsonObject> => followJournal(journal)();

/** Returns once the event is on disk. */
export function appendEvent(journal: Journal, event: object): void {
  journalFile(journal).append(JSON.stringify(event));
  ringBell(journal.store);
}

/** A task's event says `over` when it ends the task or opens it again. One that has been cleaned up had ended. */
export function isTaskOver(store: Store, id: string): boolean {
  const journal = findJournal([store], 'tasks', id);
  let isOver = journal === undefined;
  for (const { over } of journal ? readJournal(journal) : []) if (typeof over === 'boolean') isOver = over;
  return isOver;
}

/** For the one process that drives a run, for as long as it does. */
export function claimDriver({ store, id }: Journal): Claim | undefined {
  createStore(store);
  return tryClaim(store, `driver-${id}`);
}

export function hasDriver({ store, id }: Journal): boolean {
  return claimHolder(store, `driver-${id}`) !== undefined;
}
