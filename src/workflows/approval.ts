// What needs the person's approval, and who may approve or resume a run.

import { isUnderKnownAgent } from '../agents/act-as.js';
import type { Context, LiveContext } from '../agents/context.js';
import { withSnapshotIfAny } from '../agents/locate.js';
import { HUMAN_KEY } from '../agents/party.js';
import { addressScopeOf, matchParties } from '../agents/resolve.js';
import { AgentmailError } from '../errors.js';
import { exclusively } from '../store/locks/lock.js';
import { isRunBy } from '../tasks/roles.js';
import type { Task } from '../tasks/task.js';
import { fill } from './parameters.js';
import { findRun, type Run, recordEvent, requireRun, stateOf, tasksOfPhase } from './run.js';
import type { Phase } from './schema.js';

function refusal({ journal }: Run, action: string): AgentmailError {
  return new AgentmailError(
    'not_allowed',
    `a pane that works on run ${journal.id} cannot ${action} it`,
    'Use another pane.',
  );
}

const tasksOfRun = (run: Run): Task[] => run.tasks.flatMap((_, phase) => tasksOfPhase(run, phase));

/** An agent must not run the checks on its own work. */
export function refuseWorkers(live: LiveContext | undefined, run: Run, action: string): void {
  const isWorker = ({ assignee }: Task): boolean =>
    live !== undefined && assignee.key !== HUMAN_KEY && isRunBy(live, assignee);
  if (tasksOfRun(run).some(isWorker)) throw refusal(run, action);
}

/** Whether the caller is a worker or a reviewer in any phase. The person may review too, from the run's own pane or as `human`. */
function takesPart(live: LiveContext, run: Run): boolean {
  const tasks = tasksOfRun(run);
  const names = run.workflow.phases.flatMap(({ to, reviewers }) => [...to, ...reviewers]);
  const named = names.flatMap((name) => matchParties(addressScopeOf(live), fill(name, run.values)));
  const isPersons = (key: string): boolean =>
    key === HUMAN_KEY || (tasks.some(({ assigner }) => assigner.key === key) && !isUnderKnownAgent(live));
  return [...tasks.flatMap(({ reviewers }) => reviewers), ...named].some(
    (who) => !isPersons(who.key) && isRunBy(live, who),
  );
}

export async function decideRun(
  context: Context,
  id: string | undefined,
  approved: boolean,
  note: string,
): Promise<Run> {
  const found = findRun(context, id, ({ state }) => state === 'awaiting_approval');
  const { journal } = found;
  const action = approved ? 'approve' : 'reject';
  const live = withSnapshotIfAny(context);
  refuseWorkers(live, found, action);
  if (live && takesPart(live, found)) throw refusal(found, action);
  const by = live?.caller?.address ?? 'someone outside tmux';
  return exclusively(journal.store, `run-${journal.id}`, async () => {
    const run = requireRun(journal);
    if (run.state !== 'awaiting_approval') {
      throw new AgentmailError(
        'wrong_state',
        `run ${journal.id} is ${stateOf(run)}, not awaiting approval`,
        'See `agentmail workflow status`.',
      );
    }
    recordEvent(context, journal, { type: 'decided', phase: run.phase, approved, by, note });
    return requireRun(journal);
  });
}

/** The next phase is only an approval. */
export const isFollowedByApproval = ({ workflow, phase }: Run): boolean => workflow.phases[phase + 1]?.to.length === 0;

/** The index of the last phase before the one under way that had work to do. */
export const lastWorkPhase = ({ workflow, phase }: Run): number =>
  workflow.phases.slice(0, phase).findLastIndex(({ to }) => to.length > 0);

/** A merge waits for the approvals that follow its phase, so the last of those has that phase's work and its `merge`. */
export function phaseUnderWay(run: Run): Phase | undefined {
  const phase = run.workflow.phases[run.phase];
  if (!phase || isFollowedByApproval(run)) return phase;
  const before = run.workflow.phases[lastWorkPhase(run)];
  return phase.to.length === 0 && before?.merge ? { ...before, name: phase.name, approval: true } : phase;
}

/** Whether the work of the phase under way waits for the person, in that phase or in the next. */
export const needsApproval = (run: Run): boolean =>
  run.workflow.phases[run.phase]?.approval || isFollowedByApproval(run);

/** A commit that came after the person's approval needs another. */
export function isApproved({ decision, events }: Run, commits: string[] | undefined): boolean {
  const pause = events.findLast((event) => event.type === 'paused');
  return decision !== undefined && (pause?.commits === undefined || pause.commits.join() === commits?.join());
}
