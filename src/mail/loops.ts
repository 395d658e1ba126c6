// Two models that only answer each other are slowed down, since each answer costs a turn.

import type { CallerContext, Context, LiveContext } from '../agents/context.js';
import { programIn } from '../agents/foreground.js';
import { findParty } from '../agents/ownership.js';
import { HUMAN_KEY, hostOfKey, isPane, type Party } from '../agents/party.js';
import { isRemoteCalled, type Remote, recordedRemote } from '../agents/remote.js';
import { stateReader } from '../agents/state.js';
import { storesOf, taggedStores, usesStore } from '../agents/stores.js';
import { invalidArgument } from '../errors.js';
import type { Store } from '../store/layout.js';
import {
  type Exchange,
  exchangesOf,
  readExchange,
  removeExchangesOf,
  saveExchange,
} from '../store/records/exchanges.js';
import { readMailmanState } from '../store/records/mailman.js';
import type { RemoteMail } from '../store/records/outbox.js';
import { bestEffort } from '../system/files.js';
import { backOff, MINUTE, SECOND } from '../system/time.js';
import { waitsOfParty } from './wait.js';

export const DEFAULT_LOOP_LIMIT = 20;
export const LOOP_WINDOW = 10 * MINUTE;
const FIRST_WAIT = 30 * SECOND;

/** Undefined when it is not set. 0 is off. */
export function parseLoopLimit(text: string | undefined): number | undefined {
  if (!text) return undefined;
  if (/^(\d{1,4}|off)$/.test(text)) return Number(text) || 0;
  throw invalidArgument(`invalid loop limit: '${text}'`, 'Expected a number of answers from 1 to 9999, or off.');
}

/** What the mailman was started with holds for everyone. Otherwise each process goes by its own variable. */
function loopLimit({ store, env }: Context): number {
  const { loop_limit } = readMailmanState(store);
  return typeof loop_limit === 'number'
    ? loop_limit
    : (bestEffort(() => parseLoopLimit(env.AGENTMAIL_LOOP_LIMIT)) ?? DEFAULT_LOOP_LIMIT);
}

/** A wait that is longer than it can be dates from before the clock was put back. */
export const hasEnded = ({ loop }: Exchange, now: number): boolean =>
  loop === undefined || now > loop.until + LOOP_WINDOW || loop.until > now + backOff(FIRST_WAIT, loop.count) + SECOND;

/** The exchange after one more answer. `areSlowed` is only asked when that matters. */
export function afterAnswer(
  before: Exchange | undefined,
  { from, to, now, limit }: Pick<Exchange, 'from' | 'to'> & { now: number; limit: number },
  areSlowed: () => boolean,
): Exchange {
  const recent = (before?.answers ?? []).filter((time) => Math.abs(now - time) <= LOOP_WINDOW);
  const earlier = before && !hasEnded(before, now) ? before.loop : undefined;
  const exchange = { from, to, answers: limit > 0 ? [...recent, now].slice(-2 * limit) : [] };
  if (limit === 0 || !(earlier || recent.length >= 2 * limit)) return exchange;
  if (!areSlowed()) return { ...exchange, loop: earlier && { ...earlier, until: now } };
  const count = (earlier?.count ?? 0) + 1;
  return { ...exchange, loop: { since: earlier?.since ?? now, count, until: now + backOff(FIRST_WAIT, count) } };
}

const isModel = (context: LiveContext, party: Party): boolean =>
  stateReader(context)(party).reported?.record.agent !== undefined ||
  (isPane(party) && programIn(party.pid).kind === 'client');

/** The same store for both, whichever of them asks. */
function sharedStore(one: Party, other: Party): Store | undefined {
  const [first, second] = one.key < other.key ? [one, other] : [other, one];
  return taggedStores(first).find((store) => usesStore(second, store));
}

