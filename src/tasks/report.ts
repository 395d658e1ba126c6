import { join, relative } from 'node:path';
import type { CallerContext, Context } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { isPane } from '../agents/party.js';
import { AgentmailError, invalidArgument } from '../errors.js';
import { changesIn, treeState } from '../git/changes.js';
import { isGenerated } from '../git/client-files.js';
import { type Git, gitIn, headOf, tipOf } from '../git/git.js';
import { baseOf, type Commit, filesChangedBy } from '../git/history.js';
import { isUntouched, type Manifest, readManifest } from '../git/manifest.js';
import type { Journal } from '../store/records/journal.js';
import { findWorkingTree, repositoryOf } from '../store/repository.js';
import { findWorkspace } from '../store/workspace.js';
import { statIfPresent } from '../system/files.js';
import { oneLine, someOf } from '../text/printable.js';
import { shellQuote } from '../text/shell.js';
import { folderOfPane } from '../tmux/windows.js';
import { type FieldValue, parseValues } from './fields.js';
import { changeTask, findTask } from './ledger.js';
import { checkSize, wrongState } from './operations.js';
import { ownCommits, tasksIn } from './range.js';
import { requireRole } from './roles.js';
import type { Report, ReportedTree, Task } from './task.js';
import { acceptedTree, awaitsReport, mayBeMerged } from './task.js';
import { reportCommand } from './wording.js';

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
  const folder = workFolder(context, submission.folder);
  const { tree, stowaways } = await inspectWork(context, journal, found, folder, given[INCLUDE_EVIDENCE]);
  const reported = await changeTask(context, journal, (task) => {
    requireRole(context, task, 'the assignee', [task.assignee]);
    const amends = awaitsReport(task) ? undefined : 'assignee';
    if (amends && (failed || !isAmendedBy(task, tree))) throw wrongState(task, 'it takes no report');
    if (task.must_commit && tree.dirty && !failed)
      throw new AgentmailError(
        'invalid_report',
        `task ${task.id} is going to be merged, and ${folder} has uncommitted changes`,
        'Commit or remove them, then report again.',
      );
    if (stowaways && !failed) throw stowaways;
    const { values: evidence, problems } = parseValues(failed ? {} : task.evidence, given);
    if (problems.length > 0) {
      throw new AgentmailError(
        'invalid_report',
        `the report lacks evidence: ${problems.join('; ')}`,
        `Run: ${reportCommand(task.id, task)}`,
      );
    }
    const pane = context.pane?.key;
    return { type: 'reported', amends, report: { summary, body, type, evidence, failed, folder, pane, ...tree } };
  });
  if (tree.dirty && !failed && mayBeMerged(reported))
    context.warn(`${oneLine(folder)} has uncommitted changes. If they are to be merged, commit them and report again.`);
  return reported;
}

/** Until it is merged, other work may be reported in place of what was. A workflow goes on from a phase that does not merge. */
function isAmendedBy(task: Task, tree: ReportedTree): boolean {
  const isSettled = task.state === 'failed' || task.merged || (task.state === 'done' && task.run && !task.must_commit);
  const earlier = acceptedTree(task);
  if (isSettled || !earlier || !tree.commit) return false;
  return tree.commit !== earlier.commit || (earlier.dirty === true && tree.dirty === false);
}

/** An agent's tool shell wanders through its project, while the agent itself stays where it was started. */
function workFolder({ tmux, caller, root, env }: CallerContext, processFolder: string): string {
  const paneFolder = isPane(caller) && folderOfPane(tmux, caller.id);
  return paneFolder && root && findWorkspace(paneFolder, env).root === root ? paneFolder : processFolder;
}

/** The evidence that names files of agentmail's which the task is meant to commit. */
export const INCLUDE_EVIDENCE = 'include';

/** The state of the work in a folder. `stowaways` is the refusal, if its commits have files that agentmail put there. */
export async function inspectWork(
  { env }: Context,
  { store }: Journal,
  task: Task,
  folder: string,
  include: FieldValue = '',
): Promise<{ tree: ReportedTree; stowaways?: AgentmailError | undefined }> {
  const root = findWorkingTree(folder);
  const state = await treeState(folder, env);
  if (!root || !state.commit) return { tree: state };
  const git = gitIn(root, env);
  const manifest = readManifest(root);
  // With no target, it will go to whichever branch is checked out for the merge.
  const target = task.target
    ? await tipOf(git, task.target)
    : await headOf(gitIn(repositoryOf(root).mainTree ?? root, env));
  const hasOwnBranch = task.target || repositoryOf(root).mainTree !== root;
  const tree = {
    ...state,
    target_commit: hasOwnBranch ? target : undefined,
    subfolder: relative(root, folder) || undefined,
    prepare: manifest.prepare,
  };
  if (manifest.files.size === 0) return { tree };

  const own = await ownCommits(git, tasksIn(store), task, tree);
  const meant = String(include)
    .split(',')
    .map((path) => path.trim());
  const uncommitted = new Set((await changesIn(git)).map(({ path }) => path));
  const files = (await filesChangedBy(git, own)).filter(
    (path) => !meant.includes(path) && !uncommitted.has(path) && isBroughtIn(root, manifest, path),
  );
  return { tree, stowaways: files.length > 0 ? await refuseStowaways(git, own, files) : undefined };
}

const isBroughtIn = (tree: string, manifest: Manifest, path: string): boolean =>
  isUntouched(tree, manifest, path) || (isGenerated(path) && statIfPresent(join(tree, path)) !== undefined);

async function refuseStowaways(git: Git, own: Commit[], files: string[]): Promise<AgentmailError> {
  const base = (await baseOf(git, own)) ?? `${own[0]?.id}^`;
  const inEarlier = new Set(await filesChangedBy(git, own.slice(0, -1)));
  // Amending keeps a secret out of the history too.
  const commit = files.some((path) => inEarlier.has(path))
    ? '-m "Leave out local files"'
    : '--amend --no-edit --allow-empty';
  const folders = [...new Set(files.map((path) => /^(.*?node_modules)\//.exec(path)?.[1] ?? path))];
  const paths = folders.slice(0, MOST_NAMED).map((path) => shellQuote(`:(top,literal)${path}`));
  return new AgentmailError(
    'invalid_report',
    oneLine(`the commit has files that agentmail put in the worktree, and that are not your work: ${someOf(files)}`),
    `Take them out, then report again:\n  ${oneLine(`git reset -q ${base} -- ${paths.join(' ')} && git commit -q ${commit}`)}\nIf the task is to commit one, report with --evidence ${INCLUDE_EVIDENCE}=FILE,FILE.`,
  );
}

const MOST_NAMED = 100;
