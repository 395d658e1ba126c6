import { type Context, lookAround, type Scene, viewpointOf } from '../mail/context.js';
import { statusReader } from '../mail/status.js';
import { localStores, mailboxesOf, taggedStores } from '../mail/whereabouts.js';
import { assessPanes, explainWaiting } from '../mailman/assess.js';
import { loadMemory } from '../mailman/memory.js';
import type { Message } from '../message.js';
import { awaitChanges } from '../store/changes.js';
import { distinctMailboxes, listMailboxes } from '../store/mailbox.js';
import { runningMailman } from '../store/mailman-files.js';
import { recentMessages } from '../store/scan.js';
import { SECOND, sleep } from '../system/time.js';
import { listingIn } from '../tmux/resolve.js';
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
export async function* observe(context: Context, since: number, signal?: AbortSignal): AsyncGenerator<Observation> {
  let scene = lookAround(context);
  const changes = awaitChanges(context.store);
  let previous: Observation | undefined;
  let seen = new Set<string>();
  try {
    for (let horizon = since; !signal?.aborted; scene = lookAround(context)) {
      const lookedAt = context.now();
      const isMailmanRunning = runningMailman(context.store) !== undefined;
      const panes = panesOfInterest(scene);
      const recent = recentMail(scene, panes, horizon);
      const agents = describeAgents(scene, panes, isMailmanRunning);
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
function panesOfInterest(scene: Scene): Pane[] {
  const { session, isIgnored } = viewpointOf(scene);
  const usesStore = (pane: Pane): boolean => taggedStores(pane).some(({ root }) => root === scene.store.root);
  return [...scene.snapshot.byKey.values()]
    .map((pane) => listingIn(pane, session))
    .filter((pane) => !isIgnored(pane) && (pane.session === session || usesStore(pane)));
}

function describeAgents(scene: Scene, panes: Pane[], isMailmanRunning: boolean): AgentState[] {
  const statusOf = statusReader(scene);
  const assessments = new Map(assessPanes(scene, loadMemory(scene)).map((each) => [each.pane.key, each]));
  return panes.map((pane) => {
    const assessment = assessments.get(pane.key);
    return {
      address: pane.address,
      pane_id: pane.id,
      name: nameOf(pane) ?? null,
      status: statusOf(pane)?.status ?? null,
      unread: assessment?.unread.length ?? 0,
      reason: assessment ? explainWaiting(assessment, isMailmanRunning) : null,
    };
  });
}

function recentMail(scene: Scene, panes: Pane[], since: number): Message[] {
  const mailboxes = [
    ...localStores(scene).flatMap(listMailboxes),
    ...panes.flatMap((pane) => mailboxesOf(scene, pane)),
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
