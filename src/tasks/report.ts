import type { CallerContext, Context } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { isPane } from '../agents/party.js';
import { AgentmailError, invalidArgument } from '../errors.js';
import { type Change, isUnmerged } from '../git/changes.js';
import { withoutHooks } from '../git/environment.js';
import { commitAt, filesBetween, gitIn } from '../git/git.js';
import { idsBetween } from '../git/history.js';
import { isRebasing } from '../git/restart.js';
import { snapshotWork } from '../git/save-work.js';
import { branchOfWorktree } from '../git/worktrees.js';
import { findWorkingTree } from '../store/repository.js';
import { findWorkspace } from '../store/workspace.js';
import { oneLine, someOf } from '../text/printable.js';
import { isString } from '../text/shape.js';
import { folderOfPane } from '../tmux/windows.js';
import { parseValues } from './fields.js';
import { INCLUDE_EVIDENCE, inspectWork, keepUnderRef } from './inspect.js';
import { changeTask, findTask } from './ledger.js';
import { checkSize, wrongState } from './operations.js';
import { requireRole } from './roles.js';
import type { Report, ReportedTree, Task } from './task.js';
import { acceptedTree, awaitsReport, isLanded, mayBeMerged } from './task-state.js';
import { reportCommand } from './wording.js';
import { hasLostWorktree, worktreeOfTask } from './worktree-of-task.js';

export interface Submission extends Partial<Pick<Report, 'body' | 'type' | 'failed'>> {
  summary: string;
  evidence?: Record<string, string> | undefined;
  /** Where the reporting process works. */
  folder: string;
}

export async function reportTask(base: Context, id: string, submission: Submission): Promise<Task> {
  const { summary, body = null, type = null, failed = false, evidence: given = {} } = submission;
  if (summary.trim() === '') throw invalidArgument('no summary provided');
  checkSize('the summary', summary);
  checkSize('the report', body ?? '');
  checkSize('the evidence', JSON.stringify(given));
  const context = locateCaller(base);
  const { journal, task: found } = findTask(context, context.caller, id);
  const { store } = journal;
  const worktree = worktreeOfTask(store, found);
  const folder = workFolder(context, submission.folder, worktree);
  const { tree, uncommitted, refusal } = await inspectWork(context, store, found, folder, given[INCLUDE_EVIDENCE]);
  const isCommittedFor = worktree !== undefined && found.cannot_commit && !failed && uncommitted.length > 0;
  const snapshot = isCommittedFor ? await takeSnapshot(context, worktree, found, uncommitted) : undefined;
  const misplaced = worktree && !snapshot ? await refuseWrongBranch(context, worktree, found, tree) : undefined;
  let isTaken = true;
  const reported = await changeTask(context, journal, (task) => {
    requireRole(context, task, 'the assignee', [task.assignee]);
    const amends = awaitsReport(task) ? undefined : 'assignee';
    if (amends && (failed || !isAmendedBy(task, tree))) throw takesNoReport(task);
    if (!failed && hasLostWorktree(store, task)) throw takesNoReport(task);
    if (task.base !== found.base || found.state === 'queued')
      throw wrongState(task, 'its worktree has just been readied');
    const obstacle = failed ? undefined : (obstacleIn(folder, worktree, task, uncommitted) ?? refusal ?? misplaced);
    if (obstacle) throw obstacle;
    const { values: evidence, problems } = parseValues(failed ? {} : task.evidence, given);
    if (problems.length > 0) {
      throw new AgentmailError(
        'invalid_report',
        `the report lacks evidence: ${problems.join('; ')}`,
        `Run: ${reportCommand(task.id, task)}`,
      );
    }
    isTaken = !snapshot?.newFiles.length;
    if (snapshot && !isTaken) return { type: 'files_shown', snapshot: snapshot.commit };
    const pane = context.pane?.key;
    const committing = snapshot && { snapshot: snapshot.commit, needs_commit: mayBeMerged(task) || undefined };
    return {
      type: 'reported',
      amends,
      report: { summary, body, type, evidence, failed, folder, pane, ...tree, ...committing },
    };
  });
  if (snapshot && !isTaken) throw confirmNewFiles(snapshot.newFiles);
  const work = snapshot?.commit ?? tree.commit;
  if (work && work !== reported.base) await keepUnderRef(context, folder, reported, work);
  if (uncommitted.length > 0 && !snapshot && !failed && mayBeMerged(reported)) {
    const paths = uncommitted.map(({ path }) => path);
    context.warn(
      oneLine(
        `${folder} has uncommitted changes in ${someOf(paths, 5)}. If they are to be merged, commit them and report again.`,
      ),
    );
  }
  return reported;
}

