// Where a task's commits begin and end, and where they are to go.

import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { LiveContext } from '../agents/context.js';
import { programIn } from '../agents/foreground.js';
import { findParty } from '../agents/ownership.js';
import { isPane, type Party } from '../agents/party.js';
import { sortChanges } from '../git/changes.js';
import { isSameRepository, mainCheckoutOf } from '../git/checkouts.js';
import type { FoundFiles } from '../git/for-agent.js';
import { findFiles } from '../git/for-agent.js';
import { branchOf, gitIn, headOf, tipOf } from '../git/git.js';
import { hasManifest, readManifest } from '../git/manifest.js';
import { BRANCH_PREFIX, isAgentWorktree } from '../git/worktrees.js';
import { findWorkingTree } from '../store/repository.js';
import { oneLine, someOf } from '../text/printable.js';
import { isString } from '../text/shape.js';
import { tagsOf } from '../tmux/tags.js';
import { folderOfPane } from '../tmux/windows.js';
import { leftOutText, type Range, rangeOf, withoutAccepted } from './range.js';
import { adoptCommand, clearingCommand, startAfreshCommand } from './remedies.js';
import { nextOrder, tasksIn } from './stakes.js';
import type { Stake, Start, Task } from './task.js';
import { awaitsReport, isOpen, startedAtOf } from './task-state.js';

export interface StartRequest {
  id: string;
  run: string | null;
  /** The assigner's. */
  folder: string;
  /** By default, the branch that is checked out there. */
  target?: string | undefined;
  /** The task whose commits it takes over. */
  continues?: Task | undefined;
  /** It is a team's or a queue's, so nobody may be there to allow a commit. */
  isUnattended?: boolean;
}

/** Nothing if the two are not in one repository, or the assigner is on no branch. */
export async function startOfTask(context: LiveContext, assignee: Party, request: StartRequest): Promise<Start> {
  const { env } = context;
  const { id, run, continues } = request;
  const own = findWorkingTree(request.folder);
  const tree = treeOfParty(context, assignee);
  if (!own || (tree && !isSameRepository(own, tree))) return {};
  const git = gitIn(tree || own, env);
  const target = request.target ?? (await targetFor(context, own));
  const onto = target && (await tipOf(git, target));
  if (!target || !onto) return {};
  const inherited = continues && { continues: [...(continues.continues ?? []), continues.id] };
  const head = tree && (await headOf(git));
  if (!tree || !head) return { target, base: continues?.base ?? onto, ...inherited };

  const branch = (await branchOf(git)) ?? null;
  const all = tasksIn(context.store);
  const earlier = all.filter((task) => task.state !== 'queued' && isSameWorker(task, assignee, branch));
  const failed = branch === target ? undefined : lastIfFailed(earlier);
  // Neither the commit that it was spawned at, nor what its earlier tasks were for, is this task's work.
  const targets = await Promise.all(
    [...new Set(earlier.flatMap((task) => task.target ?? []))].map((each) => tipOf(git, each)),
  );
  const below = [onto, readManifest(tree).start, ...targets].filter(isString);
  const isAgents = await isAgentWorktree(tree, env);
  const start: Start = {
    target,
    branch,
    tree: isAgents ? tree : undefined,
    cannot_commit: (isAgents && request.isUnattended && hasGitSandbox(assignee)) || undefined,
    base: continues?.base ?? (await git.ask('merge-base', head, ...below)) ?? onto,
    abandoned: failed && { task: failed.id, commit: head, order: nextOrder(all) },
    ...inherited,
  };
  const range = await rangeOf(git, all, { id, run, ...start }, { commit: head, into: target, onto });
  const brought =
    hasManifest(tree) && !start.cannot_commit ? (await sortChanges(tree, env)).brought.map(({ path }) => path) : [];
  const afresh = async (): Promise<string> =>
    (await clearingCommand(tree, env, head, onto)) + startAfreshCommand(branch, head, target);
  const found_files = request.isUnattended ? await findFiles(tree, env) : undefined;
  const advice = [
    ...(await leftOutAdvice(range, afresh, target)),
    ...broughtAdvice(brought),
    ...foundAdvice(found_files),
  ];
  return { ...start, found_files, advice };
}

