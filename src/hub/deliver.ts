// Puts one host's mail into mailboxes. Nothing that a host sends does more than that, or marks a copy of our mail to it.
// What has no place yet is held in a file, so that it holds back no other recipient's mail.

import type { LiveContext } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import type { Party } from '../agents/party.js';
import { remoteAt } from '../agents/remote.js';
import { codeOf, errorText, explain } from '../errors.js';
import { noteRemoteAnswer } from '../mail/loops.js';
import { type Draft, mailboxFor, postAll } from '../mail/post.js';
import { STALE_AFTER } from '../store/locks/lock.js';
import { listMailboxes, type Mailbox } from '../store/mailbox/mailbox.js';
import { arrivalsFile } from '../store/records/arrivals.js';
import { heldFile, Outbox, type OutboxEntry, type RemoteMail, type Waiting } from '../store/records/outbox.js';
import { steadyNow, steadyTime } from '../system/clock.js';
import { bestEffort } from '../system/files.js';
import { countdown, HOUR, MINUTE, SECOND } from '../system/time.js';
import { plural } from '../text/printable.js';
import { SentCopies } from './copies.js';
import { Delivered } from './delivered.js';
import { type Destination, destinationFinder } from './destinations.js';
import type { Link } from './link.js';
import { markReturned, returnText, sendBack } from './returns.js';

const HELD_FOR = HOUR;
const RETRY_EVERY = 3 * SECOND;
/** Long enough to take over a dead process's lock. A mailbox that has failed once is not waited for again. */
const LOCK_TIME = STALE_AFTER + SECOND;
/** Of the held mail for one party. */
const MOST_BYTES_AT_ONCE = 8 * 1024 * 1024;

/** A message, and where it is to go. */
interface Routed {
  entry: OutboxEntry;
  mail: RemoteMail;
  destination: Destination;
}

const isOverdue = ({ at }: { at: number }): boolean => steadyNow() - steadyTime(at) > HELD_FOR;

/** Those that do not have it yet. */
const stillOwed = ({ parties }: Destination, { reached = [] }: Pick<OutboxEntry, 'reached'>): Party[] =>
  parties.filter(({ key }) => !reached.includes(key));

export class Deliverer {
  readonly #link: Link;
  readonly #host: string;
  readonly #held: Outbox;
  readonly #copies: SentCopies;
  /** By a mailbox's path: why it could not be written at the last try, and since which steady time. */
  readonly #failures = new Map<string, { error: unknown; since: number }>();
  /** Undefined until it has been looked for. */
  #delivered: Delivered | undefined;
  #untilRetry = countdown(0);

  constructor(link: Link, host: string) {
    this.#link = link;
    this.#host = host;
    this.#held = new Outbox(heldFile(link.context.store, host));
    this.#copies = new SentCopies(link.context.store, host);
  }

