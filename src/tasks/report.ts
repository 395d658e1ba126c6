import type { CallerContext, Context } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { isPane } from '../agents/party.js';
import { AgentmailError, invalidArgument } from '../errors.js';
import { findWorkspace } from '../store/workspace.js';
import { folderOfPane } from '../tmux/windows.js';
import { parseValues } from './fields.js';
import { INCLUDE_EVIDENCE, inspectWork } from './inspect.js';
import { changeTask, findTask } from './ledger.js';
import { checkSize, wrongState } from './operations.js';
import { requireRole } from './roles.js';
import type { Report, ReportedTree, Task } from './task.js';
import { acceptedTree, awaitsReport, isCommittedForAssignee, mayBeMerged } from './task-state.js';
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
  const { tree, refusal, warnings } = await inspectWork(context, journal, found, folder, given[INCLUDE_EVIDENCE]);
  const reported = await changeTask(context, journal, (task) => {
    requireRole(context, task, 'the assignee', [task.assignee]);
    const amends = awaitsReport(task) ? undefined : 'assignee';
    if (amends && (failed || !isAmendedBy(task, tree))) throw takesNoReport(task);
    if (task.must_commit && tree.dirty && !failed)
      throw new AgentmailError(
        'invalid_report',
        `task ${task.id} is going to be merged, and ${folder} has uncommitted changes`,
        'Commit or remove them, then report again.',
      );
    if (refusal && !failed) throw refusal;
    const { values: evidence, problems } = parseValues(failed ? {} : task.evidence, given);
    if (problems.length > 0) {
      throw new AgentmailError(
        'invalid_report',
        `the report lacks evidence: ${problems.join('; ')}`,
        `Run: ${reportCommand(task.id, task)}`,
      );
    }
    const pane = context.pane?.key;
    const needs_commit = (!failed && tree.dirty && mayBeMerged(task) && isCommittedForAssignee(task)) || undefined;
    return {
      type: 'reported',
      amends,
      report: { summary, body, type, evidence, failed, folder, pane, needs_commit, ...tree },
    };
  });
  for (const warning of failed || !mayBeMerged(reported) ? [] : warnings) context.warn(warning);
  return reported;
}

function takesNoReport(task: Task): AgentmailError {
  const { message, hint } = wrongState(task, 'it takes no report');
  const isIn = 'Your report is in. If more is needed, you will get mail.';
  return new AgentmailError('wrong_state', message, task.state === 'failed' ? hint : `${isIn} ${hint}`);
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
