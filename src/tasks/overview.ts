import { absenceOf } from '../agents/absence.js';
import { type Context, isProcessGone, type LiveContext } from '../agents/context.js';
import { withSnapshotIfAny } from '../agents/locate.js';
import { isGone, partyOrSuccessor } from '../agents/ownership.js';
import type { Participant } from '../agents/participant.js';
import { storesOf } from '../agents/stores.js';
import { preview } from '../mail/format.js';
import { type Journal, listJournals } from '../store/records/journal.js';
import { formatAge } from '../text/duration.js';
import { oneLine } from '../text/printable.js';
import { changeTask, findTask, loadTask } from './ledger.js';
import type { Task } from './task.js';
import { isOpen, landedCommit } from './task-state.js';
import { partiesAwaited } from './turns.js';

/** The task as it stands, having first noticed a closed pane or mail left unsent. Outside tmux it is only read. */
export async function currentTask(live: LiveContext | undefined, journal: Journal): Promise<Task | undefined> {
  const { task, unsent } = loadTask(journal);
  if (!live || !task) return task;
  const isInPlace = (who: Participant): boolean => {
    const { key, pid, agent } = who;
    if (absenceOf(live, key) && !partyOrSuccessor(live, who)) return true;
    if (agent && isProcessGone(live, agent)) return false;
    if (pid === 0 || live.outside?.problem) return !isGone(live, key);
    const pane = live.snapshot.byKey.get(key);
    return pane?.pid === pid && !pane.dead;
  };
  if (unsent.length === 0 && partiesAwaited(task).every(isInPlace)) return task;
  return changeTask(live, journal);
}

export async function showTask(context: Context, id: string): Promise<Task> {
  const live = withSnapshotIfAny(context);
  const { journal, task } = findTask(context, live?.caller, id);
  return (await currentTask(live, journal)) ?? task;
}

/** What `describe` makes of each task, oldest first. Only that is kept, and nothing where it gives undefined. */
export async function listTasks<T>(context: Context, describe: (task: Task) => T | undefined): Promise<T[]> {
  const live = withSnapshotIfAny(context);
  const found: { time: number; description: T }[] = [];
  for (const journal of storesOf(context, live?.caller).flatMap((store) => listJournals(store, 'tasks'))) {
    const task = await currentTask(live, journal);
    const description = task && describe(task);
    if (task && description !== undefined) found.push({ time: Date.parse(task.created_at), description });
  }
  return found.sort((a, b) => a.time - b.time).map(({ description }) => description);
}

const PROMISED_FIELDS = [
  'id',
  'state',
  'reason',
  'created_at',
  'dispatched_at',
  'updated_at',
  'rounds',
  'branch',
  'nothing_to_merge',
  'description',
  'criteria',
  'evidence',
  'checks',
  'check_seconds',
  'min_score',
  'max_rounds',
  'deadline_seconds',
  'must_commit',
  'reserve',
  'run',
  'needs_approval',
  'approved',
  'needs_person',
] as const satisfies (keyof Task)[];

/** What JSON output promises of a task. Parties are given by their addresses. */
export function publicTask(task: Task): object {
  const { assigner, assignee, reviewers, stalls, queue, team, losses, hold, merged } = task;
  return {
    ...Object.fromEntries(PROMISED_FIELDS.map((field) => [field, task[field]])),
    target: task.target ?? null,
    base: task.base ?? null,
    merged: merged && { commit: landedCommit(merged), into: merged.into },
    stalls: isOpen(task) ? stalls.map(({ kind, reason }) => ({ kind, reason })) : [],
    ...(hold && { hold: { problem: hold.problem, advice: hold.advice } }),
    ...(queue && { group: queue.group, after: queue.after }),
    ...(team && { driven: team.is_driven }),
    ...(losses && { losses: losses.map(({ address, reason, note }) => ({ address, reason, note: note ?? null })) }),
    assigner: assigner.address,
    assignee: assignee.address,
    reviewers: reviewers.map(({ address }) => address),
  };
}

export const TASK_COLUMNS = ['ID', 'STATE', 'ASSIGNEE', 'ROUNDS', 'AGE', 'DESCRIPTION'];

export function listTaskRows(context: Context, { onlyOpen = false } = {}): Promise<string[][]> {
  return listTasks(context, (task) => {
    if (onlyOpen && !isOpen(task)) return undefined;
    return [
      task.id,
      task.merged ? 'merged' : task.state,
      oneLine(task.assignee.address),
      `${task.rounds.length}/${task.max_rounds}`,
      formatAge(task.created_at, context.now()),
      preview(task.description, 60),
    ];
  });
}
