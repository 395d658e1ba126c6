// Makes a worker's tree fit for a task from the queue, and looks for what a lost worker left in its own.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { LiveContext } from '../../agents/context.js';
import type { Party } from '../../agents/party.js';
import { isSameRepository } from '../../git/checkouts.js';
import {
  bringInto,
  filesInTheWay,
  keepOnBranch,
  setAsideWork,
  snapshotWork,
  uncommittedWork,
} from '../../git/for-agent.js';
import { branchOf, gitIn, headOf, isAncestor, tipOf } from '../../git/git.js';
import { readManifest } from '../../git/manifest.js';
import { copyIntoWorktree } from '../../git/populate.js';
import { isAgentWorktree, moveWorktree } from '../../git/worktrees.js';
import { relocator } from '../../store/project.js';
import { paragraphs } from '../../text/paragraphs.js';
import { oneLine, quote, someOf } from '../../text/printable.js';
import { shellQuote } from '../../text/shell.js';
import { refusalLine } from '../merge-wording.js';
import { nextOrder, tasksIn } from '../stakes.js';
import { isSameWorker, treeOfParty } from '../start.js';
import type { Loss, Task, TaskEvent } from '../task.js';
import { acceptedTree, isLanded, startedAtOf } from '../task-state.js';
import { objections } from '../wording.js';

export interface Readying {
  /** The tip of the target, and the commits of the tasks that it waited for. */
  commits: string[];
  /** A working tree to copy the clients' settings from. */
  source: string;
}

/** Only a worktree that agentmail made is changed. For any other, the advice that it returns says what to run. */
export async function readyWorktree(
  context: LiveContext,
  party: Party,
  { commits, source }: Readying,
): Promise<string[]> {
  const { env } = context;
  const tree = treeOfParty(context, party);
  const [onto] = commits;
  if (!tree || !onto || !isSameRepository(tree, source)) return [];
  const git = gitIn(tree, env);
  const isOurs = await isAgentWorktree(tree, env);
  const advice = isOurs ? await clearEarlierTask(context, party, tree, onto) : [];
  for (const commit of commits) {
    if (commit !== onto && (await isAncestor(git, commit, onto))) continue;
    const before = await headOf(git);
    const hasIt = isOurs ? await bringInto(tree, env, commit) : await isAncestor(git, commit, 'HEAD');
    if (!hasIt) advice.push(await catchUpAdvice(tree, env, commit));
    const { prepare } = readManifest(tree);
    if (prepare && before !== (await headOf(git)))
      advice.push(
        `Your worktree has newer files. If they need something installed, run again what prepared it: ${prepare}`,
      );
  }
  if (isOurs) await copyIntoWorktree(context, source, tree);
  return [...new Set(advice)];
}

async function catchUpAdvice(tree: string, env: NodeJS.ProcessEnv, commit: string): Promise<string> {
  const files = await filesInTheWay(tree, env, commit);
  const warning = `It would write to ${someOf(files, 10)}, which may be somebody else's. Move those to other names, and do not delete them. `;
  return `Your branch lacks newer work that this task builds on. ${files.length > 0 ? `${warning}Then` : 'First'} run: git merge --no-overwrite-ignore ${commit}`;
}

/** What a task that ended badly has left must not pass for the next one's work. It is kept, and the advice says where. */
async function clearEarlierTask(context: LiveContext, party: Party, tree: string, onto: string): Promise<string[]> {
  const { env, store } = context;
  const git = gitIn(tree, env);
  const [branch, head] = await Promise.all([branchOf(git), headOf(git)]);
  const all = tasksIn(store);
  const earlier = all.filter((task) => task.state !== 'queued' && isSameWorker(task, party, branch));
  const [last] = [
    ...earlier.map((task) => ({ at: startedAtOf(task), found: task.found_files, endedBadly: task.state === 'failed' })),
    ...all
      .flatMap(({ losses = [] }) => losses.filter((loss) => loss.branch === branch))
      .map(({ at, found_files }) => ({ at, found: found_files, endedBadly: true })),
  ].sort((a, b) => b.at.localeCompare(a.at));
  if (!last?.endedBadly || !head) return [];
  const leftovers = await uncommittedWork(tree, env, last.found);
  const advice =
    leftovers.length > 0
      ? [`What your last task left uncommitted has been moved to ${await setAsideWork(tree, env, leftovers)}.`]
      : [];
  if (await isAncestor(git, head, onto)) return advice;
  // Accepted work that is not merged yet stays on the branch, where its assigner expects it.
  for (const { commit } of earlier
    .filter((task) => task.state === 'done' && !isLanded(task))
    .flatMap((task) => acceptedTree(task) ?? []))
    if (commit && !(await isAncestor(git, commit, onto))) return advice;
  const backup = await keepOnBranch(git, branch, head);
  const hasMoved = await moveWorktree(tree, onto, env, 'anywhere');
  return hasMoved
    ? [...advice, `Your last task's commits are now on the branch ${backup}, and no longer on yours.`]
    : advice;
}

/** Puts the lost agent's commits and uncommitted changes on a branch, and says so for whoever gets the task next. */
export async function salvage(context: LiveContext, task: Task, loss: Loss): Promise<TaskEvent> {
  const { env, store, root } = context;
  const round = task.rounds.at(-1);
  const said =
    round &&
    paragraphs(
      `The last report was:\n${quote(round.report.summary)}`,
      objections(task, round),
      round.returned && `It was not merged: ${refusalLine(round.returned)}`,
    );
  const noteWith = (work: string): string =>
    paragraphs(oneLine(`This task went back to the queue, because ${loss.reason}. ${work}`), said);
  if (!root || !loss.branch || !task.target || loss.branch === task.target)
    return { type: 'salvaged', note: noteWith('Some of the work may have been done.') };
  const git = gitIn(root, env);
  const tree = loss.tree && relocator(store)(loss.tree);
  const tip = await tipOf(git, loss.branch);
  const commit = tree && existsSync(join(tree, '.git')) ? await snapshotWork(tree, env, loss.found_files) : tip;
  if (!commit || (await isAncestor(git, commit, `refs/heads/${task.target}`)))
    return { type: 'salvaged', note: noteWith('That agent had changed no file yet.') };
  const backup = await keepOnBranch(git, loss.branch, commit);
  const work = `The work so far is on the branch ${backup}. To see it: git diff ${shellQuote(`${task.target}...${backup}`)}`;
  return { type: 'salvaged', note: noteWith(work), stake: { task: task.id, commit, order: nextOrder(tasksIn(store)) } };
}
