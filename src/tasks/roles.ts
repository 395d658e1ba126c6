// Who may do what to a task. The person, as `human`, may do anyone's part.

import { isUnderKnownAgent } from '../agents/act-as.js';
import type { CallerContext, LiveContext } from '../agents/context.js';
import { lineageOf } from '../agents/lineage.js';
import { isGone, partyOrSuccessor } from '../agents/ownership.js';
import type { Participant } from '../agents/participant.js';
import { HUMAN_KEY } from '../agents/party.js';
import { AgentmailError } from '../errors.js';
import { tokenOf } from '../system/processes.js';
import { oneLine } from '../text/printable.js';
import type { Task } from './task.js';

const isHuman = ({ caller }: LiveContext): boolean => caller?.key === HUMAN_KEY;

/** Whether this process is that participant's, whatever name it goes by. */
export function isRunBy(context: LiveContext, { key, agent }: Pick<Participant, 'key' | 'agent'>): boolean {
  if (context.caller?.key === key || context.pane?.key === key) return true;
  const panePid = context.snapshot.byKey.get(key)?.pid;
  return (
    process.pid === panePid || lineageOf(process.pid).some((each) => each.pid === panePid || tokenOf(each) === agent)
  );
}

/** The ledger may not yet have recorded a successor. */
export const isCaller = (context: CallerContext, who: Participant): boolean =>
  (partyOrSuccessor(context, who) ?? who).key === context.caller.key;

export function requireRole(context: CallerContext, task: Task, role: string, parties: Participant[]): void {
  if (isHuman(context) || parties.some((who) => isCaller(context, who))) return;
  const who = parties.map(({ address }) => oneLine(address)).join(', ') || 'it has none';
  throw new AgentmailError(
    'not_allowed',
    `only ${role} of task ${task.id} can do this (${who})`,
    isUnderKnownAgent(context) ? undefined : 'The person can take over, with --as human.',
  );
}

/** For whatever accepts a task's work. */
export function refuseAssignee(context: CallerContext, task: Task, action: string): void {
  const reportedFrom = task.rounds.at(-1)?.report.pane;
  // The assignee may be a name that this same agent has used.
  const hasReported = reportedFrom !== undefined && reportedFrom === context.pane?.key && isUnderKnownAgent(context);
  if (!hasReported && !isRunBy(context, task.assignee)) return;
  throw new AgentmailError(
    'not_allowed',
    `the assignee of task ${task.id} cannot ${action} it, under any name`,
    'Leave that to the others, or do it from another pane.',
  );
}

/** Anyone may, once the assigner has gone. Otherwise a task could outlive it with nobody able to go on. */
export function requireAssignerIfAny(context: CallerContext, task: Task): void {
  if (!isGone(context, task.assigner.key)) requireRole(context, task, 'the assigner', [task.assigner]);
}
