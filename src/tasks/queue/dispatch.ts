// Gives queued tasks to agents. The mailman chooses the agents, one at a time, so that none gets two.

import { dirname, join } from 'node:path';
import type { LiveContext } from '../../agents/context.js';
import { partyOrSuccessor } from '../../agents/ownership.js';
import { type Participant, participantOf } from '../../agents/participant.js';
import type { Party } from '../../agents/party.js';
import { stateReader } from '../../agents/state.js';
import { codeOf } from '../../errors.js';
import { SAVED_FOLDER } from '../../git/clear.js';
import { withoutHooks } from '../../git/environment.js';
import { preview } from '../../mail/format.js';
import { reserveForTask } from '../../reservations/for-tasks.js';
import type { Pattern } from '../../reservations/register.js';
import type { Journal } from '../../store/records/journal.js';
import { memoise } from '../../system/caches.js';
import { oneLine } from '../../text/printable.js';
import { BY_AGENTMAIL, changeTask, loadTask, type Step, taskIn } from '../ledger.js';
import { startTask } from '../start.js';
import type { TaskSummary } from '../summaries.js';
import type { Start, Task } from '../task.js';
import { mayBeMerged, needsSalvage } from '../task-state.js';
import { type Dependency, dependencyOf, tellOfFailure } from './dependencies.js';
import { busyKeys, keyNow, membersOf, readyAmong } from './members.js';
import { salvage } from './salvage.js';

/** Oldest first. */
export const queueOf = (tasks: TaskSummary[]): TaskSummary[] =>
  tasks.filter(({ state }) => state === 'queued').sort((a, b) => (a.queue?.order ?? 0) - (b.queue?.order ?? 0));

export interface Dispatcher {
  /** The tasks that are under way or queued, read anew. */
  tasks(): TaskSummary[];
  /** Does the work unless that of the same subject failed a moment ago. A failure is reported, and gives undefined. */
  attempt<T>(subject: string, work: () => Promise<T>): Promise<T | undefined>;
}

export async function serveQueue(base: LiveContext, { tasks, attempt }: Dispatcher): Promise<void> {
  const context = { ...base, env: withoutHooks(base.env) };
  const all = tasks();
  const queued = queueOf(all).filter(({ journal }) => journal.store.root === context.store.root);
  // First, since the lost agent's tree may be needed for another task.
  for (const { id, journal } of queued.filter(({ needsSalvage }) => needsSalvage))
    await attempt(`task ${id}`, () => noteWorkSoFar(context, journal));
  const underWay = new Set(all.filter(({ isOpen, awaitsDriver }) => isOpen || awaitsDriver).map(({ id }) => id));
  const dependency = async (id: string): Promise<Dependency> => {
    const found = underWay.has(id)
      ? ({ state: 'waiting' } as const)
      : await dependencyOf(context, { store: context.store, kind: 'tasks', id });
    if (found.state === 'failed') await tellOfFailure(context, id, found.reason, queued);
    return found;
  };
  const stateOf = stateReader(context);
  const busy = busyKeys(context, all);
  const freeAmong = (parties: Party[]): Party[] =>
    readyAmong(
      context,
      parties.filter(({ key }) => !busy.has(key)),
    );
  const freeIn = memoise((group: string) => freeAmong(membersOf(context, group)));
  const states = new Map<string, Dependency | undefined>();
  for (const id of new Set(queued.flatMap(({ queue }) => queue?.after ?? [])))
    states.set(id, await attempt(`task ${id}`, () => dependency(id)));
  for (const task of queued) {
    const { group, after = [] } = task.queue ?? {};
    if (!task.is_returning && !after.every((id) => states.get(id)?.state === 'met')) continue;
    // A task that was sent back waits for its own worker, for as long as that is there.
    const own = partyOrSuccessor(context, task.assignee);
    const isForGroup = group && (!own || stateOf(own).state === 'exited');
    const free = (isForGroup ? freeIn(group) : freeAmong(own ? [own] : [])).filter(({ key }) => !busy.has(key));
    const others =
      free.length > 0
        ? task.participants.filter((who) => who !== task.assignee).map((who) => keyNow(context, who))
        : [];
    for (const party of free.filter(({ key }) => !others.includes(key))) {
      const isStillFree = (): boolean => !busyKeys(context, tasks()).has(party.key);
      const outcome = await attempt(`a task for ${party.address}`, () =>
        dispatch(context, task.journal, party, isStillFree),
      );
      if (outcome === 'given' || outcome === 'agent is busy') busy.add(party.key);
      if (outcome === 'given' || outcome === 'task must wait') break;
    }
  }
}

