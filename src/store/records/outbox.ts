// What another host has not confirmed yet. Senders append entries; the bridge appends what became of them.
// Mail from a host that is held for its recipient is kept in the same way.

import type { Priority } from '../../message.js';
import { type Line, readAt } from '../../system/lines.js';
import { randomId } from '../../system/random.js';
import { arrayOf, isBoolean, isNumber, isString, objectOf, optional, parseAs } from '../../text/shape.js';
import { fileIn, namesIn, type StoreFile } from '../fs/file.js';
import { Tail } from '../fs/tail.js';
import type { Store } from '../layout.js';
import { appendLocked } from '../locks/lock.js';
import { pruneFile } from '../locks/prune.js';

/** A party as its own host knows it. With no key, the address is as it was typed. */
export interface MailEnd {
  address: string;
  key?: string | undefined;
  last_pane?: number | undefined;
}

export interface RemoteMail {
  id: string;
  from: MailEnd & { key: string };
  to: MailEnd;
  priority?: Priority | undefined;
  reply_to?: string | undefined;
  thread?: string | undefined;
  awaits_reply?: boolean | undefined;
  returned?: boolean | undefined;
  /** These two are for slowing loops. A topic is new after a person or a task has given its sender something to do. */
  is_from_model?: boolean | undefined;
  is_new_topic?: boolean | undefined;
  text: string;
}

export interface OutboxEntry {
  /** What the other host knows a repeat by. */
  nonce: string;
  at: number;
  mail?: RemoteMail | undefined;
  /** Receipts: the ids of that host's messages, and when each was read. */
  read?: [id: string, at: number][] | undefined;
  /** Of held mail: the keys of the parties that have it. */
  reached?: string[] | undefined;
}

/** An entry, less its text. */
export interface Waiting extends Pick<OutboxEntry, 'nonce' | 'at' | 'reached'> {
  mail: Pick<RemoteMail, 'id' | 'from' | 'to' | 'returned'> | undefined;
  offset: number;
  length: number;
  /** Its sender has been told that it is late. */
  isReported?: boolean;
}

/** An entry, or the nonces of the entries that something has become of. */
type OutboxLine = Partial<OutboxEntry> & { done?: string[]; reported?: string[] };

const end = { address: isString, key: optional(isString), last_pane: optional(isNumber) };
const nonces = optional(arrayOf(isString));
const mailHeader = objectOf<NonNullable<Waiting['mail']>>({
  id: isString,
  from: objectOf<RemoteMail['from']>({ ...end, key: isString }),
  to: objectOf<MailEnd>(end),
  returned: optional(isBoolean),
});
/** The rest of a line is only passed on, and the other host checks it. */
const outboxLine = objectOf<Omit<OutboxLine, 'mail' | 'read'> & Pick<Waiting, 'mail'>>({
  nonce: optional(isString),
  at: optional(isNumber),
  mail: optional(mailHeader),
  reached: optional(arrayOf(isString)),
  done: nonces,
  reported: nonces,
});

const EXTENSION = '.out';
const HELD_EXTENSION = '.held';

export const outboxFile = (store: Store, host: string): StoreFile => fileIn(store, 'outbox', host + EXTENSION);

export const heldFile = (store: Store, host: string): StoreFile => fileIn(store, 'hub', host + HELD_EXTENSION);

export const heldHosts = (store: Store): string[] =>
  namesIn(store, 'hub').flatMap((name) => (name.endsWith(HELD_EXTENSION) ? name.slice(0, -HELD_EXTENSION.length) : []));

/** Under steady traffic something is always waiting. */
const MOST_DONE = 5000;

export const newNonce = (): string => randomId() + randomId();

export const outboxHosts = (store: Store): string[] =>
  namesIn(store, 'outbox').map((name) => name.slice(0, -EXTENSION.length));

/** Returns once it is on disk. */
export const appendToOutbox = (store: Store, host: string, line: OutboxLine): Promise<void> =>
  appendLocked(outboxFile(store, host), JSON.stringify(line));

/** Follows one host's outbox, or its held mail. */
export class Outbox {
  readonly file: StoreFile;
  readonly #tail: Tail;
  /** In the order of sending. */
  readonly #waiting = new Map<string, Waiting>();
  readonly #done = new Set<string>();

  constructor(file: StoreFile) {
    this.file = file;
    this.#tail = new Tail(this.file, () => {
      this.#waiting.clear();
      this.#done.clear();
      return 0;
    });
  }

  get waiting(): ReadonlyMap<string, Waiting> {
    this.#catchUp();
    return this.#waiting.size === 0 || this.file.exists() ? this.#waiting : new Map();
  }

  #catchUp(): void {
    for (const line of this.#tail.lines()) if (line.ended) this.#apply(line);
  }

  #apply({ bytes, offset }: Line): void {
    const { nonce, at = 0, mail, reached, done = [], reported = [] } = parseAs(outboxLine, bytes) ?? {};
    const header = mail && { id: mail.id, from: mail.from, to: mail.to, returned: mail.returned };
    if (nonce && !this.#done.has(nonce))
      this.#waiting.set(nonce, { nonce, at, mail: header, reached, offset, length: bytes.length });
    for (const each of done) if (this.#waiting.delete(each)) this.#done.add(each);
    for (const each of reported.flatMap((key) => this.#waiting.get(key) ?? [])) each.isReported = true;
  }

  /** Their JSON. */
  read(entries: Waiting[]): Buffer[] {
    return this.file.use('read', (fd) => entries.map(({ offset, length }) => readAt(fd, offset, length))) ?? [];
  }

  /** Returns once they are on disk. */
  async add(entries: OutboxEntry[]): Promise<void> {
    if (entries.length === 0) return;
    await appendLocked(this.file, entries.map((entry) => JSON.stringify(entry)).join('\n'));
  }

  async note(outcome: 'done' | 'reported', entries: Waiting[]): Promise<void> {
    if (entries.length > 0)
      await appendLocked(this.file, JSON.stringify({ [outcome]: entries.map(({ nonce }) => nonce) }));
  }

  /** Removes what is done, if that is all of it and it `isIdle`, or if that is much. */
  async compact({ isIdle }: { isIdle: boolean }): Promise<void> {
    const { size } = this.waiting;
    if (!(size === 0 && isIdle && this.file.stat()?.size) && this.#done.size < Math.max(MOST_DONE, size)) return;
    const judge = (bytes: Buffer): 'done' | undefined => {
      const { nonce, reported = [] } = parseAs(outboxLine, bytes) ?? {};
      return [nonce ?? [], reported].flat().some((each) => !this.#done.has(each)) ? undefined : 'done';
    };
    await pruneFile(this.file, { judge, removeEmpty: false, dryRun: false });
  }
}
