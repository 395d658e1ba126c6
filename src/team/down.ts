import { isShellWithoutAgent } from '../agents/absence.js';
import type { Context } from '../agents/context.js';
import { saveLabels } from '../agents/kept-labels.js';
import { explain } from '../errors.js';
import type { Watcher } from '../merge/job.js';
import { spawnedName, spawnedPanes } from '../spawn/exits.js';
import { roster, setParked } from '../store/records/roster.js';
import { isRunning } from '../system/processes.js';
import { poll, SECOND } from '../system/time.js';
import { stopDriver } from '../tasks/driver-control.js';
import { taskReader } from '../tasks/summaries.js';
import { NoServerError } from '../tmux/run.js';
import type { Pane } from '../tmux/snapshot.js';
import { closePane } from '../tmux/windows.js';
import { asPerson, changingTeam } from './person.js';
export interface DownResult {
  closed: string[];
  /** Spawned agents that `up` could not bring back, and that are left running: a workflow's, or an earlier release's. */
  left: string[];
  open_tasks: number;
}

/** A client may save its conversation as it goes down. */
const TIME_TO_EXIT = 10 * SECOND;

export async function downTeam(base: Context, options: Watcher): Promise<DownResult> {
  asPerson(base, 'down');
  return changingTeam(base.store, options, async () => {
    const { store } = base;
    // It may be waiting for a slow git hook, and ends by itself after that.
    await stopDriver(store).catch((error: unknown) => base.warn(explain(error).message));
    const context = asPerson(base, 'down');
    if (context.outside?.problem?.code === 'ambiguous_recipient') throw context.outside.problem;
    // First, or their tasks would fail as their panes close.
    const names = roster.names(store);
    for (const name of names) setParked(store, name, true);
    const panes = spawnedPanes(context);
    const isOnRoster = (pane: Pane): boolean => names.includes(spawnedName(pane) ?? '');
    const closing = panes.filter((pane) => isOnRoster(pane) && !isShellWithoutAgent(pane));
    for (const pane of closing) saveLabels(store, pane);
    try {
      for (const pane of closing) closePane(context.tmux, pane.id);
    } catch (error) {
      // The server ends with its last pane.
      if (!(error instanceof NoServerError)) throw error;
    }
    if (!(await poll(() => !closing.some(({ pid, dead }) => !dead && isRunning(pid)), TIME_TO_EXIT)))
      context.warn(
        `still running without a pane: ${closing
          .filter(({ pid }) => isRunning(pid))
          .map((pane) => `${spawnedName(pane)} (PID: ${pane.pid})`)
          .join(', ')}`,
      );
    const namesOf = (some: Pane[]): string[] => some.flatMap((pane) => spawnedName(pane) ?? []);
    const open_tasks = taskReader()(context).filter(({ isOpen, awaitsDriver }) => isOpen || awaitsDriver).length;
    return { closed: namesOf(closing), left: namesOf(panes.filter((pane) => !isOnRoster(pane))), open_tasks };
  });
}
