// What another host has not confirmed yet. Senders append entries; the bridge appends what became of them.

import type { Priority } from '../../message.js';
import { type Line, readAt } from '../../system/lines.js';
import { randomId } from '../../system/random.js';
import { parseObject } from '../../text/json.js';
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
  text: string;
}

export interface OutboxEntry {
  /** What the other host knows a repeat by. */
  nonce: string;
  at: number;
  mail?: RemoteMail | undefined;
  /** Receipts: the ids of that host's messages, and when each was read. */
  read?: [id: string, at: number][] | undefined;
}

/** An entry, less its text. */
export interface Waiting extends Pick<OutboxEntry, 'nonce' | 'at'> {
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
  done: nonces,
  reported: nonces,
});

const EXTENSION = '.out';
const outboxFile = (store: Store, host: string): StoreFile => fileIn(store, 'outbox', host + EXTENSION);

export const newNonce = (): string => randomId() + randomId();

export const outboxHosts = (store: Store): string[] =>
  namesIn(store, 'outbox').map((name) => name.slice(0, -EXTENSION.length));

/** Returns once it is on disk. */
export const appendToOutbox = (store: Store, host: string, line: OutboxLine): Promise<void> =>
  appendLocked(outboxFile(store, host), JSON.stringify(line));

/** Follows one host's outbox. */
export class Outbox {
  readonly #file: StoreFile;
  readonly #tail: Tail;
  /** In the order of sending. */
  readonly #waiting = new Map<string, Waiting>();
  readonly #done = new Set<string>();

  constructor(store: Store, host: string) {
    this.#file = outboxFile(store, host);
    this.#tail = new Tail(this.#file, () => {
      this.#waiting.clear();
      this.#done.clear();
      return 0;
    });
  }

  get waiting(): ReadonlyMap<string, Waiting> {
    for (const line of this.#tail.lines()) if (line.ended) this.#apply(line);
    return this.#waiting.size === 0 || this.#file.exists() ? this.#waiting : new Map();
  }

  #apply({ bytes, offset }: Line): void {
    const { nonce, at = 0, mail, done = [], reported = [] } = parseAs(outboxLine, bytes) ?? {};
    const header = mail && { id: mail.id, from: mail.from, to: mail.to, returned: mail.returned };
    if (nonce && !this.#done.has(nonce))
      this.#waiting.set(nonce, { nonce, at, mail: header, offset, length: bytes.length });
    for (const each of done) if (this.#waiting.delete(each)) this.#done.add(each);
    for (const each of reported.flatMap((key) => this.#waiting.get(key) ?? [])) each.isReported = true;
  }

  /** Their JSON. */
  read(entries: Waiting[]): Buffer[] {
    return this.#file.use('read', (fd) => entries.map(({ offset, length }) => readAt(fd, offset, length))) ?? [];
  }

  note(outcome: 'done' | 'reported', entries: Waiting[]): Promise<void> {
    return appendLocked(this.#file, JSON.stringify({ [outcome]: entries.map(({ nonce }) => nonce) }));
  }

  /** Removes what is done, if nothing is waiting. */
  async compact(): Promise<void> {
    if (this.waiting.size > 0 || !this.#file.stat()?.size) return;
    const judge = (bytes: Buffer): 'done' | undefined => {
      const nonce = parseObject(bytes.toString())?.nonce;
      return isString(nonce) && !this.#done.has(nonce) ? undefined : 'done';
    };
    await pruneFile(this.#file, { judge, removeEmpty: false, dryRun: false });
  }
}
