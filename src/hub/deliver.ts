// Puts one host's mail into mailboxes. Nothing that a host sends does more than that, or marks a copy of our mail to it.
// Mail that has no place yet is held in a file, so that it holds back no other recipient's.

import { fsyncSync } from 'node:fs';
import type { LiveContext } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { hostOfKey, type Party } from '../agents/party.js';
import { remoteAt } from '../agents/remote.js';
import { explain } from '../errors.js';
import { noteRemoteAnswer } from '../mail/loops.js';
import { type Draft, mailboxFor, postAll } from '../mail/post.js';
import { readOrSkip } from '../store/fs/skip.js';
import type { Store } from '../store/layout.js';
import { Follower } from '../store/mailbox/follower.js';
import { listMailboxes } from '../store/mailbox/mailbox.js';
import { arrivalsFile } from '../store/records/arrivals.js';
import { heldFile, Outbox, type OutboxEntry, type RemoteMail, type Waiting } from '../store/records/outbox.js';
import { steadyNow, steadyTime } from '../system/clock.js';
import { bestEffort } from '../system/files.js';
import { countdown, HOUR, MINUTE, SECOND } from '../system/time.js';
import { type Destination, destinationFinder } from './destinations.js';
import type { Link } from './link.js';
import { markReturned, returnText, sendBack } from './returns.js';

const HELD_FOR = HOUR;
const RETRY_EVERY = 3 * SECOND;
/** Of the held mail for one party. */
const MOST_BYTES_AT_ONCE = 8 * 1024 * 1024;

interface Letter {
  nonce: string;
  mail: RemoteMail;
}

const deliveryKey = (id: string, to: string | undefined): string => `${id} ${to}`;

/** The host's mail that has come since this steady time. A bridge may have died after delivering it, and before recording that. */
function deliveredSince(store: Store, host: string, since: number): Set<string> {
  const keys = new Set<string>();
  for (const mailbox of listMailboxes(store)) {
    readOrSkip(store, mailbox.path, () => {
      const before = keys.size;
      for (const { id, via, from_pane, to_pane } of new Follower(mailbox, since).news({ headersOnly: true }))
        if (hostOfKey(from_pane) === host) keys.add(via ? deliveryKey(id, to_pane) : id);
      if (keys.size > before) mailbox.file.use('read', fsyncSync);
    });
  }
  return keys;
}

export class Deliverer {
  readonly #link: Link;
  readonly #host: string;
  readonly #held: Outbox;
  /** By the party's key: why its mailbox took no mail at the last try. */
  readonly #failures = new Map<string, { path: string; error: unknown }>();
  /** What an earlier try has delivered, of the mail that may come again. Undefined while that is not known. */
  #delivered: Set<string> | undefined;
  #untilRetry = countdown(0);

  constructor(link: Link, host: string) {
    this.#link = link;
    this.#host = host;
    this.#held = new Outbox(heldFile(link.context.store, host));
  }

  /** Returns once each message is on disk: delivered, held, or on its way back. */
  async deliver(entries: OutboxEntry[]): Promise<void> {
    const { context } = this.#link;
    const held = this.#held.waiting;
    const letters = entries.flatMap(({ nonce, mail }) => (mail && !held.has(nonce) ? { nonce, mail } : []));
    if (letters.length === 0) return;
    const live = withSnapshot(context);
    const destinationOf = destinationFinder(live);
    // Held mail keeps its place before later mail for the same agent.
    const behind = new Set([...held.values()].flatMap(({ mail }) => keysOf(mail && destinationOf(mail.to, true))));
    const left = await this.#post(live, letters, ({ to }) => destinationOf(to, false), behind);
    if (left.length === 0) return;
    await this.#held.add(left.map(({ nonce, mail }) => ({ nonce, at: context.now(), mail })));
    this.#untilRetry = countdown(0);
  }

