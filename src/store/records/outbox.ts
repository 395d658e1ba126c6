// What another host has not confirmed yet. Senders append entries; the bridge appends what became of them.
import { mkdirSync, statSync } from 'node:fs';
import { explain } from '../../errors.js';
import type { Priority } from '../../message.js';
import { listFolder, PRIVATE_FOLDER, syncFolder, withFile } from '../../system/files.js';
import { linesOf, readAt } from '../../system/lines.js';
import { randomId } from '../../system/random.js';
import { parseObject } from '../../text/json.js';
import { createStore } from '../fs/create.js';
import { appendKept } from '../fs/spares.js';
import type { Store } from '../layout.js';
import { withLock } from '../locks/lock.js';
import { pruneFile } from '../locks/prune.js';
import { identify } from '../mailbox/unread-index.js';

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

type Line = Partial<OutboxEntry> & { done?: string[]; reported?: string[] };

const EXTENSION = '.out';
const pathOf = (store: Store, host: string): string => `${store.root}/outbox/${host}${EXTENSION}`;

export const newNonce = (): string => randomId() + randomId();

export function createOutboxFolder(store: Store): string {
  createStore(store);
  if (mkdirSync(`${store.root}/outbox`, { recursive: true, mode: PRIVATE_FOLDER })) syncFolder(store.root);
  return `${store.root}/outbox`;
}

export const outboxHosts = (store: Store): string[] =>
  listFolder(`${store.root}/outbox`).flatMap((name) =>
    name.endsWith(EXTENSION) ? name.slice(0, -EXTENSION.length) : [],
  );

/** Returns once it is on disk. */
export async function appendToOutbox(store: Store, host: string, line: Line): Promise<void> {
  const path = pathOf(store, host);
  try {
    createOutboxFolder(store);
    await withLock(store, path, 'edit', () => appendKept(store, path, JSON.stringify(line)));
  } catch (error) {
    throw explain(error, `write to ${path}`);
  }
}

/** Follows one host's outbox. */
export class Outbox {
  readonly #store: Store;
  readonly #host: string;
  /** In the order of sending. */
  readonly #waiting = new Map<string, Waiting>();
  readonly #done = new Set<string>();
  #file: string | undefined;
  #offset = 0;

  constructor(store: Store, host: string) {
    [this.#store, this.#host] = [store, host];
  }

  get waiting(): ReadonlyMap<string, Waiting> {
    const path = pathOf(this.#store, this.#host);
    const stat = statSync(path, { throwIfNoEntry: false });
    if ((stat && identify(stat)) !== this.#file || (stat?.size ?? 0) < this.#offset) {
      [this.#file, this.#offset] = [stat && identify(stat), 0];
      this.#waiting.clear();
      this.#done.clear();
    }
    if ((stat?.size ?? 0) === this.#offset) return this.#waiting;
    for (const { bytes, offset, ended } of linesOf(path, { start: this.#offset, reuse: true })) {
      if (!ended) break;
      this.#offset = offset + bytes.length + 1;
      this.#apply(parseObject(bytes.toString()) ?? {}, offset, bytes.length);
    }
    return this.#waiting;
  }

  #apply({ nonce, at = 0, mail, done = [], reported = [] }: Line, offset: number, length: number): void {
    const header = mail && { id: mail.id, from: mail.from, to: mail.to, returned: mail.returned };
    if (nonce && !this.#done.has(nonce)) this.#waiting.set(nonce, { nonce, at, mail: header, offset, length });
    for (const each of done) if (this.#waiting.delete(each)) this.#done.add(each);
    for (const each of reported.flatMap((key) => this.#waiting.get(key) ?? [])) each.isReported = true;
  }

  /** Their JSON. */
  read(entries: Waiting[]): Buffer[] {
    return withFile(pathOf(this.#store, this.#host), 'r', (fd) =>
      entries.map(({ offset, length }) => readAt(fd, offset, length)),
    );
  }

  note(outcome: 'done' | 'reported', entries: Waiting[]): Promise<void> {
    return appendToOutbox(this.#store, this.#host, { [outcome]: entries.map(({ nonce }) => nonce) });
  }

  /** Removes what is done, if nothing is waiting. */
  async compact(): Promise<void> {
    if (this.waiting.size > 0 || this.#offset === 0) return;
    const judge = (bytes: Buffer): 'done' | undefined => {
      const { nonce } = (parseObject(bytes.toString()) ?? {}) as Line;
      return nonce && !this.#done.has(nonce) ? undefined : 'done';
    };
    await pruneFile(this.#store, pathOf(this.#store, this.#host), { judge, removeEmpty: false, dryRun: false });
    this.#file = undefined;
  }
}
