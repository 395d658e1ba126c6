// What only a person can put right. The mailman tells `human` of each once, and `watch` lists them.

import type { LiveContext } from '../agents/context.js';
import { findParty } from '../agents/ownership.js';
import { HUMAN, isPane, namedMailboxes, type Party } from '../agents/party.js';
import { type AgentReport, stateReader } from '../agents/state.js';
import { usesStore } from '../agents/stores.js';
import type { Unread } from '../mail/backlog.js';
import { preview } from '../mail/format.js';
import { hasEnded } from '../mail/loops.js';
import { listOrphanedMail } from '../mail/orphans.js';
import { listExchanges } from '../store/records/exchanges.js';
import { hasDriver } from '../store/records/journal.js';
import { readStatuses } from '../store/records/statuses.js';
import { HOUR, MINUTE, SECOND } from '../system/time.js';
import type { TaskSummary } from '../tasks/summaries.js';
import { timeOf } from '../text/json.js';
import { plural } from '../text/printable.js';
import { nameOf, tagsOf } from '../tmux/tags.js';
import type { RunOutline } from '../workflows/outlines.js';
import type { Assessment } from './assess.js';
import { dialogSince, lookForDialogs, type Sighting, sightingOf } from './dialogs.js';
import type { Memory } from './memory.js';

export interface Need {
  /** The same for as long as the cause is. */
  cause: string;
  /** An address, or a run. */
  subject: string;
  /** Of the party that it is about, while that exists. */
  key?: string | undefined;
  /** Follows the subject in a sentence. */
  problem: string;
  advice: string;
  since: number;
  /** When `human` is told. */
  dueAt: number;
  /** It is normal until then. */
  isQuietUntilDue?: boolean;
}

const DIALOG_TIME = MINUTE;
const FAILING_TIME = 5 * MINUTE;
const STUCK_TIME = 10 * MINUTE;
/** For what may only be passing, such as a restart. */
const GRACE = 3 * SECOND;
/** An ending that is older than this is no news. */
const NEWS_FOR = 12 * HOUR;

interface Survey {
  context: LiveContext;
  tasks: TaskSummary[];
  /** When this cause was first seen, for those that nothing else dates. */
  firstSeen(cause: string): number;
}

export interface NeedsReport {
  needs: Need[];
  /** Some agent may come to a dialog that raises no event. */
  isWorthWatching: boolean;
}

/** Screens are read again if they were last read more than `lookEvery` ago. */
export function findNeeds(
  context: LiveContext,
  assessments: Assessment[],
  memory: Memory,
  lookEvery: number,
): NeedsReport {
  const now = context.now();
  const stateOf = stateReader(context);
  const earlier = memory.firstSeen;
  memory.firstSeen = new Map();
  const survey: Survey = {
    context,
    tasks: memory.work.tasks(context),
    firstSeen: (cause) => memory.firstSeen.set(cause, earlier.get(cause) ?? now).get(cause) ?? now,
  };
  const assessed = new Map(assessments.map((each) => [each.party.key, each]));
  const isPerson = (party: Party): boolean =>
    (isPane(party) ? [party.window, nameOf(party)] : [party.address]).includes(HUMAN);
  const parties = [...context.snapshot.byKey.values(), ...namedMailboxes(context.store)].filter(
    (party) => !isPerson(party) && (usesStore(party, context.store) || assessed.has(party.key)),
  );
  const panes = parties.filter(isPane);

  const isDueUnseen = (party: Party): boolean => {
    const dueAt = (dialogSince(stateOf(party), memory.sightings.get(party.key)) ?? Infinity) + DIALOG_TIME;
    return memory.screensReadAt < dueAt && dueAt <= now;
  };
  if (Math.abs(now - memory.screensReadAt) >= lookEvery || panes.some(isDueUnseen)) {
    memory.sightings = lookForDialogs(context, panes, stateOf, memory.sightings);
    memory.screensReadAt = now;
  }
  for (const { party, view, screen } of assessments) {
    const sighting = view && isPane(party) && sightingOf(view, screen, memory.sightings.get(party.key), now);
    if (sighting) memory.sightings.set(party.key, sighting);
  }

  const needs = [
    ...parties.flatMap((party) => {
      const need = needOf(survey, party, stateOf(party), memory.sightings.get(party.key), assessed.get(party.key));
      return need ? [{ ...need, subject: party.address, key: party.key }] : [];
    }),
    ...closedPaneNeeds(survey, memory),
    ...memory.work.runs(context).flatMap((run) => needOfRun(survey, run) ?? []),
    ...loopNeeds(context),
    ...survey.tasks.flatMap((task) => stallNeeds(survey, task)),
  ];
  const isWorthWatching = panes.some((pane) => {
    const { state, reported } = stateOf(pane);
    return reported?.record.agent
      ? state === 'working' || state === 'dialog'
      : !state && tagsOf(pane, 'spawned').length > 0;
  });
  return { needs, isWorthWatching };
}