function obstacleIn(
  folder: string,
  worktree: string | undefined,
  task: Task,
  uncommitted: Change[],
): AgentmailError | undefined {
  if (worktree && isRebasing(worktree))
    return new AgentmailError(
      'invalid_report',
      `a rebase is under way in ${worktree}`,
      'Finish or abort it, then report again.',
    );
  const unresolved = uncommitted.filter(isUnmerged).map(({ path }) => path);
  if (worktree && !task.cannot_commit && unresolved.length > 0)
    return new AgentmailError(
      'invalid_report',
      oneLine(`the conflicts in ${someOf(unresolved)} are not resolved`),
      'Resolve them, `git add` those files and commit, then report again. To give up, add --failed.',
    );
  if (!task.must_commit || uncommitted.length === 0) return undefined;
  return new AgentmailError(
    'invalid_report',
    `task ${task.id} is going to be merged, and ${folder} has uncommitted changes`,
    'Commit or remove them, then report again.',
  );
}

/** The worktree is at a commit of the target's, while the task's own branch has work. */
async function refuseWrongBranch(
  { env }: Context,
  worktree: string,
  { base }: Task,
  { commit, branch, target_commit }: ReportedTree,
): Promise<AgentmailError | undefined> {
  const own = branchOfWorktree(worktree);
  if (branch === own || !commit) return undefined;
  const hasWork = async (tip: string): Promise<boolean> =>
    (await idsBetween(gitIn(worktree, env), [tip], [base, target_commit].filter(isString))).length > 0;
  if ((await hasWork(commit)) || !(await hasWork(`refs/heads/${own}`))) return undefined;
  const cause = `the task's commits are on the branch ${own}, and ${worktree} is no longer on it`;
  return new AgentmailError('invalid_report', cause, `Run \`git switch ${own}\`, then report again.`);
}

/** `newFiles` are those that it adds, and that the assignee has not been shown. */
async function takeSnapshot(
  { env }: Context,
  worktree: string,
  { shown_snapshot }: Task,
  work: Change[],
): Promise<{ commit: string; newFiles: string[] }> {
  const git = gitIn(worktree, withoutHooks(env));
  const commit = await snapshotWork(git, await git.run('rev-parse', 'HEAD'), work);
  const added = await filesBetween(git, 'HEAD', commit, 'A');
  const isShown = shown_snapshot !== undefined && (await commitAt(git, shown_snapshot)) !== undefined;
  const unseen = new Set(isShown ? await filesBetween(git, shown_snapshot, commit, 'A') : added);
  return { commit, newFiles: added.filter((path) => unseen.has(path)) };
}

const MOST_SHOWN = 100;

/** Those nearest to the root come first, since a stray file is most often there. */
function confirmNewFiles(files: string[]): AgentmailError {
  const sorted = files.toSorted((a, b) => a.split('/').length - b.split('/').length);
  return new AgentmailError(
    'invalid_report',
    oneLine(`this report would commit new files: ${someOf(sorted, MOST_SHOWN)}`),
    'Delete or ignore any that are not part of the task, such as secrets or logs. Then report again, which confirms the rest.',
  );
}

function takesNoReport(task: Task): AgentmailError {
  const { message, hint } = wrongState(task, 'it takes no report');
  const isIn = 'Your report is in. If more is needed, you will get mail.';
  const advice = task.state === 'queued' ? 'You will get mail when it is your turn.' : isIn;
  return new AgentmailError(
    'wrong_state',
    message,
    task.state === 'failed' || isLanded(task) ? hint : `${advice} ${hint}`,
  );
}

/** Until it is merged, other work may be reported in place of what was. A workflow goes on from a phase that does not merge. */
function isAmendedBy(task: Task, tree: ReportedTree): boolean {
  const isSettled =
    task.state === 'failed' ||
    task.state === 'queued' ||
    task.merged ||
    (task.state === 'done' && task.run && !task.must_commit);
  const earlier = acceptedTree(task);
  if (isSettled || !earlier || !tree.commit) return false;
  return tree.commit !== earlier.commit || (earlier.dirty === true && tree.dirty === false);
}

/** An agent's tool shell wanders through its project. A task that has a worktree is reported from there, wherever its agent is. */
function workFolder(
  { tmux, caller, root, env }: CallerContext,
  processFolder: string,
  worktree: string | undefined,
): string {
  const paneFolder = isPane(caller) && folderOfPane(tmux, caller.id);
  const folder = paneFolder && root && findWorkspace(paneFolder, env).root === root ? paneFolder : processFolder;
  return worktree && findWorkingTree(folder) !== worktree ? worktree : folder;
}
