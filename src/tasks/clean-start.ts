// Starts a task in a worktree that agentmail made: at the target's tip, with only the work that the task stands on.

import { basename, dirname, join } from 'node:path';
import type { LiveContext } from '../agents/context.js';
import { programIn } from '../agents/foreground.js';
import { isPane, type Party } from '../agents/party.js';
import { stateReader } from '../agents/state.js';
import { isUntracked, sortChanges } from '../git/changes.js';
import { SAVED_FOLDER } from '../git/clear.js';
import { branchOf, commitAt, gitIn, headOf, isAncestor, tipOf } from '../git/git.js';
import { changeOf, reflogOf, type TreeChange } from '../git/history.js';
import { readManifest, updateManifest } from '../git/manifest.js';
import { copyIntoWorktree } from '../git/populate.js';
import { type Restart, type Restarted, restartWorktree } from '../git/restart.js';
import { snapshotWork, uncommittedWork } from '../git/save-work.js';
import { branchOfWorktree } from '../git/worktrees.js';
import { waitsOfParty } from '../mail/wait.js';
import { oneLine, someOf } from '../text/printable.js';
import { isString } from '../text/shape.js';
import { changeOfTask } from './change.js';
import { allTasksIn, taskIn } from './ledger.js';
import type { Start, Task } from './task.js';
import { acceptedTree, isLanded, keepsAssigneeBusy, needsSalvage } from './task-state.js';

export interface StartRequest {
  id: string;
  /** The assigner's, from which the clients' settings are copied. */
  folder: string;
  target: string | undefined;
  /** Where the target was when the task was queued, in case the branch has been deleted since. */
  lastTip?: string | undefined;
  /** The tasks that it has waited for. */
  after: Task[];
  /** The same worker's earlier phase, or its earlier try at this phase. */
  follows: Task | undefined;
  /** The task itself, if it has been sent back. */
  returning?: Task | undefined;
  /** It is a team's, a group's or a dependant, so nobody may be there to allow a commit. */
  isUnattended: boolean;
  /** Asked once nothing else can start in the assignee's working tree. */
  isWanted(): boolean;
}

/** The commit with all of the task's work, unless that has been merged into this target or there was none. */
export function workOf(task: Task, target: string | undefined): string | undefined {
  if (task.nothing_to_merge || (task.merged && task.merged.into === target)) return undefined;
  const { report, checked } = task.rounds.at(-1) ?? {};
  return checked?.commit ?? report?.snapshot ?? report?.commit ?? undefined;
}

/** The task that the worktree was last readied for. An earlier release noted none, and let it have several at once. */
function lastTasksIn({ store }: LiveContext, { key }: Party, tree: string): Task[] {
  const { task, unused_since } = readManifest(tree);
  if (task) return [taskIn(store, task) ?? []].flat();
  const isThere = (each: Task): boolean => each.assignee.key === key || each.branch === branchOfWorktree(tree);
  return unused_since ? [] : allTasksIn(store).filter(isThere);
}

/** No other task needs its files, and its agent is not in the middle of a turn. */
export function isWorktreeFree(context: LiveContext, agent: Party, tree: string, { id }: StartRequest): boolean {
  const needsIt = (task: Task): boolean => {
    if (task.state === 'queued') return needsSalvage(task);
    const hasLeft = task.shares !== undefined && basename(task.tree ?? '') !== basename(tree);
    return !hasLeft && keepsAssigneeBusy(task);
  };
  if (lastTasksIn(context, agent, tree).some((task) => task.id !== id && needsIt(task))) return false;
  const { state } = stateReader(context)(agent);
  return (state !== 'working' && state !== 'dialog') || waitsOfParty(context, agent).some(({ question }) => !question);
}

interface Place {
  tree: string;
  /** The working tree to copy files from. */
  source: string;
  onto: string;
}

