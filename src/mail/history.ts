import { addressFilter } from '../agents/address-filter.js';
import type { CallerContext, Context, LiveContext } from '../agents/context.js';
import { locateCaller, withSnapshotIfAny } from '../agents/locate.js';
import { isFor, isRecordedAs } from '../agents/ownership.js';
import { mailboxesOf, storesOf } from '../agents/stores.js';
import { AgentmailError } from '../errors.js';
import type { Message } from '../message.js';
import { distinctMailboxes, listMailboxes, type Mailbox } from '../store/mailbox/mailbox.js';
import { allMessages, type Found, findById, type ScanOptions } from '../store/mailbox/scan.js';
import { timeOf } from '../text/json.js';
import { oneLine } from '../text/printable.js';
import { mergeSorted } from './merge.js';

export interface HistoryQuery {
  /** The caller's mail in both directions, only what it sent, or the whole store's. */
  scope: 'own' | 'sent' | 'all';
  from?: string | undefined;
  to?: string | undefined;
  /** Unix milliseconds. */
  since?: number | undefined;
  /** Plain text, in any case. */
  grep?: string | undefined;
  /** Keep only this many of the newest. */
  limit?: number | undefined;
  /** Only the start of each text will be shown. */
  headersOnly?: boolean | undefined;
}

type Test = (message: Message, mailbox: Mailbox) => boolean;

/** Streams the matching messages, oldest first, and marks nothing read. */
export function searchHistory(context: Context, query: HistoryQuery): Iterable<Message> {
  const own = query.scope === 'all' ? undefined : locateCaller(context);
  const live = own ?? withSnapshotIfAny(context);
  const { from, to, since, grep, limit } = query;
  const tests: Test[] = [];
  if (own) tests.push(query.scope === 'sent' ? (message) => isSentBy(own, message) : involving(own));
  if (from !== undefined) {
    const isSender = addressFilter(context, live, from);
    tests.push((message) => isSender(message.from, message.from_pane));
  }
  if (to !== undefined) {
    const isRecipient = addressFilter(context, live, to);
    tests.push((message) => isRecipient(message.to, message.to_pane));
  }
  if (since !== undefined) tests.push((message) => (timeOf(message.created_at) ?? 0) >= since);
  if (grep !== undefined) tests.push((message) => message.message.toLowerCase().includes(grep.toLowerCase()));
  const headersOnly = grep === undefined && (query.headersOnly || limit !== undefined);
  const found = inOrder(mailboxesInReach(context, live), (...args) => tests.every((test) => test(...args)), {
    headersOnly,
  });
  return limit === undefined ? messagesOf(found) : newest(found, limit);
}

/** The conversation that a message belongs to, as far back as cleanup has left it. */
export function readThread(context: Context, id: string): Iterable<Message> {
  const live = withSnapshotIfAny(context);
  const { message } = findMessage(context, live, id);
  const root = message.thread ?? message.id;
  const isInThread: Test = (other) => other.id === root || other.thread === root;
  return messagesOf(inOrder(mailboxesInReach(context, live), isInThread, { mentioning: root }));
}

export function readMessage(context: Context, id: string): Message {
  return findMessage(context, withSnapshotIfAny(context), id).message;
}

/** The id may carry the `#` with which `send` prints it. */
export function findMessage(
  context: Context,
  live: LiveContext | undefined,
  typed: string,
): { message: Message; mailbox: Mailbox } {
  const id = typed.replace(/^#/, '');
  for (const mailbox of mailboxesInReach(context, live)) {
    const message = findById(mailbox, id);
    if (message) return { message, mailbox };
  }
  const hint = 'Run `agentmail history` to see the ids. Read mail is kept until `agentmail cleanup` removes it.';
  throw new AgentmailError('message_not_found', `message not found: ${oneLine(id)}`, hint);
}

/** The caller's own first, since a message is most often looked for there. */
function mailboxesInReach(context: Context, live: LiveContext | undefined): Mailbox[] {
  const caller = live?.caller;
  const stores = storesOf(context, caller);
  const mailboxes = [...(caller ? mailboxesOf(context, caller) : []), ...stores.flatMap(listMailboxes)];
  return distinctMailboxes(mailboxes);
}

export function isSentBy({ caller }: CallerContext, { from, from_pane }: Message): boolean {
  return isRecordedAs(caller, from, from_pane);
}

function involving(context: CallerContext): Test {
  const known = new Map<string, boolean>();
  return (message, { name }) => {
    const key = `${name}/${message.to}/${message.to_pane}/${message.last_pane}`;
    const isReceived = known.get(key) ?? isFor(context, context.caller, message, name);
    known.set(key, isReceived);
    return isReceived || isSentBy(context, message);
  };
}

function inOrder(mailboxes: Mailbox[], test: Test, options: ScanOptions): Iterable<Found> {
  function* matchesIn(mailbox: Mailbox): Generator<Found & { time: number }> {
    for (const { offset, message } of allMessages(mailbox, options)) {
      if (test(message, mailbox)) yield { mailbox, offset, message, time: timeOf(message.created_at) ?? 0 };
    }
  }
  return mergeSorted(mailboxes.map(matchesIn), (a, b) => a.time < b.time);
}

function* messagesOf(found: Iterable<Found>): Generator<Message> {
  for (const { message } of found) yield message;
}

/** Keeps only where they are, and reads each again when its turn comes. */
function* newest(found: Iterable<Found>, limit: number): Generator<Message> {
  let kept: [mailbox: Mailbox, id: string, offset: number][] = [];
  for (const { mailbox, message, offset } of found)
    if (kept.push([mailbox, message.id, offset]) >= 2 * limit) kept = kept.slice(-limit);
  for (const place of kept.slice(-limit)) {
    const message = findById(...place);
    if (message) yield message;
  }
}
