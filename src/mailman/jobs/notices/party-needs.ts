// What an agent or its mail needs of a person.

import type { LiveContext } from '../../../agents/context.js';
import { findParty } from '../../../agents/ownership.js';
import { isPane, type Party } from '../../../agents/party.js';
import type { AgentReport } from '../../../agents/state.js';
import type { Backlogs, Unread } from '../../../mail/backlog.js';
import { hasEnded } from '../../../mail/loops.js';
import { listOrphanedMail } from '../../../mail/orphans.js';
import { sentAt } from '../../../store/mailbox/follower.js';
import { listExchanges } from '../../../store/records/exchanges.js';
import { readStatusesOrSkip } from '../../../store/records/statuses.js';
import { steadyTime } from '../../../system/clock.js';
import { MINUTE } from '../../../system/time.js';
import type { TaskSummary } from '../../../tasks/summaries.js';
import { plural } from '../../../text/printable.js';
import { dialogSince, type Sighting } from '../../sightings.js';
import { type Assessment, countWaiting } from '../waking/assess.js';
import { GRACE, type Need, type Remedy, type Survey, seeTask, toRun } from './need.js';

export const DIALOG_TIME = MINUTE;
const FAILING_TIME = 5 * MINUTE;
const STUCK_TIME = 10 * MINUTE;
type Finding = Omit<Need, 'subject' | 'key'>;

/** The one that explains the others. */
export function needOf(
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
    const turnAt = report.reported?.record.turn_at;
    // Its screen may hide the wait for a moment, and that makes no new cause.
    const since = report.failure?.since ?? (turnAt && steadyTime(turnAt)) ?? survey.firstSeen(`limit ${key}`);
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
function unreadNeed(survey: Survey, assessment: Assessment): Finding | undefined {
  const { party, unread, waking, decision, memory } = assessment;
  const timeOfFirst = ({ firstAt }: Unread): number => firstAt ?? Infinity;
  const [oldest] = waking
    .filter((each) => timeOfFirst(each) < Infinity)
    .sort((a, b) => timeOfFirst(a) - timeOfFirst(b));
  if (!oldest) return undefined;
  const cause = `stuck ${party.key} ${oldest.first}`;
  const mail = plural(countWaiting(assessment), 'unread message');
  if (decision.isStuck) {
    const remedy: Remedy = {
      advice: `To mend it, ${decision.advice ?? 'read its mail'}.`,
      next: isPane(party) ? undefined : `agentmail receive --as ${party.address}`,
    };
    return stuckNeed(survey, cause, timeOfFirst(oldest), `cannot be woken for ${mail}: ${decision.reason}`, remedy);
  }
  const { announced } = memory;
  if (!announced || announced.at < timeOfFirst(oldest) || announced.firsts?.includes(oldest.first) === false)
    return undefined;
  // After one nudge, mail that the agent holds is just in a long turn.
  if (unread === 0 && announced.repeats === 1) return undefined;
  // Old mail may have had its first nudge only now, and the agent is given time for that one.
  const since = announced.repeats > 1 ? timeOfFirst(oldest) : announced.at;
  const remedy = toRun('agentmail doctor', (doctor) => `Look at its screen, and run ${doctor}.`);
  return stuckNeed(survey, cause, since, `has been nudged, and still has ${mail}`, remedy);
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

function stuckNeed(survey: Survey, cause: string, since: number, problem: string, remedy: Remedy): Finding {
  return {
    cause,
    problem,
    ...remedy,
    since,
    dueAt: Math.max(since + STUCK_TIME, survey.firstSeen(cause) + GRACE),
    isQuietUntilDue: true,
  };
}

/** Where the agent was the pane's own program, its exit has closed the pane. */
export function closedPaneNeeds(survey: Survey, backlogs: Backlogs): Need[] {
  const { context } = survey;
  const orphans = listOrphanedMail(context, backlogs);
  const ended = survey.tasks.filter(({ closed_pane }) => closed_pane === 'assignee');
  const statuses = orphans.length > 0 ? readStatusesOrSkip(context.store) : [];
  const agents = new Set(statuses.flatMap(({ agent, pane }) => (agent ? [pane] : [])));
  const needs = new Map<string | undefined, Need>();
  for (const { address, key, unread, oldest } of orphans) {
    const remedy = toRun('agentmail cleanup --orphans', (cleanup) => `Open a pane at that address, or run ${cleanup}.`);
    const problem = `is gone, and has ${plural(unread, 'unread message')}`;
    const finding = agents.has(key)
      ? exitNeed(survey, `closed ${key}`, unread, [])
      : stuckNeed(survey, `orphans ${address} ${oldest.id}`, sentAt(oldest), problem, remedy);
    if (finding) needs.set(key ?? address, { ...finding, subject: address });
  }
  for (const { id, assignee, updatedAt } of ended) {
    const problem = `has exited with task ${id} open, which has failed`;
    needs.set(assignee.key, {
      cause: `closed ${assignee.key}`,
      subject: assignee.address,
      problem,
      ...seeTask(id),
      since: steadyTime(updatedAt),
      dueAt: steadyTime(updatedAt),
    });
  }
  return [...needs.values()];
}

export function loopNeeds(context: LiveContext): Need[] {
  return listExchanges(context.store).flatMap((exchange): Need[] => {
    const keys = [exchange.from, exchange.to].sort();
    const [one, second] = keys.flatMap((key) => findParty(context, key) ?? []);
    const other = second?.address ?? exchange.remote;
    if (!exchange.loop || hasEnded(exchange, context.now()) || !one || !other) return [];
    const { since } = exchange.loop;
    return [
      {
        cause: `loop ${keys.join(' ')} ${since}`,
        subject: one.address,
        key: one.key,
        problem: `is in a loop with ${other}, so mail between them is slowed`,
        advice: 'Type a prompt to either, or write to either as human, to end that.',
        since: steadyTime(since),
        dueAt: steadyTime(since),
      },
    ];
  });
}
