// An agent's state is derived here and nowhere else.

import type { State } from '../agent-state.js';
import { findClient } from '../clients/index.js';
import type { StatusRecord } from '../store/records/statuses.js';
import { memoise } from '../system/caches.js';
import { steadyNow, steadyTime } from '../system/clock.js';
import { SECOND } from '../system/time.js';
import type { Pane } from '../tmux/snapshot.js';
import { isProcessGone, type LiveContext } from './context.js';
import { programIn } from './foreground.js';
import { isPane, type Party } from './party.js';
import { isScript } from './programs.js';
import { type ReportedStatus, type Status, statusReader } from './status.js';
import { hasCompacted, lastFailure } from './transcript.js';

export interface AgentReport {
  /** Undefined when nothing is known. */
  state: State | undefined;
  /** The same, in the words of `agentmail status`. */
  status: Status | undefined;
  /** With `failing`, in steady time: when, how many turns in a row, and when the first of them. */
  failure?: { at: number; count: number; since: number };
  /** With `exited`: what tells this exit from the next. */
  exitOf?: string;
  /** What the agent that is there now last reported. */
  reported?: ReportedStatus | undefined;
}

/** A client that has ended its session still shows its prompt for a moment. */
const TIME_TO_EXIT = 3 * SECOND;
const STATES: Record<Status, State> = { ready: 'idle', work: 'working', offline: 'offline' };

const exited = (exitOf = ''): AgentReport => ({ state: 'exited', status: 'offline', exitOf });
const STARTING: AgentReport = { state: 'starting', status: undefined };
const UNKNOWN: AgentReport = { state: undefined, status: undefined };

export function stateReader(context: LiveContext): (party: Party) => AgentReport {
  const statusOf = statusReader(context);
  return memoise(
    (party: Party) => stateOf(context, party, statusOf(party)),
    ({ key }) => key,
  );
}

export function stateOf(context: LiveContext, party: Party, reported: ReportedStatus | undefined): AgentReport {
  const pane = isPane(party) ? party : undefined;
  if (pane?.dead) return exited(reported?.record.agent?.process ?? String(pane.pid));
  if (!reported) return UNKNOWN;
  const { record, status, updatedAt } = reported;
  const token = record.agent?.process;
  if (token && isProcessGone(context, token)) return pane ? afterExit(pane, token) : exited(token);
  if (record.ended && status === 'offline') {
    // Codex ends a session on /new, and says nothing of the next one until its first prompt.
    const isStillOpen = pane && steadyNow() - updatedAt > TIME_TO_EXIT && programIn(pane.pid).kind === 'client';
    return isStillOpen ? STARTING : exited(token);
  }
  const failure = failureOf(record, updatedAt);
  if (failure) return { state: 'failing', status: 'ready', failure, reported };
  return { state: status && (record.dialog ? 'dialog' : STATES[status]), status, reported };
}

/** What an agent reported says nothing of the program that follows it in the pane. */
function afterExit(pane: Pane, token: string): AgentReport {
  const program = programIn(pane.pid);
  if (program.kind === 'client') return STARTING;
  const exitedStart = Number(token.split('-')[1]);
  const hasNewScript =
    program.kind === 'other' && program.active.some(({ argv, started }) => started > exitedStart && isScript(argv));
  return hasNewScript ? UNKNOWN : exited(token);
}

export function failureOf(record: StatusRecord, updatedAt: number): AgentReport['failure'] {
  const count = (record.earlier_failures ?? 0) + 1;
  const failedAt = (at: number): AgentReport['failure'] => ({
    at,
    count,
    since: record.failing_since === undefined ? at : steadyTime(record.failing_since),
  });
  if (record.failed) return failedAt(updatedAt);
  // Some clients raise no event for it.
  const client = record.status === 'work' && findClient(record.agent?.client);
  const date = client ? lastFailure(client, record.transcript) : undefined;
  return date !== undefined && steadyTime(date) >= updatedAt ? failedAt(steadyTime(date)) : undefined;
}

/** Whether its client has compacted the briefing away, and raised no event for that. */
export function hasLostBriefing({ agent, transcript, transcript_searched }: Partial<StatusRecord> = {}): boolean {
  const client = findClient(agent?.client);
  return client !== undefined && hasCompacted(client, transcript, Number(transcript_searched) || 0);
}

/** For a table: the status, except where the state says more than a status can. */
export function stateWord({ state, status }: { state?: State | null; status?: Status | null }): string | undefined {
  return state === 'failing' || state === 'exited' ? state : (status ?? undefined);
}