  /** Returns once each entry is on disk: delivered, held, or on its way back. */
  async deliver(entries: OutboxEntry[]): Promise<void> {
    const { context } = this.#link;
    const held = this.#held.waiting;
    const fresh = entries.filter(({ nonce }) => !held.has(nonce));
    const left = await this.#markReceipts(fresh);
    if (fresh.some(({ mail }) => mail)) {
      const live = withSnapshot(context);
      const find = destinationFinder(live);
      // Held mail keeps its place before later mail for the same agent.
      const behind = [...held.values()].flatMap((entry) =>
        entry.mail ? stillOwed(find(entry.mail.to, entry.at, true), entry) : [],
      );
      const routed = fresh.flatMap((entry) =>
        entry.mail ? { entry, mail: entry.mail, destination: find(entry.mail.to, entry.at, false) } : [],
      );
      left.push(...(await this.#post(live, routed, new Set(behind.map(({ key }) => key)))));
    }
    if (left.length === 0) return;
    await this.#held.add(left.map((entry) => ({ ...entry, at: context.now() })));
    this.#untilRetry = countdown(0);
  }

  /** About once a second. `record` is for those that a crash has left held, and not yet known as arrived. */
  async retryHeld(record: (entries: Waiting[]) => void): Promise<void> {
    if (this.#untilRetry() > 0) return;
    await this.#held.compact({ isIdle: true });
    const held = [...this.#held.waiting.values()];
    if (held.length === 0) this.#failures.clear();
    else {
      record(held);
      await this.#retry(held);
    }
    this.#untilRetry = countdown(RETRY_EVERY);
  }

  /** After a failure, what it has delivered may come again. */
  doubt(): void {
    this.#delivered = undefined;
  }

  /** In each run of the job, so that they stay on show. */
  reportFailures(): void {
    for (const [path, { error }] of this.#failures)
      this.#link.context.store.warn?.(errorText(explain(error, `write to ${path}`)));
  }

  async #retry(held: Waiting[]): Promise<void> {
    const live = withSnapshot(this.#link.context);
    const find = destinationFinder(live);
    const bytesFor = new Map<string, number>();
    const due = held.filter((entry) => {
      const destination = entry.mail && find(entry.mail.to, entry.at, true);
      const owed = destination ? stillOwed(destination, entry).map(({ key }) => key) : [];
      if (owed.length === 0 && destination?.mayCome && !isOverdue(entry)) return false;
      const keys = owed.length > 0 ? owed : ['nobody'];
      const bytes = Math.max(...keys.map((key) => bytesFor.get(key) ?? 0));
      for (const key of keys) bytesFor.set(key, bytes + entry.length);
      return bytes < MOST_BYTES_AT_ONCE;
    });
    const entries = this.#held.read(due).map((line): OutboxEntry => JSON.parse(line.toString()));
    const routed = entries.flatMap((entry) =>
      entry.mail ? { entry, mail: entry.mail, destination: find(entry.mail.to, entry.at, true) } : [],
    );
    const left = [...(await this.#markReceipts(entries)), ...(await this.#post(live, routed, new Set()))];
    const staying = new Map(left.filter((entry) => !isOverdue(entry)).map((entry) => [entry.nonce, entry]));
    for (const entry of left.filter(isOverdue))
      await this.#giveUp(entry, entry.mail && find(entry.mail.to, entry.at, true));
    // A later line takes the place of the earlier one.
    const advanced = due.flatMap(({ nonce, reached = [] }) => {
      const entry = staying.get(nonce);
      return entry && (entry.reached?.length ?? 0) > reached.length ? entry : [];
    });
    await this.#held.add(advanced);
    await this.#held.note(
      'done',
      due.filter(({ nonce }) => !staying.has(nonce)),
    );
    if (staying.size === 0) this.#failures.clear();
  }

  async #giveUp(entry: OutboxEntry, destination: Destination | undefined): Promise<void> {
    const { mail, reached = [] } = entry;
    if (!mail || !destination) return;
    const time = `for ${HELD_FOR / MINUTE} minutes`;
    const others = reached.length > 0 ? ` It did reach ${plural(reached.length, 'other member')}.` : '';
    if (stillOwed(destination, entry).length > 0)
      await this.#sendBack(entry, mail, `a mailbox there could not be written ${time}.${others}`);
    else if (reached.length === 0)
      await this.#sendBack(entry, mail, `no pane has had that address ${time}. Its tmux may not be running.`);
  }

  async #sendBack({ nonce }: OutboxEntry, mail: RemoteMail, reason: string): Promise<void> {
    const { context, own } = this.#link;
    if (!mail.returned)
      await sendBack(context, this.#host, nonce, mail, returnText(mail.id, `${mail.to.address}@${own.host}`, reason));
  }

  /** Returns those that have to be held. */
  async #markReceipts(entries: OutboxEntry[]): Promise<OutboxEntry[]> {
    const receipts = entries.flatMap(({ read = [] }) => read);
    const isMarked =
      receipts.length === 0 ||
      (await this.#write(this.#copies.mailbox, (timeLimit) => this.#copies.markRead(receipts, timeLimit)));
    return isMarked ? [] : entries.filter(({ read, mail }) => read && !mail);
  }

  /** Returns those that have to be held. `behind` has the keys of the parties that must get nothing yet. */
  async #post(context: LiveContext, all: Routed[], behind: Set<string>): Promise<OutboxEntry[]> {
    if (all.length === 0) return [];
    const delivered = this.#findDelivered();
    const routed = all.filter(({ mail }) => !delivered.has(mail.id));
    const byParty = new Map<string, { party: Party; letters: Routed[] }>();
    for (const letter of routed) {
      const { entry, mail, destination } = letter;
      if (destination.problem && !entry.reached) await this.#sendBack(entry, mail, destination.problem);
      for (const party of stillOwed(destination, entry).filter(({ key }) => !behind.has(key))) {
        if (!byParty.has(party.key)) byParty.set(party.key, { party, letters: [] });
        byParty.get(party.key)?.letters.push(letter);
      }
    }
    await Promise.all(
      [...byParty.values()].map(({ party, letters }) => this.#postTo(context, party, letters, delivered)),
    );
    const returned = all.flatMap(({ mail }) => (mail.returned && mail.reply_to) || []);
    await markReturned(context.store, this.#host, returned).catch((error: unknown) =>
      context.warn(explain(error).message),
    );
    return routed.flatMap(({ entry, destination }) =>
      destination.mayCome || stillOwed(destination, entry).length > 0 ? entry : [],
    );
  }

  /** Adds the party to each entry's `reached`, if it can be written to. */
  async #postTo(context: LiveContext, party: Party, letters: Routed[], delivered: Delivered): Promise<void> {
    const mailbox = mailboxFor(context, party);
    const failure = this.#failures.get(mailbox.path);
    if (failure) delivered.search([mailbox], failure.since);
    const owed = letters.filter(({ mail }) => !delivered.has(mail.id, party.key));
    // Before the mail is written, so that no hook can find it before its wait.
    for (const { mail } of failure ? [] : owed)
      bestEffort(() => noteRemoteAnswer(context, remoteAt(this.#host, mail.from), party, mail));
    const drafts = owed.map((letter) => this.#draftOf(letter));
    if (drafts.length > 0 && !(await this.#write(mailbox, (timeLimit) => postAll(context, party, drafts, timeLimit))))
      return;
    for (const { entry } of letters) entry.reached = [...(entry.reached ?? []), party.key];
  }

  /** False if it failed. */
  async #write({ path }: Mailbox, write: (timeLimit: number) => Promise<unknown>): Promise<boolean> {
    const earlier = this.#failures.get(path);
    try {
      await write(earlier ? 0 : LOCK_TIME);
      this.#failures.delete(path);
      return true;
    } catch (error) {
      // A try that did not wait for a lock has no more to say of it.
      const isNews = !earlier || codeOf(error) !== 'locked';
      this.#failures.set(path, { error: isNews ? error : earlier.error, since: earlier?.since ?? steadyNow() });
      return false;
    }
  }

  #findDelivered(): Delivered {
    if (this.#delivered) return this.#delivered;
    const { store } = this.#link.context;
    const [oldestHeld] = this.#held.waiting.values();
    const dates = [arrivalsFile(store, this.#host).stat()?.mtimeMs ?? 0, ...(oldestHeld ? [oldestHeld.at] : [])];
    const delivered = new Delivered(this.#host);
    delivered.search(listMailboxes(store), Math.min(...dates.map(steadyTime)));
    this.#delivered = delivered;
    return delivered;
  }

  #draftOf({ mail, destination: { group } }: Routed): Draft {
    const { id, from, text, priority, reply_to, thread, awaits_reply, returned } = mail;
    const via = group && `${group}@${this.#link.own.host}`;
    const extras = { id, priority, reply_to, thread, awaits_reply, returned, via, from_last_pane: from.last_pane };
    return { sender: remoteAt(this.#host, from), text, extras };
  }
}
