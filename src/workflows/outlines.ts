// Runs in brief, for processes that look again and again.

import type { Context } from '../agents/context.js';
import type { Journal } from '../store/records/journal.js';
import { steadyNow, steadyTime } from '../system/clock.js';
import { type JournalRules, openJournalReader, type Stage } from '../tasks/journal-reader.js';
import { NEWS_FOR, type TaskSummary, taskReader } from '../tasks/summaries.js';
import { type Run, requireRun } from './run.js';

export interface RunOutline extends Pick<Run, 'journal' | 'state' | 'reason'> {
  name: string;
  phase: string;
  /** Changes with each event. */
  eventCount: number;
  updatedAt: number;
}

function outlineRun(journal: Journal): RunOutline {
  const { state, reason, workflow, phase, events } = requireRun(journal);
  const updatedAt = Date.parse(events.at(-1)?.at ?? '');
  return {
    journal,
    state,
    reason,
    name: workflow.name,
    phase: workflow.phases[phase]?.name ?? '',
    eventCount: events.length,
    updatedAt,
  };
}

function stageOf({ state, updatedAt }: RunOutline): Stage {
  if (state === 'done') return 'final';
  return state === 'failed' && steadyNow() - steadyTime(updatedAt) >= NEWS_FOR ? 'ended' : 'open';
}

export const RUN_RULES: JournalRules<RunOutline> = { kind: 'runs', summarise: outlineRun, stageOf };

/** The tasks and runs that are open, or have lately failed. */
export interface Work {
  tasks(context: Context): TaskSummary[];
  runs(context: Context): RunOutline[];
}

export const workReader = (): Work => ({ tasks: taskReader(), runs: openJournalReader(RUN_RULES) });