  /** About once a second. `record` is for those that a crash has left held, and not yet known as arrived. */
  async retryHeld(record: (entries: Waiting[]) => void): Promise<void> {
    if (this.#untilRetry() > 0) return;
    await this.#held.compact({ isIdle: true });
    const held = [...this.#held.waiting.values()];
    this.#untilRetry = countdown(RETRY_EVERY);
    if (held.length === 0) return this.#failures.clear();
    record(held);
    const live = withSnapshot(this.#link.context);
    const find = destinationFinder(live);
    const isOverdue = ({ at }: { at: number }): boolean => steadyNow() - steadyTime(at) > HELD_FOR;
    const bytesFor = new Map<string, number>();
    const due = held.filter((entry) => {
      const found = entry.mail && find(entry.mail.to, true);
      if (!found || ('mayCome' in found && !isOverdue(entry))) return false;
      const keys = 'parties' in found ? keysOf(found) : [''];
      const bytes = Math.max(...keys.map((key) => bytesFor.get(key) ?? 0));
      for (const key of keys) bytesFor.set(key, bytes + entry.length);
      return bytes < MOST_BYTES_AT_ONCE;
    });
    if (due.length === 0) return;
    const letters = this.#held.read(due).map((line): Letter => JSON.parse(line.toString()));
    const overdue = new Set(due.filter(isOverdue).map(({ mail }) => mail?.id));
    const destinationOf = ({ id, to }: RemoteMail): Destination => {
      const found = find(to, true);
      return overdue.has(id) ? this.#afterHolding(found) : found;
    };
    const left = new Set((await this.#post(live, letters, destinationOf, new Set())).map(({ nonce }) => nonce));
    const done = due.filter(({ nonce }) => !left.has(nonce));
    await this.#held.note('done', done).catch((error: unknown) => {
      this.doubt();
      throw error;
    });
  }

  /** After a failure, what it has delivered may come again. */
  doubt(): void {
    this.#delivered = undefined;
  }

  /** Each second, so that it stays on show. */
  reportFailures(): void {
    for (const { path, error } of this.#failures.values())
      this.#link.step(`${path}, for mail from ${this.#host}`, () => Promise.reject(error));
  }

  #afterHolding(found: Destination): Destination {
    const time = `for ${HELD_FOR / MINUTE} minutes`;
    if ('mayCome' in found) return { problem: `no pane has had that address ${time}. Its tmux may not be running.` };
    const isFailing = 'parties' in found && found.parties.some(({ key }) => this.#failures.has(key));
    return isFailing ? { problem: `a mailbox there could not be written ${time}.` } : found;
  }

  /** Returns those that have to be held. `behind` has the keys of the parties that must get nothing yet. */
  async #post(
    context: LiveContext,
    letters: Letter[],
    destinationOf: (mail: RemoteMail) => Destination,
    behind: Set<string>,
  ): Promise<Letter[]> {
    const delivered = this.#deliveredBefore();
    const left = new Set<Letter>();
    const byParty = new Map<string, { party: Party; letters: (Letter & { via?: string | undefined })[] }>();
    for (const letter of letters.filter(({ mail }) => !delivered.has(mail.id))) {
      const { nonce, mail } = letter;
      const found = destinationOf(mail);
      if ('mayCome' in found) left.add(letter);
      if ('problem' in found && !mail.returned) {
        const text = returnText(mail.id, `${mail.to.address}@${this.#link.own.host}`, found.problem);
        await sendBack(context, this.#host, nonce, mail, text);
      }
      if (!('parties' in found)) continue;
      if (found.parties.some(({ key }) => behind.has(key))) {
        left.add(letter);
        for (const key of keysOf(found)) behind.add(key);
        continue;
      }
      const via = found.group && `${found.group}@${this.#link.own.host}`;
      for (const party of found.parties.filter(({ key }) => !delivered.has(deliveryKey(mail.id, key)))) {
        if (!byParty.has(party.key)) byParty.set(party.key, { party, letters: [] });
        byParty.get(party.key)?.letters.push(Object.assign(letter, { via }));
      }
    }
    let hasFailed = false;
    for (const { party, letters: own } of byParty.values()) {
      try {
        // Before the mail is written, so that no hook can find it before its wait.
        for (const { mail } of own)
          bestEffort(() => noteRemoteAnswer(context, remoteAt(this.#host, mail.from), party, mail));
        await postAll(
          context,
          party,
          own.map(({ mail, via }) => this.#draftOf(mail, via)),
        );
        this.#failures.delete(party.key);
      } catch (error) {
        this.#failures.set(party.key, { path: mailboxFor(context, party).path, error });
        for (const letter of own) left.add(letter);
        hasFailed = true;
      }
    }
    const returned = letters.flatMap(({ mail }) => (mail.returned && mail.reply_to) || []);
    await markReturned(context.store, this.#host, returned).catch((error: unknown) =>
      context.warn(explain(error).message),
    );
    // After a failure, some of a group may have it.
    if (!hasFailed) this.#delivered = delivered;
    return letters.filter((letter) => left.has(letter));
  }

  /** Until `#post` ends well, it is not known again. */
  #deliveredBefore(): Set<string> {
    const known = this.#delivered;
    this.#delivered = undefined;
    if (known) return known;
    const [oldestHeld] = this.#held.waiting.values();
    const recordedAt = arrivalsFile(this.#link.context.store, this.#host).stat()?.mtimeMs ?? 0;
    const since = steadyTime(Math.min(recordedAt, oldestHeld?.at ?? Infinity, this.#link.context.now()));
    return deliveredSince(this.#link.context.store, this.#host, since - MINUTE);
  }

  #draftOf(
    { id, from, text, priority, reply_to, thread, awaits_reply, returned }: RemoteMail,
    via: string | undefined,
  ): Draft {
    const extras = { id, priority, reply_to, thread, awaits_reply, returned, via, from_last_pane: from.last_pane };
    return { sender: remoteAt(this.#host, from), text, extras };
  }
}

const keysOf = (found: Destination | undefined): string[] =>
  found && 'parties' in found ? found.parties.map(({ key }) => key) : [];
