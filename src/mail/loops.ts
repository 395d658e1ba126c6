// Two models that only answer each other are slowed down, since each answer costs a turn.

import type { CallerContext, Context, LiveContext } from '../agents/context.js';
import { programIn } from '../agents/foreground.js';
import { findParty } from '../agents/ownership.js';
import { HUMAN_KEY, isPane, type Party } from '../agents/party.js';
import { stateReader } from '../agents/state.js';
import { storesOf, taggedStores, usesStore } from '../agents/stores.js';
import { invalidArgument } from '../errors.js';
import type { Store } from '../store/layout.js';
import { type Exchange, readExchange, removeExchangesOf, saveExchange } from '../store/records/exchanges.js';
import { readMailmanState } from '../store/records/mailman.js';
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

export const hasEnded = ({ loop }: Exchange, now: number): boolean =>
  loop === undefined || now > loop.until + LOOP_WINDOW;

/** The exchange after one more answer. `areSlowed` is only asked when that matters. */
export function afterAnswer(
  before: Exchange | undefined,
  { from, to, now, limit }: Pick<Exchange, 'from' | 'to'> & { now: number; limit: number },
  areSlowed: () => boolean,
): Exchange {
  const recent = (before?.answers ?? []).filter((time) => now - time <= LOOP_WINDOW);
  const earlier = before && !hasEnded(before, now) ? before.loop : undefined;
  const exchange = { from, to, answers: limit > 0 ? [...recent, now].slice(-2 * limit) : [] };
  if (limit === 0 || !(earlier || recent.length >= 2 * limit)) return exchange;
  if (!areSlowed()) return { ...exchange, loop: earlier && { ...earlier, until: now } };
  const count = (earlier?.count ?? 0) + 1;
  return { ...exchange, loop: { since: earlier?.since ?? now, count, until: now + backOff(FIRST_WAIT, count) } };
}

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
  const stateOf = stateReader(context);
  const isModel = (party: Party): boolean =>
    stateOf(party).reported?.record.agent !== undefined || (isPane(party) && programIn(party.pid).kind === 'client');
  const isWaitedFor = (): boolean => isQuestion || waitsOfParty(context, recipient).length > 0;
  const step = { from: caller.key, to: recipient.key, now: context.now(), limit: loopLimit(context) };
  saveExchange(
    store,
    afterAnswer(before, step, () => !isWaitedFor() && isModel(caller) && isModel(recipient)),
  );
}

/** Until when this sender's mail wakes nobody and goes with no hook; undefined when it may now. */
export function slowedUntil(context: LiveContext, recipient: Party, senderKey: string | undefined): number | undefined {
  const sender = senderKey === undefined ? undefined : findParty(context, senderKey);
  const store = sender && sharedStore(sender, recipient);
  const exchange = store && readExchange(store, [sender.key, recipient.key]);
  const until = exchange?.to === recipient.key ? exchange.loop?.until : undefined;
  return until !== undefined && until > context.now() && loopLimit(context) > 0 ? until : undefined;
}

/** A person or a task has given the party something new to do. */
export function endLoops(context: Context, party: Party): void {
  for (const store of storesOf(context, party)) removeExchangesOf(store, party.key);
}
