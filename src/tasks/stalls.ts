// An open task always has someone who knows that it is their turn, or its assigner has been told why not.

import { absenceOf } from '../agents/absence.js';
import { isProcessGone, type LiveContext } from '../agents/context.js';
import { findParty, isGone } from '../agents/ownership.js';
import { agentOf, hasAgentExited, type Participant } from '../agents/participant.js';
import type { Party } from '../agents/party.js';
import type { AgentReport } from '../agents/state.js';
import { mailboxesOf, storesOf } from '../agents/stores.js';
import { heldMail } from '../mail/handover.js';
import { hasUnread } from '../mail/inbox.js';
import { waitsOfParty } from '../mail/wait.js';
import type { Message } from '../message.js';
import { readOrSkip } from '../store/fs/skip.js';
import { Follower, sentAt } from '../store/mailbox/follower.js';
import { listMailboxes, type Mailbox } from '../store/mailbox/mailbox.js';
import { steadyTime } from '../system/clock.js';
import { SECOND } from '../system/time.js';
import { formatDuration } from '../text/duration.js';
import { changeTask } from './ledger.js';
import type { TaskSummary } from './summaries.js';
import type { Stall, Task, TaskEvent } from './task.js';

/** For what may only be passing: a restart, a retry, or a turn that mail is about to follow. */
export const STALL_GRACE = 3 * SECOND;

/** A step to take once its time has come. `cause` names it while it waits. */
export interface Intervention {
  cause: string;
  event: TaskEvent;
  actor: Participant;
  /** In steady time. Without it, the grace runs from when the cause was first seen. */
  dueAt?: number;
}

const stalled = (actor: Participant, kind: Stall['kind'], reason: string): Intervention => ({
  cause: `${kind} ${actor.key}`,
  event: { type: 'stalled', stall: { key: actor.key, kind, reason } },
  actor,
});

/** Whatever has happened to the task since it was summarised may have put it right. */
export async function intervene(
  context: LiveContext,
  task: TaskSummary,
  { event, actor }: Intervention,
): Promise<void> {
  const isUnchanged = ({ turn, stalls }: Task): boolean =>
    turn.since === task.turn.since && stalls.length === task.stalls.length;
  await changeTask(context, task.journal, (latest) => (isUnchanged(latest) ? event : undefined), actor);
}

export function hasNewAgent(context: LiveContext, { key, agent }: Participant): boolean {
  const party = findParty(context, key);
  return (
    party !== undefined &&
    (agent === undefined || isProcessGone(context, agent)) &&
    ![undefined, agent].includes(agentOf(context, party))
  );
}

export function deadlineOf({
  deadline_seconds,
  startedAt,
  stalls,
  assignee,
  state,
}: TaskSummary): Intervention | undefined {
  if (!deadline_seconds || stalls.some(({ kind }) => kind === 'deadline')) return undefined;
  const reason = `its deadline of ${formatDuration(deadline_seconds * SECOND)} has passed, and it is still ${state}`;
  return { ...stalled(assignee, 'deadline', reason), dueAt: steadyTime(startedAt) + deadline_seconds * SECOND };
}

export function interventionFor(
  context: LiveContext,
  task: TaskSummary,
  open: TaskSummary[],
  who: Participant,
  stateOf: (party: Party) => AgentReport,
): Intervention | undefined {
  const party = findParty(context, who.key);
  if (!party) return undefined;
  const { state, failure, reported } = stateOf(party);
  const isTold = (kind: Stall['kind']): boolean =>
    task.stalls.some((stall) => stall.key === who.key && stall.kind === kind);
  const isWaiting = waitsOfParty(context, party).length > 0;
  const hasExited = (state === 'exited' && !isWaiting) || hasAgentExited(context, who);
  if (hasExited && absenceOf(context, who.key)) return undefined;
  if (hasExited && task.queue?.group && who.key === task.assignee.key)
    return {
      cause: `lost ${who.key}`,
      event: { type: 'requeued', reason: `the agent in ${who.address} has exited` },
      actor: who,
    };
  if (hasExited) return isTold('exited') ? undefined : stalled(who, 'exited', `the agent in ${who.address} has exited`);
  if (failure)
    return isTold('failing')
      ? undefined
      : stalled(who, 'failing', `the turns of ${who.address} are failing with an API error, and are being retried`);
  if (state === 'offline')
    return isTold('exited') ? undefined : stalled(who, 'exited', `${who.address} has gone offline`);
  if (isTold('exited') || (isTold('failing') && !reported?.record.earlier_failures))
    return { cause: `recovered ${who.key}`, event: { type: 'recovered', key: who.key }, actor: who, dueAt: 0 };

  const remindedAt = task.turn.reminded[who.key];
  const lastNews = Math.max(steadyTime(remindedAt ?? task.turn.since), steadyTime(reported?.record.last_read_at ?? 0));
  if (state !== 'idle' || !reported || reported.updatedAt < lastNews || isTold('idle') || isWaiting) return undefined;
  const hasMail =
    hasUnread(context, party, ({ message }) => message.priority !== 'low') || heldMail(context, party).length > 0;
  const hasSubtask = open.some(({ assigner, id }) => assigner.key === who.key && id !== task.id);
  if (hasMail || hasSubtask || hasOpenQuestion(context, party, task)) return undefined;
  const dueAt = reported.updatedAt + STALL_GRACE;
  if (remindedAt === undefined)
    return { cause: `remind ${who.key}`, event: { type: 'reminded', key: who.key }, actor: task.assigner, dueAt };
  return { ...stalled(who, 'idle', `${who.address} has ended its turn without acting, also after a reminder`), dueAt };
}

/** It has asked somebody something since its turn began, and they have not written back. A workflow answers nothing. */
function hasOpenQuestion(context: LiveContext, party: Party, { turn, run, assigner }: TaskSummary): boolean {
  const askedAt = new Map<string | undefined, number>();
  const newsIn = (mailbox: Mailbox): Message[] => [
    ...new Follower(mailbox, steadyTime(turn.since)).news({ headersOnly: true }),
  ];
  const sinceTurn = (mailboxes: Mailbox[]): Message[] =>
    mailboxes.flatMap((mailbox) => readOrSkip(mailbox.store, mailbox.path, () => newsIn(mailbox)) ?? []);
  for (const each of sinceTurn(storesOf(context, party).flatMap(listMailboxes))) {
    const { from_pane, to_pane, awaits_reply, message, task } = each;
    const isQuestion = from_pane === party.key && !task && (awaits_reply || message.includes('?'));
    if (isQuestion && to_pane && !isGone(context, to_pane) && !(run && to_pane === assigner.key))
      askedAt.set(to_pane, sentAt(each));
  }
  for (const each of askedAt.size > 0 ? sinceTurn(mailboxesOf(context, party)) : [])
    if (sentAt(each) > (askedAt.get(each.from_pane) ?? Infinity)) askedAt.delete(each.from_pane);
  return askedAt.size > 0;
}
