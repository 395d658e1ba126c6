// Reads the journals that matter now. Those that have ended cost next to nothing, however many there are.

import type { Context } from '../agents/context.js';
import { pathIn } from '../store/fs/file.js';
import { readOrSkip } from '../store/fs/skip.js';
import type { Store } from '../store/layout.js';
import { type Journal, type JournalKind, journalFile, journalSize, listJournals } from '../store/records/journal.js';
import { FINAL, journalSigns, readEnded, writeEnded } from '../store/records/journal-index.js';
import { memoise } from '../system/caches.js';
import { countdown, MINUTE } from '../system/time.js';

/** `open` is any that its reader wants to see. One that has `ended` can be opened again, and one that is `final` cannot. */
export type Stage = 'open' | 'ended' | 'final';

/** For a writer that was killed before it left a sign. */
const CHECK_ENDED_EVERY = 5 * MINUTE;
/** Reading fewer than this is cheaper than keeping a list of them. */
const WORTH_LISTING = 50;

export interface JournalRules<T> {
  kind: JournalKind;
  summarise(journal: Journal): T | undefined;
  stageOf(summary: T): Stage;
}

class OpenJournals<T> {
  readonly #store: Store;
  readonly #rules: JournalRules<T>;
  /** By id. One that could not be read has no size, and is tried again. */
  readonly #open = new Map<string, { size?: number; summary?: T | undefined }>();
  /** By id: its size when it was found to have ended. */
  readonly #ended: Map<string, number>;
  #unlisted = 0;
  #signs: ReturnType<typeof journalSigns> | undefined;
  #untilCheck = countdown(0);

  constructor(store: Store, rules: JournalRules<T>) {
    this.#store = store;
    this.#rules = rules;
    this.#ended = readEnded(store, rules.kind);
  }

  read(): T[] {
    const signs = journalSigns(this.#store, this.#rules.kind);
    const isCheckDue = this.#untilCheck() === 0 || signs.reopened !== this.#signs?.reopened;
    if (isCheckDue || signs.names === undefined || signs.names !== this.#signs?.names) this.#list();
    if (isCheckDue) this.#checkEnded();
    this.#signs = signs;
    const summaries = [...this.#open.keys()].flatMap(
      (id) => this.#tryWith(id, (journal) => this.#refresh(journal)) ?? [],
    );
    if (this.#unlisted >= WORTH_LISTING) {
      writeEnded(this.#store, this.#rules.kind, this.#ended);
      this.#unlisted = 0;
    }
    return summaries;
  }

  #list(): void {
    const ids = new Set(listJournals(this.#store, this.#rules.kind).map(({ id }) => id));
    for (const known of [this.#open, this.#ended]) for (const id of known.keys()) if (!ids.has(id)) known.delete(id);
    for (const id of ids) if (!this.#open.has(id) && !this.#ended.has(id)) this.#open.set(id, {});
  }

  #checkEnded(): void {
    this.#untilCheck = countdown(CHECK_ENDED_EVERY);
    for (const [id, size] of this.#ended) {
      if (size === FINAL || size === this.#tryWith(id, journalSize)) continue;
      this.#ended.delete(id);
      this.#open.set(id, {});
    }
  }

  /** Undefined once it has ended. */
  #refresh(journal: Journal): T | undefined {
    const { id } = journal;
    const size = journalSize(journal);
    const known = this.#open.get(id);
    const summary = known?.size === size ? known.summary : this.#rules.summarise(journal);
    const stage = summary === undefined ? 'open' : this.#rules.stageOf(summary);
    if (stage === 'open') {
      this.#open.set(id, { size, summary });
      return summary;
    }
    this.#open.delete(id);
    this.#ended.set(id, stage === 'final' ? FINAL : size);
    this.#unlisted++;
    return undefined;
  }

  #tryWith<Result>(id: string, read: (journal: Journal) => Result): Result | undefined {
    const journal = { store: this.#store, kind: this.#rules.kind, id };
    return readOrSkip(this.#store, journalFile(journal).path, () => read(journal));
  }
}

/** Each call of the result gives the summaries of those that are open. It reads a journal again only when it has grown. */
export function openJournalReader<T>(rules: JournalRules<T>): (context: Context) => T[] {
  const readerOf = memoise(
    (store: Store) => new OpenJournals(store, rules),
    ({ root }) => root,
  );
  return ({ store }) => readOrSkip(store, pathIn(store, rules.kind), () => readerOf(store).read()) ?? [];
}

/** Those that have ended too. */
export function summariseAll<T>(context: Context, { kind, summarise }: JournalRules<T>): T[] {
  return listJournals(context.store, kind).flatMap(
    (journal) => readOrSkip(journal.store, journalFile(journal).path, () => summarise(journal)) ?? [],
  );
}
