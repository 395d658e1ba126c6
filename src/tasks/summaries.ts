// Tasks in brief, for processes that look again and again.

import type { Context } from '../agents/context.js';
import type { Participant } from '../agents/participant.js';
import { localStores } from '../agents/stores.js';
import { preview } from '../mail/format.js';
import { type Journal, type JournalKind, journalSize, listJournals } from '../store/records/journal.js';
import { bestEffort } from '../system/files.js';
import { loadTask, partiesAwaited, partiesToAct } from './ledger.js';
import { isOpen, type Task } from './task.js';

export interface TaskSummary
  extends Pick<
    Task,
    'id' | 'state' | 'closed_pane' | 'assigner' | 'assignee' | 'run' | 'turn' | 'stalls' | 'deadline_seconds' | 'merged'
  > {
  participants: Participant[];
  createdAt: number;
  journal: Journal;
  isOpen: boolean;
  hasUnsent: boolean;
  /** The assignee or reviewers whose turn it is. */
  toAct: Participant[];
  /** Those, or the assigner. */
  awaited: Participant[];
  /** The start of its description. */
  title: string;
  updatedAt: number;
}

function summariseTask(journal: Journal): TaskSummary | undefined {
  const { task, unsent } = loadTask(journal);
  if (!task) return undefined;
  const { id, state, closed_pane, assigner, assignee, run, turn, stalls, deadline_seconds, merged } = task;
  const rest = {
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

/** Reads a journal again only when it has grown, and not at all once `isFinal`. */
export function journalReader<T>(
  kind: JournalKind,
  read: (journal: Journal) => T | undefined,
  isFinal: (summary: T) => boolean,
): (context: Context) => T[] {
  let known = new Map<string, { size: number; summary: T | undefined }>();
  return (context) => {
    const before = known;
    known = new Map();
    for (const journal of localStores(context).flatMap((store) => listJournals(store, kind))) {
      const seen = before.get(journal.id);
      const size = seen?.summary && isFinal(seen.summary) ? seen.size : journalSize(journal);
      known.set(journal.id, seen?.size === size ? seen : { size, summary: bestEffort(() => read(journal)) });
    }
    return [...known.values()].flatMap(({ summary }) => (summary ? [summary] : []));
  };
}

export const taskReader = (): ((context: Context) => TaskSummary[]) =>
  journalReader(
    'tasks',
    summariseTask,
    ({ state, merged, hasUnsent }) => (state === 'failed' || merged !== null) && !hasUnsent,
  );
