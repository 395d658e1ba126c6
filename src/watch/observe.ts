import { addressScopeOf, type Context, type LiveContext, withSnapshot } from '../agents/context.js';
import { listingIn } from '../agents/resolve.js';
import { stateReader } from '../agents/state.js';
import { localStores, mailboxesOf, taggedStores } from '../agents/stores.js';
import { assessPanes, explainWaiting, isWaiting } from '../mailman/assess.js';
import { loadMemory } from '../mailman/memory.js';
import type { Message } from '../message.js';
import { awaitChanges } from '../store/changes.js';
import { distinctMailboxes, listMailboxes } from '../store/mailbox.js';
import { runningMailman } from '../store/mailman-files.js';
import { recentMessages } from '../store/scan.js';
import { SECOND, sleep } from '../system/time.js';
import type { Pane } from '../tmux/snapshot.js';
import { nameOf } from '../tmux/tags.js';
import type { AgentState, WatchEvent } from './events.js';

export interface Observation {
  agents: AgentState[];
  isMailmanRunning: boolean;
  /** What changed since the last observation. */
  events: WatchEvent[];
}

/** A message is dated before its sender gets the lock, so it can land this much later. */
const LATE_ARRIVAL = 15 * SECOND;
const SHORTEST_GAP = 50;

/** Observes after every change and once a second, until the signal fires. Mail sent since `since` is news. */
export async function* observe(base: Context, since: number, signal?: AbortSignal): AsyncGenerator<Observation> {
  let context = withSnapshot(base);
  const changes = awaitChanges(base.store);
  let previous: Observation | undefined;
  let seen = new Set<string>();
  try {
    for (let horizon = since; !signal?.aborted; context = withSnapshot(base)) {
      const lookedAt = base.now();
      const isMailmanRunning = runningMailman(base.store) !== undefined;
      const panes = panesOfInterest(context);
      const recent = recentMail(context, panes, horizon);
      const agents = describeAgents(context, panes, isMailmanRunning);
      const events = recent
        .filter(({ id }) => !seen.has(id))
        .map((message): WatchEvent => ({ type: 'message', message }));
      events.push(...agentEvents(previous?.agents ?? [], agents));
      if (isMailmanRunning !== previous?.isMailmanRunning) events.push({ type: 'mailman', running: isMailmanRunning });
      seen = new Set(recent.map(({ id }) => id));
      horizon = Math.max(since, lookedAt - LATE_ARRIVAL);
      previous = { agents, isMailmanRunning, events };
      yield previous;
      await sleep(SHORTEST_GAP);
      await changes.next(SECOND, signal);
      if (signal?.aborted) return;
    }
  } finally {
    changes.close();
  }
}

/** The viewer's session, and the panes elsewhere that use this store. */
function panesOfInterest(context: LiveContext): Pane[] {
  const { session, isIgnored } = addressScopeOf(context);
  const usesStore = (pane: Pane): boolean => taggedStores(pane).some(({ root }) => root === context.store.root);
  return [...context.snapshot.byKey.values()]
    .map((pane) => listingIn(pane, session))
    .filter((pane) => !isIgnored(pane) && (pane.session === session || usesStore(pane)));
}

function describeAgents(context: LiveContext, panes: Pane[], isMailmanRunning: boolean): AgentState[] {
  const stateOf = stateReader(context);
  const assessments = new Map(
    assessPanes(context, loadMemory(context))
      .filter(isWaiting)
      .map((each) => [each.pane.key, each]),
  );
  return panes.map((pane) => {
    const assessment = assessments.get(pane.key);
    const { status = null, state = null } = stateOf(pane);
    return {
      address: pane.address,
      pane_id: pane.id,
      name: nameOf(pane) ?? null,
      status,
      state,
      unread: assessment?.unread.length ?? 0,
      reason: assessment ? explainWaiting(assessment, isMailmanRunning) : null,
    };
  });
}

function recentMail(context: LiveContext, panes: Pane[], since: number): Message[] {
  const mailboxes = [
    ...localStores(context).flatMap(listMailboxes),
    ...panes.flatMap((pane) => mailboxesOf(context, pane)),
  ];
  return distinctMailboxes(mailboxes)
    .flatMap((mailbox) => recentMessages(mailbox, since))
    .sort((a, b) => Date.parse(a.created_at) - Date.parse(b.created_at));
}

function agentEvents(before: AgentState[], now: AgentState[]): WatchEvent[] {
  const known = new Set(before.map((agent) => JSON.stringify(agent)));
  const living = new Set(now.map(({ pane_id }) => pane_id));
  return [
    ...now.filter((agent) => !known.has(JSON.stringify(agent))).map((agent): WatchEvent => ({ type: 'agent', agent })),
    ...before.filter(({ pane_id }) => !living.has(pane_id)).map((agent): WatchEvent => ({ type: 'closed', agent })),
  ];
}
