// Gives queued tasks to agents. Only the mailman does, one at a time, so that no agent gets two.

import { dirname } from 'node:path';
import type { LiveContext } from '../../agents/context.js';
import { partyOrSuccessor } from '../../agents/ownership.js';
import { type Participant, participantOf } from '../../agents/participant.js';
import type { Party } from '../../agents/party.js';
import { codeOf } from '../../errors.js';
import { withoutHooks } from '../../git/for-agent.js';
import { gitIn, tipOf } from '../../git/git.js';
import { preview } from '../../mail/format.js';
import { reserveForTask } from '../../reservations/for-tasks.js';
import type { Pattern } from '../../reservations/register.js';
import type { Journal } from '../../store/records/journal.js';
import { memoise } from '../../system/caches.js';
import { oneLine } from '../../text/printable.js';
import { BY_AGENTMAIL, changeTask, loadTask, type Step } from '../ledger.js';
import { startOfTask } from '../start.js';
import type { TaskSummary } from '../summaries.js';
import type { Task } from '../task.js';
import type { MetDependency } from './dependencies.js';
import { type Dependency, dependencyOf, tellOfFailure } from './dependencies.js';
import { busyKeys, keyNow, membersOf, readyAmong } from './members.js';
import { readyWorktree, salvage } from './worktree.js';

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
  const busy = busyKeys(context, all);
  const freeAmong = (parties: Party[]): Party[] =>
    readyAmong(
      context,
      parties.filter(({ key }) => !busy.has(key)),
    );
  const freeIn = memoise((group: string) => freeAmong(membersOf(context, group)));
  // All are looked at first, since one may need the tree of an agent that is about to get another task.
  const states = new Map<string, Dependency | undefined>();
  for (const id of new Set(queued.flatMap(({ queue }) => queue?.after ?? [])))
    states.set(id, await attempt(`task ${id}`, () => dependency(id)));
  for (const task of queued) {
    const { group, after = [] } = task.queue ?? {};
    const dependencies = after.map((id) => states.get(id));
    if (!dependencies.every((each) => each?.state === 'met')) continue;
    const free = (group ? freeIn(group) : freeAmong([partyOrSuccessor(context, task.assignee) ?? []].flat())).filter(
      ({ key }) => !busy.has(key),
    );
    const others =
      free.length > 0
        ? task.participants.filter((who) => who !== task.assignee).map((who) => keyNow(context, who))
        : [];
    for (const party of free.filter(({ key }) => !others.includes(key))) {
      const isStillFree = (): boolean => !busyKeys(context, tasks()).has(party.key);
      const outcome = await attempt(`a task for ${party.address}`, () =>
        dispatch(context, task.journal, party, dependencies, isStillFree),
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

async function dispatch(
  context: LiveContext,
  journal: Journal,
  party: Party,
  dependencies: MetDependency[],
  isStillFree: () => boolean,
): Promise<'given' | 'agent is busy' | 'task must wait'> {
  const { task } = loadTask(journal);
  if (task?.state !== 'queued' || task.losses?.some(({ note }) => note === undefined)) return 'task must wait';
  if (!isStillFree()) return 'agent is busy';
  const { id, target, queue } = task;
  const folder = context.root ?? context.store.repository?.mainTree ?? dirname(context.store.root);
  const assignee = participantOf(context, party);
  if (queue?.patterns && !(await tryToReserve(context, task, assignee, { patterns: queue.patterns, folder })))
    return 'task must wait';
  const onto = target && (await tipOf(gitIn(folder, context.env), target));
  const commits = dependencies.flatMap(({ commit }) => commit ?? []);
  const readied = await readyWorktree(context, party, { commits: onto ? [onto, ...commits] : [], source: folder });
  const found = onto ? await startOfTask(context, party, { id, run: null, folder, target, isUnattended: true }) : {};
  const notes = (task.losses ?? []).flatMap(({ note }) => note ?? []);
  const leftBehind = dependencies.flatMap(({ advice }) => advice ?? []);
  const start = { ...found, advice: [...notes, ...[...leftBehind, ...readied].map(oneLine), ...(found.advice ?? [])] };
  // It may have been assigned a task by name meanwhile.
  if (!isStillFree()) return 'agent is busy';
  const step: Step = ({ state }) => (state === 'queued' ? { type: 'dispatched', assignee, start } : undefined);
  const { state } = await changeTask(context, journal, step, task.assigner);
  return state === 'assigned' ? 'given' : 'task must wait';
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
