// Starts a task in a worktree that agentmail made: at the target's tip, with only the work that the task stands on.

import { dirname, join } from 'node:path';
import type { LiveContext } from '../agents/context.js';
import { programIn } from '../agents/foreground.js';
import { isPane, type Party } from '../agents/party.js';
import { sortChanges } from '../git/changes.js';
import { SAVED_FOLDER } from '../git/clear.js';
import { branchOf, commitAt, type Git, gitIn, headOf, isAncestor } from '../git/git.js';
import { reflogOf, type TreeChange } from '../git/history.js';
import { type Manifest, readManifest, updateManifest } from '../git/manifest.js';
import { copyIntoWorktree } from '../git/populate.js';
import { isRestarting } from '../git/rescue.js';
import { type Restart, type Restarted, restartWorktree } from '../git/restart.js';
import { BRANCH_PREFIX, branchOfWorktree } from '../git/worktrees.js';
import { oneLine, someOf } from '../text/printable.js';
import { isString } from '../text/shape.js';
import { changeOfTask } from './change.js';
import { claimWorktree } from './claim-worktree.js';
import type { Start, Task } from './task.js';
import { acceptedTree, isLanded } from './task-state.js';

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

interface Place {
  tree: string;
  /** The working tree to copy files from. */
  source: string;
  onto: string;
}

/** Undefined, with nothing changed, if the worktree is busy. */
export async function startInWorktree(
  context: LiveContext,
  agent: Party,
  place: Place,
  request: StartRequest,
): Promise<Start | undefined> {
  const { env } = context;
  const { tree, source, onto } = place;
  const manifest = readManifest(tree);
  const earlier = await claimWorktree(context, agent, tree, request.id);
  if (!earlier) return undefined;
  const git = gitIn(tree, env);
  const before = await headOf(git);
  const { changes, keepsSince, stands_on } = await workToStandOn(context, place, request, manifest);
  const merged = earlier.map((task) => task.merged && acceptedTree(task)?.commit);
  const restart = { onto, changes, keepsSince, safe: [manifest.start, ...merged].filter(isString) };
  const isInPlace =
    keepsSince === onto &&
    changes.length === 0 &&
    (await branchOf(git)) === branchOfWorktree(tree) &&
    !isRestarting(tree);
  const restarted = isInPlace ? undefined : await restartWorktree(tree, env, restart);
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
    other_tips: await otherTips(git, onto),
    reflog_length: Number((await reflogOf(git, 'HEAD', '--count'))[0] ?? 0),
    advice: advice.filter(isString).map(oneLine),
  };
}

const MOST_OTHER_TIPS = 50;

/** Of the branches that were last worked on. */
async function otherTips(git: Git, onto: string): Promise<string[] | undefined> {
  const format = '--format=%(objectname) %(refname:lstrip=2)';
  const lines = await git.run('for-each-ref', format, '--sort=-committerdate', `--no-merged=${onto}`, 'refs/heads');
  const tips = [...lines.matchAll(/^(\w+) (.*)$/gm)].flatMap(([, tip, name]) =>
    tip && !name?.startsWith(BRANCH_PREFIX) ? tip : [],
  );
  return tips.length > 0 ? tips.slice(0, MOST_OTHER_TIPS) : undefined;
}

function restartAdvice({ branches, folders, conflicts, hasStaleSubmodules }: Restarted): (string | false)[] {
  return [
    conflicts.length > 0 &&
      `That work is not committed, since it conflicts in ${someOf(conflicts)}. Resolve that, and remove the conflict markers. A file with none was deleted on one side, as \`git status\` shows.`,
    branches.length > 0 &&
      `The commits that your worktree had before are saved on the branch ${branches.join(' and ')}.`,
    folders.length > 0 && `The uncommitted files that it had before are saved in ${folders.join(' and ')}.`,
    hasStaleSubmodules && 'Its submodules are not up to date. First run: git submodule update',
  ];
}

/** `manifest` is from before the worktree was claimed. */
async function workToStandOn(
  { env, store }: LiveContext,
  { tree, onto }: Place,
  { target, after, follows, returning }: StartRequest,
  { task: lastId, unused_since }: Manifest,
): Promise<Pick<Restart, 'changes' | 'keepsSince'> & { stands_on: string[] }> {
  const git = gitIn(tree, env);
  const goesOnInPlace =
    !returning &&
    follows?.branch === branchOfWorktree(tree) &&
    !isLanded(follows) &&
    (lastId ?? follows.id) === follows.id;
  const keepsSince = goesOnInPlace ? follows.base : returning ? undefined : unused_since;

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

  return { changes, keepsSince, stands_on: [...stands_on] };
}
