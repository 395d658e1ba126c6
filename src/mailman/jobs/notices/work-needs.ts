// What a run or a task needs of a person.

import { preview } from '../../../mail/format.js';
import { hasDriver } from '../../../store/records/journal.js';
import { steadyTime } from '../../../system/clock.js';
import type { TaskSummary } from '../../../tasks/summaries.js';
import type { RunOutline } from '../../../workflows/outlines.js';
import { GRACE, type Need, type Survey } from './need.js';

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
      advice: `Run \`agentmail workflow approve ${id}\`, or \`agentmail workflow reject ${id} "<why>"\`.`,
    };
  if (state === 'failed')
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
        advice: `See \`agentmail task show ${id}\`.`,
        since,
        dueAt: since,
      },
    ];
  });
}