async function noteWorkSoFar(context: LiveContext, journal: Journal): Promise<void> {
  const { task } = loadTask(journal);
  const loss = task?.losses?.at(-1);
  if (!task || !loss || loss.note !== undefined) return;
  const event = await salvage(context, task, loss);
  await changeTask(context, journal, () => event, BY_AGENTMAIL);
}

export async function dispatch(
  context: LiveContext,
  journal: Journal,
  party: Party,
  isStillFree: () => boolean = () => true,
): Promise<'given' | 'agent is busy' | 'task must wait'> {
  const { store } = journal;
  const { task } = loadTask(journal);
  if (task?.state !== 'queued' || needsSalvage(task)) return 'task must wait';
  if (!isStillFree()) return 'agent is busy';
  const { id, target, queue, team, is_returning } = task;
  const folder = store.repository?.mainTree ?? context.root ?? dirname(store.root);
  const assignee = participantOf(context, party);
  const patterns = is_returning ? undefined : queue?.patterns;
  if (patterns && !(await tryToReserve(context, task, assignee, { patterns, folder }))) return 'task must wait';
  const after = is_returning ? [] : (queue?.after ?? []).flatMap((each) => taskIn(store, each) ?? []);
  const isQueued = (now: Task | undefined): boolean =>
    now?.state === 'queued' && now.rounds.length === task.rounds.length;
  const request = {
    id,
    folder,
    target: (is_returning && task.rounds.at(-1)?.returned?.into) || target,
    lastTip: task.base,
    after,
    follows: task.follows === undefined ? undefined : taskIn(store, task.follows),
    returning: is_returning ? task : undefined,
    isUnattended: Boolean(team || queue?.group || queue?.after.length),
    isWanted: () => isQueued(loadTask(journal).task) && isStillFree(),
  };
  const record = (found: Start): Promise<Task> => {
    const notes = is_returning ? [] : (task.losses ?? []).flatMap(({ note }) => note ?? []);
    const start = { ...found, advice: [...notes, ...after.flatMap(leftoverAdvice), ...(found.advice ?? [])] };
    const step: Step = (now) => (isQueued(now) ? { type: 'dispatched', assignee, start } : undefined);
    return changeTask(context, journal, step, task.assigner);
  };
  const started = await startTask({ ...context, store }, party, request, record);
  if (!started) return 'agent is busy';
  return started.state === 'assigned' || started.state === 'needs_work' ? 'given' : 'task must wait';
}

/** Only an agent that cannot commit hands on its uncommitted files. */
function leftoverAdvice(task: Task): string[] {
  const { dirty, snapshot, folder } = task.rounds.at(-1)?.report ?? {};
  if (!dirty || snapshot || mayBeMerged(task)) return [];
  const saved = task.tree ? `, or in ${join(dirname(task.tree), SAVED_FOLDER)} once that has another task` : '';
  return [
    oneLine(`Task ${task.id} left uncommitted files, which are not part of its work. They are in ${folder}${saved}.`),
  ];
}

async function tryToReserve(
  context: LiveContext,
  task: Task,
  assignee: Participant,
  files: { patterns: Pattern[]; folder: string },
): Promise<boolean> {
  try {
    await reserveForTask(context, task.id, assignee, files, preview(task.description, 80));
    return true;
  } catch (error) {
    if (codeOf(error) === 'reserved') return false;
    throw error;
  }
}
