// Tasks in brief, for processes that look again and again.

import type { Context } from '../agents/context.js';
import type { Participant } from '../agents/participant.js';
import { preview } from '../mail/format.js';
import type { Journal } from '../store/records/journal.js';
import { steadyNow, steadyTime } from '../system/clock.js';
import { HOUR } from '../system/time.js';
import { type JournalRules, openJournalReader, type Stage } from './journal-reader.js';
import { loadTask } from './ledger.js';
import type { Task } from './task.js';
import { awaitsDriver, awaitsMerge, isOpen, keepsAssigneeBusy, needsSalvage, startedAtOf } from './task-state.js';
import { partiesAwaited, partiesToAct } from './turns.js';

export interface TaskSummary
  extends Pick<
    Task,
    | 'id'
    | 'state'
    | 'closed_pane'
    | 'assigner'
    | 'assignee'
    | 'run'
    | 'turn'
    | 'stalls'
    | 'deadline_seconds'
    | 'merged'
    | 'queue'
    | 'hold'
    | 'reason'
    | 'needs_person'
    | 'checkout'
    | 'is_returning'
  > {
  participants: Participant[];
  createdAt: number;
  /** When its assignee got it. */
  startedAt: number;
  awaitsDriver: boolean;
  keepsAssigneeBusy: boolean;
  /** It is accepted, and `task merge` is all that is left. */
  awaitsMerge: boolean;
  /** An agent was lost with it, and its work has not been looked for yet. */
  needsSalvage: boolean;
  round: number;
  journal: Journal;
  isOpen: boolean;
  hasUnsent: boolean;
  /** The assignee or reviewers whose turn it is. */
  toAct: Participant[];
  /** The participants whose pane must not close without somebody being told. */
  awaited: Participant[];
  /** The start of its description. */
  title: string;
  updatedAt: number;
}

function summariseTask(journal: Journal): TaskSummary | undefined {
  const { task, unsent } = loadTask(journal);
  if (!task) return undefined;
  const { id, state, closed_pane, assigner, assignee, run, turn, stalls, deadline_seconds, merged } = task;
  const { queue, hold, reason, needs_person, checkout, is_returning } = task;
  const rest = {
    queue,
    hold,
    reason,
    needs_person,
    checkout,
    is_returning,
    startedAt: Date.parse(startedAtOf(task)),
    awaitsDriver: awaitsDriver(task),
    keepsAssigneeBusy: keepsAssigneeBusy(task),
    awaitsMerge: awaitsMerge(task),
    needsSalvage: needsSalvage(task),
    round: task.rounds.length,
    participants: [assigner, assignee, ...task.reviewers],
    createdAt: Date.parse(task.created_at),
    isOpen: isOpen(task),
    hasUnsent: unsent.length > 0,
    toAct: partiesToAct(task),
    awaited: partiesAwaited(task),
    title: preview(task.description, 200),
    updatedAt: Date.parse(task.updated_at),
  };
  return { journal, id, state, closed_pane, assigner, assignee, run, turn, stalls, deadline_seconds, merged, ...rest };
}

/** An ending that is older than this is no news. */
export const NEWS_FOR = 12 * HOUR;

function stageOf({
  isOpen,
  hasUnsent,
  awaitsDriver: isDue,
  closed_pane,
  updatedAt,
  state,
  merged,
}: TaskSummary): Stage {
  if (isOpen || hasUnsent || isDue || (closed_pane && steadyNow() - steadyTime(updatedAt) < NEWS_FOR)) return 'open';
  return state === 'failed' || merged !== null ? 'final' : 'ended';
}

export const TASK_RULES: JournalRules<TaskSummary> = { kind: 'tasks', summarise: summariseTask, stageOf };

/** Its result gives the tasks that are open, wait for the driver, have mail to send, or have lately failed with a closed pane. */
export const taskReader = (): ((context: Context) => TaskSummary[]) => openJournalReader(TASK_RULES);