export async function startInWorktree(
  context: LiveContext,
  agent: Party,
  place: Place,
  request: StartRequest,
): Promise<Start> {
  const { env } = context;
  const { tree, source, onto } = place;
  const git = gitIn(tree, env);
  const before = await headOf(git);
  const { restart, stands_on } = await planRestart(context, agent, place, request);
  // First, so that the last task can no longer be reported from files that are being replaced.
  updateManifest(tree, { task: request.id });
  const restarted = restart && (await restartWorktree(tree, env, restart));
  updateManifest(tree, { start: onto, unused_since: undefined });
  await copyIntoWorktree(context, source, tree);

  const program = isPane(agent) && request.isUnattended ? programIn(agent.pid) : undefined;
  const cannot_commit = (program?.kind === 'client' && program.client.cannotCommit) || undefined;
  const { files, prepare } = readManifest(tree);
  const brought =
    files.size > 0 && !cannot_commit ? (await sortChanges(tree, env)).brought.map(({ path }) => path) : [];
  const advice = [
    request.returning &&
      `Your worktree is now at the tip of ${request.target ?? 'the target'}, with your work on top of it. Do not merge or rebase.`,
    !request.returning &&
      stands_on.length > 0 &&
      `Your worktree has the work of task ${someOf(stands_on)}, which lands with yours.`,
    request.returning?.rounds.at(-1)?.returned?.cause === 'uncommitted' &&
      `What you had left uncommitted was moved to ${join(dirname(tree), SAVED_FOLDER)} when your next task began.`,
    ...(restarted ? restartAdvice(restarted) : []),
    prepare &&
      before !== (await headOf(git)) &&
      `Your worktree has newer files. If they need something installed, run again what prepared it: ${prepare}`,
    brought.length > 0 &&
      `Add your files by name. Do not commit these, which agentmail put in your worktree: ${someOf(brought, 10)}`,
  ];
  return {
    base: onto,
    branch: branchOfWorktree(tree),
    tree,
    stands_on,
    cannot_commit,
    reflog_length: Number((await reflogOf(git, 'HEAD', '--count'))[0] ?? 0),
    advice: advice.filter(isString).map(oneLine),
  };
}

function restartAdvice({ branches, folders, conflicts, hasStaleSubmodules }: Restarted): (string | false)[] {
  return [
    conflicts.length > 0 &&
      `That work is not committed, since it conflicts in ${someOf(conflicts)}. Resolve that, and remove the conflict markers.`,
    branches.length > 0 &&
      `The commits that your worktree had before are saved on the branch ${branches.join(' and ')}.`,
    folders.length > 0 && `The uncommitted files that it had before are saved in ${folders.join(' and ')}.`,
    hasStaleSubmodules && 'Its submodules are not up to date. First run: git submodule update',
  ];
}

/** `restart` is undefined if the worktree is right as it is. */
async function planRestart(
  context: LiveContext,
  agent: Party,
  { tree, onto }: Place,
  { target, after, follows, returning }: StartRequest,
): Promise<{ restart: Restart | undefined; stands_on: string[] }> {
  const { env, store } = context;
  const git = gitIn(tree, env);
  const { task: lastId, unused_since, start } = readManifest(tree);
  const goesOnInPlace =
    !returning &&
    follows?.branch === branchOfWorktree(tree) &&
    !isLanded(follows) &&
    (lastId ?? follows.id) === follows.id;
  const keptSince = goesOnInPlace ? follows.base : returning ? undefined : unused_since;

  const sources = returning ? [returning] : [...(follows && !goesOnInPlace ? [follows] : []), ...after];
  const stands_on = new Set(goesOnInPlace ? [...(follows.stands_on ?? []), follows.id] : []);
  const changes: TreeChange[] = [];
  for (const task of sources) {
    const commit = workOf(task, target);
    const isInAnother =
      stands_on.has(task.id) || sources.some((other) => other.stands_on?.includes(task.id) && workOf(other, target));
    if (!commit || isInAnother || !(await commitAt(git, commit)) || (await isAncestor(git, commit, onto))) continue;
    changes.push(await changeOfTask(git, store, task, { commit, onto }));
    for (const id of [...(task.stands_on ?? []), ...(returning ? [] : [task.id])]) stands_on.add(id);
  }

  const merged = lastTasksIn(context, agent, tree).flatMap((task) => (task.merged && acceptedTree(task)?.commit) || []);
  const restart = { onto, changes, safe: [start, ...merged].filter(isString), keepsUntracked: false };
  if (!keptSince) return { restart, stands_on: [...stands_on] };
  const isInPlace = keptSince === onto && changes.length === 0 && (await branchOf(git)) === branchOfWorktree(tree);
  return {
    restart: isInPlace ? undefined : await keepingWork(tree, env, restart, keptSince),
    stands_on: [...stands_on],
  };
}

/** Adds all that the agent has done since this commit, committed or not. */
async function keepingWork(tree: string, env: NodeJS.ProcessEnv, restart: Restart, since: string): Promise<Restart> {
  const git = gitIn(tree, env);
  const branch = await branchOf(git);
  // On no branch it may be half-way through a rebase.
  const commit = (await tipOf(git, branch ?? branchOfWorktree(tree))) ?? since;
  const change = await changeOf(git, { base: since, commit, onto: restart.onto });
  const edits = branch ? (await uncommittedWork(tree, env)).filter((each) => !isUntracked(each)) : [];
  return {
    ...restart,
    changes: change.commits.length > 0 ? [change, ...restart.changes] : restart.changes,
    draft: edits.length > 0 ? { from: commit, commit: await snapshotWork(git, commit, edits) } : undefined,
    keepsUntracked: true,
  };
}