/** Before the caller's message to one recipient is written, so that no hook can find it before its wait. */
export function noteExchange(context: CallerContext, recipient: Party, { isQuestion = false } = {}): void {
  const { caller } = context;
  if (caller.key === HUMAN_KEY) endLoops(context, recipient);
  const store = sharedStore(caller, recipient);
  const before = store && readExchange(store, [caller.key, recipient.key]);
  if (
    !store ||
    [caller.key, recipient.key].includes(HUMAN_KEY) ||
    (before?.from === caller.key && !(isQuestion && before.loop))
  )
    return;

  const isWaitedFor = (): boolean => isQuestion || waitsOfParty(context, recipient).length > 0;
  const step = { from: caller.key, to: recipient.key, now: context.now(), limit: loopLimit(context) };
  saveExchange(
    store,
    afterAnswer(before, step, () => !isWaitedFor() && isModel(context, caller) && isModel(context, recipient)),
  );
}

/** The same for a recipient on another host, which does the slowing. Returns what that host needs to know. */
export function noteAnswerToRemote(
  context: CallerContext,
  recipient: Remote,
  isQuestion: boolean,
): Pick<RemoteMail, 'is_from_model' | 'is_new_topic'> {
  const { caller, store } = context;
  if (caller.key === HUMAN_KEY || !isModel(context, caller)) return {};
  const withHost = exchangesOf(store, caller.key).filter(({ from, to }) =>
    [from, to].map(hostOfKey).includes(recipient.host),
  );
  // Only its own host can resolve an address, but whoever is being answered has written before.
  const before = withHost.find(({ from, remote = '' }) => {
    const writer = recordedRemote(remote, from);
    return writer !== undefined && (from === recipient.key || isRemoteCalled(store, writer, recipient.address));
  });
  if (before) {
    const step = { from: caller.key, to: before.from, now: context.now(), limit: loopLimit(context) };
    saveExchange(store, {
      ...afterAnswer(before, step, () => before.loop !== undefined && !isQuestion),
      remote: before.remote,
    });
  }
  return { is_from_model: true, ...(withHost.length === 0 && { is_new_topic: true }) };
}

/** Before mail from another host is written. */
export function noteRemoteAnswer(context: LiveContext, sender: Remote, recipient: Party, mail: RemoteMail): void {
  const { store } = context;
  if (mail.from.key === HUMAN_KEY) endLoops(context, recipient);
  if (!mail.is_from_model || recipient.key === HUMAN_KEY) return;
  const before = mail.is_new_topic ? undefined : readExchange(store, [sender.key, recipient.key]);
  if (before?.from === sender.key && !(mail.awaits_reply && before.loop)) return;
  const isSlowed = (): boolean =>
    !mail.awaits_reply && waitsOfParty(context, recipient).length === 0 && isModel(context, recipient);
  const step = { from: sender.key, to: recipient.key, now: context.now(), limit: loopLimit(context) };
  saveExchange(store, { ...afterAnswer(before, step, isSlowed), remote: sender.address });
}

function exchangeWith(context: LiveContext, recipient: Party, senderKey: string): Exchange | undefined {
  const sender = findParty(context, senderKey);
  const stores = hostOfKey(senderKey)
    ? storesOf(context, recipient)
    : [(sender && sharedStore(sender, recipient)) ?? []].flat();
  return stores.map((store) => readExchange(store, [senderKey, recipient.key])).find(Boolean);
}

/** Until when this sender's mail wakes nobody and goes with no hook; undefined when it may now. */
export function slowedUntil(context: LiveContext, recipient: Party, senderKey: string | undefined): number | undefined {
  const exchange = senderKey ? exchangeWith(context, recipient, senderKey) : undefined;
  const until = exchange?.to === recipient.key && !hasEnded(exchange, context.now()) ? exchange.loop?.until : undefined;
  return until !== undefined && until > context.now() && loopLimit(context) > 0 ? until : undefined;
}

/** Of the other party in a loop, which may be on another host. */
export const addressInLoop = (context: LiveContext, recipient: Party, senderKey: string): string | undefined =>
  findParty(context, senderKey)?.address ?? exchangeWith(context, recipient, senderKey)?.remote;

/** A person or a task has given the party something new to do. */
export function endLoops(context: Context, party: Party): void {
  for (const store of storesOf(context, party)) removeExchangesOf(store, party.key);
}
