// Looks at the work in an assignee's folder, for a report or for its checks.

import type { Context } from '../agents/context.js';
import { AgentmailError } from '../errors.js';
import { type Change, changesIn } from '../git/changes.js';
import { mainCheckoutOf } from '../git/checkouts.js';
import { withoutHooks } from '../git/environment.js';
import { branchOf, filesBetween, type Git, gitIn, headOf, tipOf } from '../git/git.js';
import { filesChangedBy, reflogOf, type TreeChange } from '../git/history.js';
import { isUntouched, type Manifest, readManifest } from '../git/manifest.js';
import { uncommittedWork } from '../git/save-work.js';
import { refOfTask } from '../git/worktrees.js';
import type { Store } from '../store/layout.js';
import { findWorkingTree } from '../store/repository.js';
import { oneLine, someOf } from '../text/printable.js';
import { shellQuote } from '../text/shell.js';
import { changeOfTask } from './change.js';
import type { FieldValue } from './fields.js';
import type { ReportedTree, Task } from './task.js';
import { mayBeMerged } from './task-state.js';

/** The evidence that names files of agentmail's which the task is meant to commit. */
export const INCLUDE_EVIDENCE = 'include';
/** In a command that takes files out of a commit. */
const MOST_NAMED = 100;
const MOST_LEFTOVERS = 10;
const MOST_VISITED = 200;

export interface Inspection {
  tree: ReportedTree;
  uncommitted: Change[];
  /** Why its commits cannot be reported. */
  refusal?: AgentmailError | undefined;
}

export async function inspectWork(
  { env }: Context,
  store: Store,
  task: Task,
  folder: string,
  include: FieldValue = '',
): Promise<Inspection> {
  const root = findWorkingTree(folder);
  const git = gitIn(folder, env);
  const changes = root ? await uncommittedWork(root, env, task.found_files).catch(() => undefined) : undefined;
  // HEAD is read last. Otherwise a commit made in between would be neither reported nor seen as uncommitted.
  const [commit = null, branch = null] = await Promise.all([headOf(git), branchOf(git)]);
  const uncommitted = changes ?? [];
  const leftovers = uncommitted.length > 0 ? uncommitted.slice(0, MOST_LEFTOVERS).map(({ path }) => path) : undefined;
  const state = { commit, branch, dirty: changes ? changes.length > 0 : null, leftovers };
  if (!root || !commit) return { tree: state, uncommitted };
  const manifest = readManifest(root);
  const [onto, visited] = await Promise.all([targetCommitOf(task, root, env), visitedBy(git, task, commit)]);
  const tree = {
    ...state,
    target_commit: onto,
    visited,
    guests: task.tree ? manifest.guests : undefined,
    prepare: manifest.prepare,
  };
  if (!onto || manifest.files.size === 0 || (!mayBeMerged(task) && !task.run)) return { tree, uncommitted };
  const rootGit = gitIn(root, env);
  const change = await changeOfTask(rootGit, store, task, { commit, onto });
  return { tree, uncommitted, refusal: await refuseBroughtFiles(rootGit, root, manifest, change, String(include)) };
}

/** A sandbox may forbid it. The commit is then kept by its branch alone. */
export async function keepUnderRef({ env }: Context, folder: string, { id }: Task, commit: string): Promise<void> {
  await gitIn(folder, withoutHooks(env)).ask('update-ref', refOfTask(id), commit);
}

/** A task with no target will go to whichever branch is checked out for the merge, most likely the main checkout's. */
async function targetCommitOf({ target }: Task, tree: string, env: NodeJS.ProcessEnv): Promise<string | undefined> {
  if (target) return tipOf(gitIn(tree, env), target);
  const mainTree = mainCheckoutOf(tree) ?? tree;
  return mainTree === tree ? undefined : headOf(gitIn(mainTree, env));
}

/** A rebase or a squash hides from the history that the worktree once had a commit of the target's. The reflog does not. */
async function visitedBy(git: Git, { reflog_length, base }: Task, commit: string): Promise<string[] | undefined> {
  if (reflog_length === undefined) return undefined;
  const reflog = await reflogOf(git, 'HEAD');
  const since = new Set(reflog.slice(0, Math.max(0, reflog.length - reflog_length)));
  const visited = [...since].filter((each) => each !== commit && each !== base).slice(0, MOST_VISITED);
  return visited.length > 0 ? visited : undefined;
}

/** A path for git, whichever folder of the tree it runs in. */
const fromTop = (path: string): string => shellQuote(`:(top,literal)${path}`);

async function refuseBroughtFiles(
  git: Git,
  tree: string,
  manifest: Manifest,
  { from, commit, commits }: TreeChange,
  include: string,
): Promise<AgentmailError | undefined> {
  const meant = include.split(',').map((path) => path.trim());
  const asBrought = (await filesBetween(git, from, commit)).filter(
    (path) => !meant.includes(path) && isUntouched(tree, manifest, path),
  );
  // Such a file on disk says nothing of the one in the commit.
  const changed = new Set(asBrought.length > 0 ? (await changesIn(git)).map(({ path }) => path) : []);
  const files = asBrought.filter((path) => !changed.has(path));
  if (files.length === 0) return undefined;

  const earlier = commits.slice(0, -1).map(({ id }) => id);
  const inEarlier = new Set(await filesChangedBy(git, earlier));
  // Amending keeps a secret out of the branch's history too. The target gets one new commit otherwise.
  const how = files.some((path) => inEarlier.has(path))
    ? '-m "Leave out local files"'
    : '--amend --no-edit --allow-empty';
  const paths = [...new Set(files.map((path) => /^(.*?node_modules)\//.exec(path)?.[1] ?? path))];
  const command = `git reset -q ${from} -- ${paths.slice(0, MOST_NAMED).map(fromTop).join(' ')} && git commit -q ${how}`;
  return new AgentmailError(
    'invalid_report',
    oneLine(`the commit has files that agentmail put in the worktree, and that are not your work: ${someOf(files)}`),
    `Take them out, then report again:\n  ${oneLine(command)}\nIf the task is to commit one, report with --evidence ${INCLUDE_EVIDENCE}=FILE,FILE.`,
  );
}
