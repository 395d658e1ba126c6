// A workflow run on disk, and what its events add up to.

import type { Context } from '../agents/context.js';
import { withSnapshotIfAny } from '../agents/locate.js';
import { storesOf } from '../agents/stores.js';
import { AgentmailError } from '../errors.js';
import { relocator } from '../store/project.js';
import {
  appendEvent,
  findJournal,
  followJournal,
  hasDriver,
  type Journal,
  journalSize,
  listJournals,
  readJournal,
} from '../store/records/journal.js';
import { noteReopened } from '../store/records/journal-index.js';
import { taskIn } from '../tasks/ledger.js';
import type { Task, TaskState } from '../tasks/task.js';
import { oneLine } from '../text/printable.js';
import type { Values } from './parameters.js';
import type { Workflow } from './schema.js';

export type RunEvent =
  /** It holds the whole workflow, so that editing the file cannot change a run. */
  | { type: 'started'; workflow: Workflow; values: Values; folder: string; target?: string | undefined }
  /** Written before the task exists, so that a resumed run creates this task and no other. */
  | { type: 'planned'; phase: number; to: string; task: string }
  | { type: 'task'; phase: number; to: string; task: string; state: TaskState; round: number; reason: string | null }
  /** Something for the person to read: progress, a stall or a merge. */
  | { type: 'note'; phase: number; to: string; text: string }
  /** `commits` are what the person is asked to let into the target. */
  | { type: 'paused'; phase: number; commits?: string[] | undefined }
  | { type: 'decided'; phase: number; approved: boolean; by: string; note: string }
  | { type: 'phase_done'; phase: number }
  | { type: 'resumed'; retry: boolean }
  | { type: 'ended'; state: 'done' | 'failed'; reason: string | null };

export type LoggedEvent = RunEvent & { at: string };

export interface Run {
  journal: Journal;
  workflow: Workflow;
  values: Values;
  folder: string;
  /** The branch that it began on. */
  target: string | undefined;
  state: 'running' | 'awaiting_approval' | 'done' | 'failed';
  reason: string | null;
  /** The index of the phase under way. */
  phase: number;
  /** For each phase, the latest task of each agent. */
  tasks: Map<string, string>[];
  decision: Extract<RunEvent, { type: 'decided' }> | undefined;
  /** After a retry: the tasks to be replaced, and what the approver objected to. */
  redo: Set<string>;
  objection: string | undefined;
  events: LoggedEvent[];
  failedTasks: Set<string>;
  /** The events that have been written since the last call. */
  news(): Iterable<LoggedEvent>;
}

export function taskOf({ journal }: Run, id: string): Task | undefined {
  return taskIn(journal.store, id);
}

export function tasksOfPhase(run: Run, phase: number): Task[] {
  return [...(run.tasks[phase]?.values() ?? [])].flatMap((id) => taskOf(run, id) ?? []);
}

function loadRun(journal: Journal): Run | undefined {
  const news = followJournal(journal) as Run['news'];
  const [start] = news();
  if (start?.type !== 'started') return undefined;
  const { workflow, values, folder, target } = start;
  const tasks = workflow.phases.map(() => new Map<string, string>());
  const run: Run = {
    journal,
    workflow,
    values,
    folder: relocator(journal.store)(folder),
    target,
    state: 'running',
    reason: null,
    phase: 0,
    tasks,
    decision: undefined,
    redo: new Set(),
    objection: undefined,
    events: [start],
    failedTasks: new Set(),
    news,
  };
  return catchUp(run);
}

/** Adds the events that have been written since it was last read. */
export function catchUp(run: Run): Run {
  const { journal, tasks, failedTasks } = run;
  if (journalSize(journal) === 0) throw removed(journal);
  for (const event of run.news()) {
    run.events.push(event);
    if (event.type === 'planned') tasks[event.phase]?.set(event.to, event.task);
    else if (event.type === 'task' && event.state === 'failed') failedTasks.add(event.task);
    else if (event.type === 'paused') Object.assign(run, { state: 'awaiting_approval', decision: undefined });
    else if (event.type === 'decided') Object.assign(run, { state: 'running', decision: event });
    else if (event.type === 'phase_done')
      Object.assign(run, { phase: event.phase + 1, decision: undefined, objection: undefined });
    else if (event.type === 'ended') Object.assign(run, { state: event.state, reason: event.reason });
    else if (event.type === 'resumed' && event.retry) {
      const ids = [...(tasks[run.phase]?.values() ?? [])];
      run.redo = new Set(run.decision ? ids : ids.filter((id) => failedTasks.has(id)));
      Object.assign(run, {
        state: 'running',
        reason: null,
        objection: run.decision?.note ?? run.objection,
        decision: undefined,
      });
    }
  }
  return run;
}

export function requireRun(journal: Journal): Run {
  const run = loadRun(journal);
  if (run) return run;
  throw removed(journal);
}

const removed = ({ id }: Journal): AgentmailError => new AgentmailError('run_not_found', `run ${id} has been removed`);

export function recordEvent(context: Context, journal: Journal, event: RunEvent): void {
  appendEvent(journal, { ...event, at: new Date(context.now()).toISOString() });
  if (event.type === 'resumed') noteReopened(journal.store);
}

/** Oldest first. */
export function listRuns(context: Context): Run[] {
  const journals = storesOf(context, withSnapshotIfAny(context)?.caller).flatMap((store) =>
    listJournals(store, 'runs'),
  );
  return journals.flatMap((journal) => loadRun(journal) ?? []).sort((a, b) => startedAt(a).localeCompare(startedAt(b)));
}

export const startedAt = ({ events }: Run): string => events[0]?.at ?? '';

/** With no id: the latest, or the latest that is `preferred`. */
export function findRun(context: Context, id: string | undefined, preferred: (run: Run) => boolean = () => true): Run {
  const stores = storesOf(context, withSnapshotIfAny(context)?.caller);
  const journals =
    id === undefined
      ? stores.flatMap((store) => listJournals(store, 'runs'))
      : [findJournal(stores, 'runs', id) ?? []].flat();
  const dated = journals.flatMap((journal) => {
    const [start] = readJournal(journal);
    return start ? [{ journal, time: Date.parse(String(start.at)) }] : [];
  });
  let run: Run | undefined;
  for (const { journal } of dated.sort((a, b) => b.time - a.time)) {
    const each = loadRun(journal);
    if (each && preferred(each)) return each;
    run ??= each;
  }
  if (run) return run;
  throw new AgentmailError(
    'run_not_found',
    id === undefined ? 'no workflow has been run here' : `run not found: ${oneLine(id)}`,
    'Start one with `agentmail workflow run FILE.yaml`.',
  );
}

/** A run that should be running, but whose process is gone, is `interrupted`. */
export function stateOf(run: Run): Run['state'] | 'interrupted' {
  return run.state === 'running' && !hasDriver(run.journal) ? 'interrupted' : run.state;
}
