import { identifyProcess, requireOwnAgent } from '../agents/caller.js';
import type { CallerContext, Context } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { isPane, type Party } from '../agents/party.js';
import { readClientScreen } from '../agents/screen/read-client.js';
import { ownRecord } from '../agents/status.js';
import { enrol, storesOf } from '../agents/stores.js';
import type { Client } from '../clients/client.js';
import { AgentmailError } from '../errors.js';
import { awaitChanges } from '../store/changes.js';
import type { StatusRecord } from '../store/records/statuses.js';
import { beginWait, endWait, type Question, type Wait, waitsOf } from '../store/records/waits.js';
import { isTokenAlive } from '../system/processes.js';
import { countdown, SECOND } from '../system/time.js';
import { captureScreens } from '../tmux/screen.js';

/** tmux has no events to subscribe to, so panes are listed again this often. */
const SNAPSHOT_LIFETIME = SECOND;
const TICK = 100;

export interface WaitOptions {
  /** Infinity waits without limit. */
  seconds: number;
  signal?: AbortSignal | undefined;
  /** It serves a client's tool call, which the client may give up without a word. */
  throughClient?: boolean | undefined;
}

export interface WaitPlan<T> extends WaitOptions {
  question?: Question;
  /** It would take the pane's mail, so a stranger is refused. */
  isForAgentAlone?: boolean;
  /** Runs once the wait is on record. */
  begin?(): Promise<void>;
  /** Checked on every tick, so it must be cheap. True asks for a new snapshot at once. */
  isOutdated?(): boolean;
  /** Runs at the start and after every change. Anything but undefined ends the wait. */
  attempt(context: CallerContext, wait: Wait): Promise<T | undefined>;
}

/** Blocks on file events. Undefined when the time ran out; throws the signal's reason when that fired. */
export async function waitFor<T>(first: CallerContext, plan: WaitPlan<T>): Promise<T | undefined> {
  const timeLeft = countdown(plan.seconds * SECOND);
  // Enrolled first, so that senders in other repositories ring this store's bell.
  enrol(first, first.caller);
  const record = ownRecord(first);
  const agent = plan.isForAgentAlone ? requireOwnAgent(first, record) : identifyProcess(first, record).agent;
  const changes = awaitChanges(first.store);
  let wait: Wait | undefined;
  try {
    wait = beginWait(first.store, first.caller.key, plan.question);
    await plan.begin?.();
    // What changed before the watch began has raised no event.
    let context = locateCaller(first);
    let seenAt = performance.now();
    for (let isDue = true, hasWaited = false; ; hasWaited = true) {
      plan.signal?.throwIfAborted();
      if (agent && !agent.processes.every(isTokenAlive)) throw agentExited();
      if (isDue && hasWaited && plan.throughClient && agent?.client && isAbandoned(context, agent.client, record))
        return undefined;
      const result = isDue ? await plan.attempt(context, wait) : undefined;
      if (result !== undefined || timeLeft() === 0) return result;
      const change = await changes.next(Math.min(TICK, timeLeft()), plan.signal);
      const isOutdated =
        change === 'bell' || performance.now() - seenAt > SNAPSHOT_LIFETIME || plan.isOutdated?.() === true;
      if (isOutdated) [context, seenAt] = [locateCaller(first), performance.now()];
      isDue = isOutdated || change !== undefined;
    }
  } finally {
    changes.close();
    if (wait) endWait(wait);
  }
}

const agentExited = (): AgentmailError =>
  new AgentmailError(
    'not_allowed',
    'the agent that began this wait has exited',
    'Its mail stays unread for the next one.',
  );

/** Another turn has begun since the wait did, or the client is back at its prompt. */
function isAbandoned(context: CallerContext, client: Client, atStart: StatusRecord | undefined): boolean {
  const { tmux, caller } = context;
  if (ownRecord(context)?.turn_at !== atStart?.turn_at) return true;
  const screen = isPane(caller) ? captureScreens(tmux, [caller.id]).get(caller.id) : undefined;
  return screen !== undefined && ['empty', 'nudge', 'draft'].includes(readClientScreen(client, screen));
}

export function waitsOfParty(context: Context, party: Party): Wait[] {
  return storesOf(context, party).flatMap((store) => waitsOf(store, party.key));
}
