import { type Context, lookAround, type Scene } from '../mail/context.js';
import { storesOf } from '../mail/whereabouts.js';
import { type Journal, listJournals } from '../store/journal.js';
import { changeTask, findTask, loadTask, partiesToAct } from './ledger.js';
import type { Party, Task } from './task.js';

/** The task as it stands, having first noticed a closed pane or mail left unsent. Outside tmux it is only read. */
export async function currentTask(scene: Scene | undefined, journal: Journal): Promise<Task | undefined> {
  const { task, unsent } = loadTask(journal);
  if (!scene || !task) return task;
  const isInPlace = ({ key, pid }: Party): boolean => {
    const pane = scene.snapshot.byKey.get(key);
    return pane?.pid === pid && !pane.dead;
  };
  return unsent.length === 0 && partiesToAct(task).every(isInPlace) ? task : changeTask(scene, journal);
}

export async function showTask(context: Context, id: string): Promise<Task> {
  const scene = context.seat && lookAround(context);
  const { journal, task } = findTask(context, scene?.caller, id);
  return (await currentTask(scene, journal)) ?? task;
}

/** Oldest first. */
export async function listTasks(context: Context): Promise<Task[]> {
  const scene = context.seat && lookAround(context);
  const tasks: Task[] = [];
  for (const journal of storesOf(context, scene?.caller).flatMap((store) => listJournals(store, 'tasks'))) {
    const task = await currentTask(scene, journal);
    if (task) tasks.push(task);
  }
  return tasks.sort((a, b) => Date.parse(a.created_at) - Date.parse(b.created_at));
}

/** For JSON: parties as their addresses, and none of what only the checks need. */
export function publicTask({ assigner, assignee, reviewers, variables: _, ...task }: Task): object {
  return {
    ...task,
    assigner: assigner.address,
    assignee: assignee.address,
    reviewers: reviewers.map(({ address }) => address),
  };
}
