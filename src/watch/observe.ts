import type { Context, LiveContext } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { HUMAN, humanOf } from '../agents/party.js';
import { addressScopeOf, listingIn } from '../agents/resolve.js';
import { stateReader } from '../agents/state.js';
import { mailboxesOf, usesStore } from '../agents/stores.js';
import { unreadReader } from '../mail/backlog.js';
import { mergeSorted } from '../mail/merge.js';
import { type Assessment, assessParties, explainWaiting, isWaiting } from '../mailman/jobs/waking/assess.js';
import { viewWakingMemory } from '../mailman/jobs/waking/memory.js';
import { openReaders, type Readers } from '../mailman/readers.js';
import { loadTimes } from '../mailman/saved.js';
import type { Message } from '../message.js';
import { awaitChanges } from '../store/changes.js';
import { Follower, sentAt } from '../store/mailbox/follower.js';
import { distinctMailboxes, listMailboxes, type Mailbox } from '../store/mailbox/mailbox.js';
import { readMailmanState, runningMailman } from '../store/records/mailman.js';
import { RecentlyUsed } from '../system/caches.js';
import { steadyNow, steadyTime } from '../system/clock.js';
import { SECOND, sleep } from '../system/time.js';
import type { Pane } from '../tmux/snapshot.js';
import { nameOf } from '../tmux/tags.js';
import type { AgentState, WatchEvent } from './events.js';

export interface Observation {
  context: LiveContext;
  panes: Pane[];
  assessments: Assessment[];
  readers: Readers;
  /** When each need was first seen, here or by the mailman. */
  firstSeen: RecentlyUsed<number>;
  isMailmanRunning: boolean;
  /** What changed since the last observation. Mail is read as it is asked for, so go through it before the next. */
  events: Iterable<WatchEvent>;
}

export interface ObserveOptions {
  /** Mail sent since then is news. */
  since: number;
  /** Only the start of each text will be shown. */
  headersOnly?: boolean;
  /** So is older mail for `human`, from the first that is unread. */
  withUnreadForHuman?: boolean;
  signal?: AbortSignal | undefined;
}

/** A message is dated before its sender gets the lock, so it can land this much later. */
const LATE_ARRIVAL = 15 * SECOND;
const SHORTEST_GAP = 50;

/** Observes after every change and once a second, until the signal fires. */
export async function* observe(
  base: Context,
  { since: date, headersOnly = false, withUnreadForHuman, signal }: ObserveOptions,
): AsyncGenerator<Observation> {
  const since = steadyTime(date);
  let context = withSnapshot(base);
  const changes = awaitChanges(base.store);
  const followers = new RecentlyUsed<Follower>();
  const saved = readMailmanState(base.store);
  const readers = openReaders(saved);
  const firstSeen = new RecentlyUsed(loadTimes(saved.first_seen));
  let previous: { agents: AgentState[]; isMailmanRunning: boolean } | undefined;
  const forHuman = withUnreadForHuman ? unreadReader(context, readers.backlogs)(humanOf(base.store)).sample : [];
  const startFor = ({ name }: Mailbox, horizon: number): number =>
    Math.min(horizon, ...(name === HUMAN ? forHuman.map((each) => each.sentAt) : []));
  try {
    for (let horizon = since; !signal?.aborted; context = withSnapshot(base)) {
      const lookedAt = steadyNow();
      const isMailmanRunning = runningMailman(base.store) !== undefined;
      const panes = panesOfInterest(context);
      const news = mailboxesOfInterest(context, panes).map((mailbox) =>
        followers.get(mailbox.path, () => new Follower(mailbox, startFor(mailbox, horizon))).news({ headersOnly }),
      );
      followers.sweep();
      const assessments = assessParties(context, viewWakingMemory(context), readers);
      const agents = describeAgents(context, panes, assessments, isMailmanRunning);
      const others = agentEvents(previous?.agents ?? [], agents);
      if (isMailmanRunning !== previous?.isMailmanRunning) others.push({ type: 'mailman', running: isMailmanRunning });
      horizon = Math.max(since, lookedAt - LATE_ARRIVAL);
      previous = { agents, isMailmanRunning };
      yield { context, panes, assessments, readers, firstSeen, isMailmanRunning, events: eventsOf(news, others) };
      await sleep(SHORTEST_GAP);
      await changes.next(SECOND, signal);
      if (signal?.aborted) return;
    }
  } finally {
    changes.close();
  }
}

/** The viewer's session or project, and the panes elsewhere that use this store. */
function panesOfInterest(context: LiveContext): Pane[] {
  const { session, near, isIgnored } = addressScopeOf(context);
  const nearKeys = new Set(near.map(({ key }) => key));
  return [...context.snapshot.byKey.values()]
    .map((pane) => listingIn(pane, session))
    .filter((pane) => !isIgnored(pane) && (nearKeys.has(pane.key) || usesStore(pane, context.store)));
}

function describeAgents(
  context: LiveContext,
  panes: Pane[],
  all: Assessment[],
  isMailmanRunning: boolean,
): AgentState[] {
  const stateOf = stateReader(context);
  const assessments = new Map(all.filter(isWaiting).map((each) => [each.party.key, each]));
  return panes.map((pane) => {
    const assessment = assessments.get(pane.key);
    const { status = null, state = null } = stateOf(pane);
    return {
      address: pane.address,
      pane_id: pane.id,
      name: nameOf(pane) ?? null,
      status,
      state,
      unread: assessment?.unread ?? 0,
      reason: assessment ? explainWaiting(assessment, isMailmanRunning) : null,
    };
  });
}

function mailboxesOfInterest(context: LiveContext, panes: Pane[]): Mailbox[] {
  return distinctMailboxes([...listMailboxes(context.store), ...panes.flatMap((pane) => mailboxesOf(context, pane))]);
}

function* eventsOf(news: Iterable<Message>[], others: WatchEvent[]): Generator<WatchEvent> {
  for (const message of mergeSorted(news, (a, b) => sentAt(a) < sentAt(b))) yield { type: 'message', message };
  yield* others;
}

function agentEvents(before: AgentState[], now: AgentState[]): WatchEvent[] {
  const known = new Set(before.map((agent) => JSON.stringify(agent)));
  const living = new Set(now.map(({ pane_id }) => pane_id));
  return [
    ...now.filter((agent) => !known.has(JSON.stringify(agent))).map((agent): WatchEvent => ({ type: 'agent', agent })),
    ...before.filter(({ pane_id }) => !living.has(pane_id)).map((agent): WatchEvent => ({ type: 'closed', agent })),
  ];
}
