// A worktree that agentmail made has one task at a time. Its manifest says which.

import { basename } from 'node:path';
import type { LiveContext } from '../agents/context.js';
import type { Party } from '../agents/party.js';
import { stateReader } from '../agents/state.js';
import { storesOf } from '../agents/stores.js';
import { readManifest, updateManifest } from '../git/manifest.js';
import { branchOfWorktree } from '../git/worktrees.js';
import { waitsOfParty } from '../mail/wait.js';
import { findJournal, type Journal } from '../store/records/journal.js';
import { allTasksIn, loadTask, whileUnchanged } from './ledger.js';
import type { Task } from './task.js';
import { isFromEarlierRelease, keepsAssigneeBusy, needsSalvage } from './task-state.js';

/** An earlier release noted no task in the manifest, and let a worktree have several at once. */
function lastJournalsIn(context: LiveContext, agent: Party, tree: string): Journal[] {
  const { store } = context;
  const { task, guests = [], unused_since } = readManifest(tree);
  const isThere = (each: Task): boolean => each.assignee.key === agent.key || each.branch === branchOfWorktree(tree);
  const own = task ? [task] : unused_since ? [] : allTasksIn(store).flatMap((each) => (isThere(each) ? each.id : []));
  return [...own, ...guests].flatMap((id) => findJournal(storesOf(context, agent), 'tasks', id) ?? []);
}

function needsFilesIn(tree: string, task: Task): boolean {
  if (task.state === 'queued') return needsSalvage(task);
  const isStillThere = isFromEarlierRelease(task) || basename(task.tree ?? task.checkout ?? '') === basename(tree);
  return isStillThere && keepsAssigneeBusy(task);
}

function isInTurn(context: LiveContext, agent: Party): boolean {
  const { state } = stateReader(context)(agent);
  return (state === 'working' || state === 'dialog') && waitsOfParty(context, agent).every(({ question }) => question);
}

/**
 * Makes the worktree this task's, and returns the tasks that were there before. Undefined if one of those still needs its
 * files, or the agent is in the middle of a turn.
 */
export async function claimWorktree(
  context: LiveContext,
  agent: Party,
  tree: string,
  id: string,
): Promise<Task[] | undefined> {
  if (isInTurn(context, agent)) return undefined;
  const journals = lastJournalsIn(context, agent, tree).filter((journal) => journal.id !== id);
  // Whatever sends one of them back reads the manifest under the same lock, and so queues it.
  return whileUnchanged(journals, () => {
    const earlier = journals.flatMap((journal) => loadTask(journal).task ?? []);
    if (earlier.some((task) => needsFilesIn(tree, task))) return undefined;
    updateManifest(tree, { task: id, guests: undefined });
    return earlier;
  });
}
