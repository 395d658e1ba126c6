// Looks at the work in an assignee's folder, for a report or for its checks.

import { relative } from 'node:path';
import type { Context } from '../agents/context.js';
import { AgentmailError } from '../errors.js';
import { changesIn, hasOwnIgnoredFiles, treeState } from '../git/changes.js';
import { mainCheckoutOf } from '../git/checkouts.js';
import { wasFound } from '../git/for-agent.js';
import { type Git, gitIn, headOf, tipOf } from '../git/git.js';
import { baseOf, type Commit, filesChangedBy } from '../git/history.js';
import { isUntouched, type Manifest, readManifest } from '../git/manifest.js';
import type { Journal } from '../store/records/journal.js';
import { findWorkingTree } from '../store/repository.js';
import { oneLine, someOf } from '../text/printable.js';
import { isString } from '../text/shape.js';
import type { FieldValue } from './fields.js';
import { leftOutText, type Range, rangeAtReport, withoutAccepted } from './range.js';
import { adoptCommand, fromTop } from './remedies.js';
import { nextOrder, tasksIn } from './stakes.js';
import type { ReportedTree, Task } from './task.js';
import { awaitsReport, isCommittedForAssignee, mayBeMerged, wasAskedToCommit } from './task-state.js';

/** The evidence that names files of agentmail's which the task is meant to commit. */
export const INCLUDE_EVIDENCE = 'include';
/** In a command that takes files out of a commit. */
const MOST_NAMED = 100;

export interface Inspection {
  tree: ReportedTree;
  /** Why its commits cannot be reported. */
  refusal?: AgentmailError | undefined;
  /** What the assignee should know before they are merged. */
  warnings: string[];
}

export async function inspectWork(
  { env }: Context,
  { store }: Journal,
  task: Task,
  folder: string,
  include: FieldValue = '',
): Promise<Inspection> {
  const root = findWorkingTree(folder);
  const { uncommitted: changed, ...state } = await treeState(folder, env);
  const { commit } = state;
  if (!root || !commit) return { tree: state, warnings: [] };
  // In a checkout that it shares, what it leaves after being asked to commit is somebody else's.
  const isShared = task.tree === undefined && wasAskedToCommit(task);
  const uncommitted = isShared ? [] : changed.filter((path) => !wasFound(root, task.found_files, path));
  // A check may pass only thanks to one, just as with an ignored file.
  const hasFoundFiles = uncommitted.length < changed.length;
  const git = gitIn(root, env);
  const manifest = readManifest(root);
  const all = tasksIn(store);
  const tree = {
    ...state,
    commit,
    dirty: state.dirty && uncommitted.length > 0,
    order: nextOrder(all),
    target_commit: await targetCommitOf(task, root, env),
    subfolder: relative(root, folder) || undefined,
    prepare: manifest.prepare,
    has_ignored_files: hasFoundFiles || (await hasOwnIgnoredFiles(root, env).catch(() => true)) || undefined,
  };
  if (!mayBeMerged(task) && !task.run) return { tree, warnings: [] };

  const range = await rangeAtReport(git, all, task, tree);
  const leftOut = leftOutText(withoutAccepted(range));
  const other = all.find(
    (each) => each.id !== task.id && each.branch && each.branch === tree.branch && awaitsReport(each),
  );
  const warnings = [
    uncommitted.length > 0 &&
      !isCommittedForAssignee(task) &&
      `${folder} has uncommitted changes in ${someOf(uncommitted, 5)}. If they are to be merged, commit them and report again.`,
    leftOut && `a merge would leave out ${leftOut}`,
    other && range.own.length > 0 && `any commit so far that was for task ${other.id} now counts as task ${task.id}'s`,
  ];
  return {
    tree,
    refusal: refuseAmended(task, range) ?? (await refuseBroughtFiles(git, root, manifest, range.own, String(include))),
    warnings: warnings.filter(isString).map(oneLine),
  };
}

/** A task with no target will go to whichever branch is checked out for the merge, most likely the main checkout's. */
async function targetCommitOf({ target }: Task, tree: string, env: NodeJS.ProcessEnv): Promise<string | undefined> {
  if (target) return tipOf(gitIn(tree, env), target);
  const mainTree = mainCheckoutOf(tree) ?? tree;
  return mainTree === tree ? undefined : headOf(gitIn(mainTree, env));
}

function refuseAmended({ target }: Task, { amended: [first] }: Range): AgentmailError | undefined {
  if (!first) return undefined;
  const [commit, original] = [first.commit, first.original].map((id) => id.slice(0, 12));
  return new AgentmailError(
    'invalid_report',
    `the commit ${commit} was made from ${original}, which is task ${first.owner.id}'s and was not accepted`,
    oneLine(`Run \`${adoptCommand(target ?? `${commit}^`)}\`, commit only what this task needs, and report again.`),
  );
}

async function refuseBroughtFiles(
  git: Git,
  tree: string,
  manifest: Manifest,
  own: Commit[],
  include: string,
): Promise<AgentmailError | undefined> {
  if (manifest.files.size === 0) return undefined;
  const meant = include.split(',').map((path) => path.trim());
  // Such a file on disk says nothing of the one in the commit.
  const changed = new Set((await changesIn(git)).map(({ path }) => path));
  const files = (await filesChangedBy(git, own)).filter(
    (path) => !meant.includes(path) && !changed.has(path) && isUntouched(tree, manifest, path),
  );
  if (files.length === 0) return undefined;

  const base = (await baseOf(git, own)) ?? `${own[0]?.id}^`;
  const inEarlier = new Set(await filesChangedBy(git, own.slice(0, -1)));
  // Amending keeps a secret out of the history too.
  const how = files.some((path) => inEarlier.has(path))
    ? '-m "Leave out local files"'
    : '--amend --no-edit --allow-empty';
  const paths = [...new Set(files.map((path) => /^(.*?node_modules)\//.exec(path)?.[1] ?? path))];
  const command = `git reset -q ${base} -- ${paths.slice(0, MOST_NAMED).map(fromTop).join(' ')} && git commit -q ${how}`;
  return new AgentmailError(
    'invalid_report',
    oneLine(`the commit has files that agentmail put in the worktree, and that are not your work: ${someOf(files)}`),
    `Take them out, then report again:\n  ${oneLine(command)}\nIf the task is to commit one, report with --evidence ${INCLUDE_EVIDENCE}=FILE,FILE.`,
  );
}