type Finding = Omit<Need, 'subject' | 'key'>;

/** The one that explains the others. */
function needOf(
  survey: Survey,
  party: Party,
  report: AgentReport,
  sighting: Sighting | undefined,
  assessment: Assessment | undefined,
): Finding | undefined {
  const { key } = party;
  if (report.state === 'exited') {
    const tasks = survey.tasks.filter(
      ({ isOpen, toAct, assigner }) => isOpen && [...toAct, assigner].some((each) => each.key === key),
    );
    return exitNeed(survey, `exited ${key} ${report.exitOf}`, assessment?.unread ?? 0, tasks);
  }
  const atDialogSince = dialogSince(report, sighting);
  if (atDialogSince !== undefined) {
    const advice = isPane(party) ? 'Answer it in that pane.' : 'Answer it in its terminal.';
    return {
      cause: `dialog ${key} ${atDialogSince}`,
      problem: 'is waiting at a dialog',
      advice,
      since: atDialogSince,
      dueAt: atDialogSince + DIALOG_TIME,
    };
  }
  if (sighting?.limit) {
    // Its screen may hide the wait for a moment, and that makes no new cause.
    const since = report.failure?.since ?? report.reported?.record.turn_at ?? survey.firstSeen(`limit ${key}`);
    return {
      cause: `limit ${key} ${since}`,
      problem: `has reached a usage limit, and goes on by itself ${sighting.limit.ends ?? 'when that resets'}`,
      advice: 'Until then it is not woken, and its mail waits.',
      since,
      dueAt: since,
    };
  }
  if (report.failure) {
    const { since, count } = report.failure;
    const problem = `has had ${plural(count, 'turn')} in a row fail with an API error`;
    return {
      cause: `failing ${key} ${since}`,
      problem,
      advice: 'Check its login and its limits. It is still being retried.',
      since,
      dueAt: since + FAILING_TIME,
    };
  }
  return assessment && unreadNeed(survey, assessment);
}

/** Mail that no nudge can go for, or that nudges have not got read. Both are one cause, which is told once. */
function unreadNeed(survey: Survey, { party, unread, waking, decision, memory }: Assessment): Finding | undefined {
  const dateOf = ({ firstAt }: Unread): number => firstAt ?? Infinity;
  const [oldest] = waking.filter((each) => dateOf(each) < Infinity).sort((a, b) => dateOf(a) - dateOf(b));
  if (!oldest) return undefined;
  const cause = `stuck ${party.key} ${oldest.first}`;
  const mail = plural(unread || waking.length, 'unread message');
  if (decision.isStuck) {
    const advice = `To mend it, ${decision.advice ?? 'read its mail'}.`;
    return stuckNeed(survey, cause, dateOf(oldest), `cannot be woken for ${mail}: ${decision.reason}`, advice);
  }
  const { announced } = memory;
  if (!announced || announced.at < dateOf(oldest) || announced.firsts?.includes(oldest.first) === false)
    return undefined;
  // After one nudge, mail that the agent holds is just in a long turn.
  if (unread === 0 && announced.repeats === 1) return undefined;
  // Old mail may have had its first nudge only now, and the agent is given time for that one.
  const since = announced.repeats > 1 ? dateOf(oldest) : announced.at;
  const advice = 'Look at its screen, and run `agentmail doctor`.';
  return stuckNeed(survey, cause, since, `has been nudged, and still has ${mail}`, advice);
}

function exitNeed(survey: Survey, cause: string, unread: number, tasks: TaskSummary[]): Finding | undefined {
  const left = [
    ...(unread > 0 ? [plural(unread, 'unread message')] : []),
    ...tasks.slice(0, 3).map(({ id }) => `task ${id} open`),
  ];
  if (left.length === 0) return undefined;
  const since = survey.firstSeen(cause);
  return {
    cause,
    problem: `has exited with ${left.join(' and ')}`,
    advice: 'Start it again in the same place.',
    since,
    dueAt: since + GRACE,
  };
}

