// What a run or a task needs of a person.

import { preview } from '../../../mail/format.js';
import { hasDriver } from '../../../store/records/journal.js';
import { steadyTime } from '../../../system/clock.js';
import type { TaskSummary } from '../../../tasks/summaries.js';
import type { RunOutline } from '../../../workflows/outlines.js';
import { GRACE, type Need, type Survey, seeTask, toRun } from './need.js';

export function needOfRun({ firstSeen }: Survey, run: RunOutline): Need | undefined {
  const { journal, state, phase } = run;
  const updatedAt = steadyTime(run.updatedAt);
  const { id } = journal;
  const cause = `run ${id} ${run.eventCount}`;
  const need = { cause, subject: `run ${id} (${preview(run.name, 40)})`, since: updatedAt, dueAt: updatedAt };
  if (state === 'awaiting_approval')
    return {
      ...need,
      problem: `awaits approval of phase ${preview(phase, 40)}`,
      ...toRun(
        `agentmail workflow approve ${id}`,
        (approve) => `Run ${approve}, or \`agentmail workflow reject ${id} "<why>"\`.`,
      ),
    };
  if (state === 'failed')
    return {
      ...need,
      problem: `has failed: ${preview(run.reason ?? '', 200)}`,
      ...toRun(`agentmail workflow resume ${id} --retry`, (retry) => `To try again: ${retry}.`),
    };
  if (state !== 'running' || hasDriver(journal)) return undefined;
  const since = firstSeen(cause);
  return {
    ...need,
    problem: 'has lost its driver',
    ...toRun(`agentmail workflow resume ${id}`, (resume) => `To go on: ${resume}.`),
    since,
    dueAt: since + GRACE,
  };
}

/** A workflow's driver can do nothing about these. An exit and a failure have needs of their own. */
export function stallNeeds({ firstSeen }: Survey, { id, isOpen, run, stalls, turn }: TaskSummary): Need[] {
  return (isOpen && run ? stalls : []).flatMap(({ kind, key, reason }): Need[] => {
    if (kind !== 'idle' && kind !== 'deadline') return [];
    const cause = `stall ${id} ${kind} ${kind === 'idle' ? `${key} ${turn.since}` : ''}`;
    const since = firstSeen(cause);
    return [
      {
        cause,
        subject: `task ${id}`,
        problem: `has stalled: ${reason}`,
        ...seeTask(id),
        since,
        dueAt: since,
      },
    ];
  });
}
