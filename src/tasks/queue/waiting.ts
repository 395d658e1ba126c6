import type { LiveContext } from '../../agents/context.js';
import { partyOrSuccessor } from '../../agents/ownership.js';
import { stateReader } from '../../agents/state.js';
import { memoise } from '../../system/caches.js';
import { someOf } from '../../text/printable.js';
import type { TaskSummary } from '../summaries.js';
import { membersOf } from './members.js';
export interface Wait {
  /** Follows the task in a sentence. */
  reason: string;
  /** No agent is there that could take it. */
  isHopeless?: boolean;
}

/** Returns a function that says why a queued task has not been given out. `tasks` must have those that wait for a merge. */
export function waitReader(context: LiveContext, tasks: TaskSummary[]): (task: TaskSummary) => Wait {
  const pending = new Set(tasks.filter(({ isOpen, awaitsMerge }) => isOpen || awaitsMerge).map(({ id }) => id));
  const stateOf = stateReader(context);
  const hasMember = memoise((group: string) =>
    membersOf(context, group).some((party) => stateOf(party).state !== 'exited'),
  );
  return ({ queue, stalls, assignee }) => {
    const failed = stalls.filter(({ kind }) => kind === 'dependency').map(({ key }) => key);
    const awaited = queue?.after.filter((id) => pending.has(id)) ?? [];
    if (failed.length > 0) return { reason: `waits for ${someOf(failed, 3)}, which failed` };
    if (awaited.length > 0) return { reason: `waits for ${someOf(awaited, 3)}` };
    if (queue?.group ? !hasMember(queue.group) : !partyOrSuccessor(context, assignee))
      return {
        reason: `waits for ${assignee.address}, which ${queue?.group ? 'has no running member' : 'is gone'}`,
        isHopeless: true,
      };
    return {
      reason: `waits for ${queue?.group ? `a free member of ${queue.group}` : `${assignee.address} to be free`}${queue?.patterns ? ', and for its files' : ''}`,
    };
  };
}