function stuckNeed(survey: Survey, cause: string, since: number, problem: string, advice: string): Finding {
  return {
    cause,
    problem,
    advice,
    since,
    dueAt: Math.max(since + STUCK_TIME, survey.firstSeen(cause) + GRACE),
    isQuietUntilDue: true,
  };
}

/** Where the agent was the pane's own program, its exit has closed the pane. */
function closedPaneNeeds(survey: Survey, memory: Memory): Need[] {
  const { context } = survey;
  const orphans = listOrphanedMail(context, memory.backlogs);
  const ended = survey.tasks.filter(
    ({ reason, updatedAt }) => /^the pane of its assignee/.test(reason ?? '') && context.now() - updatedAt < NEWS_FOR,
  );
  const agents = new Set(
    orphans.length > 0 ? readStatuses(context.store).flatMap(({ agent, pane }) => (agent ? [pane] : [])) : [],
  );
  const needs = new Map<string | undefined, Need>();
  for (const { address, key, unread, oldest } of orphans) {
    const advice = 'Open a pane at that address, or run `agentmail cleanup --orphans`.';
    const problem = `is gone, and has ${plural(unread, 'unread message')}`;
    const finding = agents.has(key)
      ? exitNeed(survey, `closed ${key}`, unread, [])
      : stuckNeed(survey, `orphans ${address} ${oldest.id}`, timeOf(oldest.created_at) ?? 0, problem, advice);
    if (finding) needs.set(key ?? address, { ...finding, subject: address });
  }
  for (const { id, assignee, updatedAt } of ended) {
    const problem = `has exited with task ${id} open, which has failed`;
    needs.set(assignee.key, {
      cause: `closed ${assignee.key}`,
      subject: assignee.address,
      problem,
      advice: `See \`agentmail task show ${id}\`.`,
      since: updatedAt,
      dueAt: updatedAt,
    });
  }
  return [...needs.values()];
}

function needOfRun({ context, firstSeen }: Survey, run: RunOutline): Need | undefined {
  const { journal, state, updatedAt, phase } = run;
  const { id } = journal;
  const cause = `run ${id} ${run.eventCount}`;
  const need = { cause, subject: `run ${id} (${preview(run.name, 40)})`, since: updatedAt, dueAt: updatedAt };
  if (state === 'awaiting_approval')
    return {
      ...need,
      problem: `awaits approval of phase ${preview(phase, 40)}`,
      advice: `Run \`agentmail workflow approve ${id}\`, or \`agentmail workflow reject ${id} "<why>"\`.`,
    };
  if (state === 'failed' && context.now() - updatedAt < NEWS_FOR)
    return {
      ...need,
      problem: `has failed: ${preview(run.reason ?? '', 200)}`,
      advice: `To try again: \`agentmail workflow resume ${id} --retry\`.`,
    };
  if (state !== 'running' || hasDriver(journal)) return undefined;
  const since = firstSeen(cause);
  return {
    ...need,
    problem: 'has lost its driver',
    advice: `To go on: \`agentmail workflow resume ${id}\`.`,
    since,
    dueAt: since + GRACE,
  };
}

/** A workflow's driver can do nothing about these. An exit and a failure have needs of their own. */
function stallNeeds({ firstSeen }: Survey, { id, isOpen, run, stalls, turn }: TaskSummary): Need[] {
  return (isOpen && run ? stalls : []).flatMap(({ kind, key, reason }): Need[] => {
    if (kind !== 'idle' && kind !== 'deadline') return [];
    const cause = `stall ${id} ${kind} ${kind === 'idle' ? `${key} ${turn.since}` : ''}`;
    const since = firstSeen(cause);
    return [
      {
        cause,
        subject: `task ${id}`,
        problem: `has stalled: ${reason}`,
        advice: `See \`agentmail task show ${id}\`.`,
        since,
        dueAt: since,
      },
    ];
  });
}

function loopNeeds(context: LiveContext): Need[] {
  return listExchanges(context.store).flatMap((exchange): Need[] => {
    const [one, other] = [exchange.from, exchange.to].sort().map((key) => findParty(context, key));
    if (!exchange.loop || hasEnded(exchange, context.now()) || !one || !other) return [];
    const { since } = exchange.loop;
    return [
      {
        cause: `loop ${one.key} ${other.key} ${since}`,
        subject: one.address,
        key: one.key,
        problem: `is in a loop with ${other.address}, so mail between them is slowed`,
        advice: 'Type a prompt to either, or write to either as human, to end that.',
        since,
        dueAt: since,
      },
    ];
  });
}