export function hasGitSandbox(party: Party): boolean {
  const program = isPane(party) ? programIn(party.pid) : undefined;
  return program?.kind === 'client' && program.client.cannotCommit === true;
}

export function treeOfParty({ tmux }: LiveContext, party: Party | undefined): string | undefined {
  const folder = party && isPane(party) ? folderOfPane(tmux, party.id) : undefined;
  return folder && findWorkingTree(folder);
}

/** The branch that is checked out in this tree. If the caller is only visiting an agent's, it is that of its own. */
export async function targetFor(context: LiveContext, tree: string): Promise<string | undefined> {
  const { env, pane } = context;
  const branch = await branchOf(gitIn(tree, env));
  const [ownWorktree] = pane ? tagsOf(pane, 'worktree') : [];
  if (!branch?.startsWith(BRANCH_PREFIX) || (ownWorktree && basename(ownWorktree) === basename(tree))) return branch;
  const home = [ownWorktree, treeOfParty(context, pane), mainCheckoutOf(tree)].find(
    (each) => each && each !== tree && existsSync(join(each, '.git')) && isSameRepository(each, tree),
  );
  const target = home ? await branchOf(gitIn(home, env)) : branch;
  if (target && target !== branch) context.warn(oneLine(`${tree} is an agent's worktree, so the target is ${target}`));
  return target;
}

/** It may have changed its branch since, or have been spawned again. Version 2 noted no branch. */
export function isSameWorker(
  task: Task,
  { key, address }: Pick<Party, 'key' | 'address'>,
  branch: string | null | undefined,
): boolean {
  if (task.queue && !task.dispatched_at) return false;
  const isRespawned = task.assignee.address === address && branch?.startsWith(BRANCH_PREFIX) === true;
  return task.assignee.key === key || isRespawned || (Boolean(branch) && task.branch === branch);
}

/** What its assignee has committed as it is cancelled, unless that has an older task to do first. */
export async function stakeAtEnd(context: LiveContext, all: Task[], task: Task): Promise<Stake | undefined> {
  const isAhead = (other: Task): boolean =>
    awaitsReport(other) && startedAtOf(other) < startedAtOf(task) && isSameWorker(other, task.assignee, task.branch);
  const tree = treeOfParty(context, findParty(context, task.assignee.key));
  if (!tree || !awaitsReport(task) || all.some(isAhead)) return undefined;
  const git = gitIn(tree, context.env);
  const [commit, branch] = await Promise.all([headOf(git), branchOf(git)]);
  // In a checkout that it shares with the person, the commits may be anyone's.
  const isShared = branch === task.target || tree === mainCheckoutOf(tree);
  return commit && !isShared ? { task: task.id, commit, order: nextOrder(all) } : undefined;
}

/** What a branch holds after a failed task is that task's, reported or not. */
function lastIfFailed(tasks: Task[]): Task | undefined {
  const last = tasks.toSorted((a, b) => startedAtOf(a).localeCompare(startedAtOf(b))).at(-1);
  return last?.state === 'failed' && !tasks.some(isOpen) ? last : undefined;
}

async function leftOutAdvice(range: Range, afresh: () => Promise<string>, target: string): Promise<string[]> {
  const leftOut = leftOutText(withoutAccepted(range));
  if (!leftOut) return [];
  const lines = [
    `Your branch has ${leftOut}. That work will not be merged with yours.`,
    `To start without it: ${await afresh()}`,
    `If this task needs it, commit it as your own, after: ${adoptCommand(target)}`,
  ];
  return [lines.map(oneLine).join('\n')];
}

function broughtAdvice(paths: string[]): string[] {
  if (paths.length === 0) return [];
  return [
    oneLine(`Add your files by name. Do not commit these, which agentmail put in your worktree: ${someOf(paths, 10)}`),
  ];
}

function foundAdvice(found: FoundFiles | undefined): string[] {
  if (!found) return [];
  return [oneLine(`These were uncommitted before this task. Leave them out of it: ${someOf(Object.keys(found), 10)}`)];
}
