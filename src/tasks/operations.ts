import type { CallerContext, Context } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { isGone } from '../agents/ownership.js';
import { type Participant, participantOf } from '../agents/participant.js';
import { isPane } from '../agents/party.js';
import { enrol } from '../agents/stores.js';
import { AgentmailError, invalidArgument } from '../errors.js';
import { treeState } from '../git/furnishings.js';
import { preview } from '../mail/format.js';
import { findRecipient } from '../mail/send.js';
import { reserveForTask } from '../reservations/for-tasks.js';
import { parsePatterns } from '../reservations/patterns.js';
import { journalSize } from '../store/records/journal.js';
import { findWorkspace } from '../store/workspace.js';
import { randomId } from '../system/random.js';
import { oneLine } from '../text/printable.js';
import { folderOfPane } from '../tmux/windows.js';
import { parseValues } from './fields.js';
import { changeTask, findTask, openTask } from './ledger.js';
import {
  awaitsReport,
  DEFAULT_CHECK_SECONDS,
  DEFAULT_MAX_ROUNDS,
  isOpen,
  type Report,
  type Task,
  TEXT_LIMIT_BYTES,
  type Terms,
} from './task.js';
import { reportCommand } from './wording.js';

export type Assignment = Pick<Terms, 'description'> &
  Partial<Terms> & {
    reviewers?: string[] | undefined;
    /** What `reserve` is given from. */
    folder?: string;
  };

export function withDefaults({ description, ...terms }: Assignment): Terms {
  return {
    description,
    criteria: terms.criteria ?? [],
    evidence: terms.evidence ?? {},
    checks: terms.checks ?? [],
    variables: terms.variables ?? {},
    check_seconds: terms.check_seconds ?? DEFAULT_CHECK_SECONDS,
    min_score: terms.min_score ?? null,
    max_rounds: terms.max_rounds ?? DEFAULT_MAX_ROUNDS,
    deadline_seconds: terms.deadline_seconds ?? null,
    must_commit: terms.must_commit,
    reserve: terms.reserve,
    run: terms.run ?? null,
  };
}

export function tooLong(what: string): AgentmailError {
  return new AgentmailError(
    'message_too_large',
    `${what} exceeds maximum size of 100 KB (${TEXT_LIMIT_BYTES} bytes)`,
    'Leave the detail in a file in the repository, and name it.',
  );
}

function checkSize(what: string, text: string): void {
  if (Buffer.byteLength(text) > TEXT_LIMIT_BYTES) throw tooLong(what);
}

/** With an `id` that already exists it changes nothing, which is what lets a workflow resume. */
export async function assignTask(
  base: Context,
  recipient: string,
  assignment: Assignment,
  id: string = randomId(),
): Promise<Task> {
  const terms = withDefaults(assignment);
  if (terms.description.trim() === '') throw invalidArgument('no description provided');
  // A workflow adds the last phase's reports to a description that it has checked itself.
  if (!terms.run) checkSize('the description', terms.description);
  if (terms.checks.some((check) => 'command' in check && check.command.trim() === ''))
    throw invalidArgument('a check is empty, and could never fail');
  const context = locateCaller(base);
  const assignee = participantOf(context, findRecipient(context, recipient));
  const named = (assignment.reviewers ?? []).map((typed) =>
    participantOf(context, findRecipient(context, typed, { allowSelf: true })),
  );
  const reviewers = [...new Map(named.map((party) => [party.key, party])).values()];
  if (reviewers.some(({ key }) => key === assignee.key))
    throw invalidArgument('the assignee cannot review its own task', 'Name another pane as the reviewer.');
  if (terms.min_score !== null && reviewers.length === 0)
    throw invalidArgument('a least score needs a reviewer to give one', 'Add a reviewer.');
  enrol(context, context.caller);
  const journal = { store: context.store, kind: 'tasks', id } as const;
  const { folder = '.', reserve: typed = [] } = assignment;
  const patterns = typed.length > 0 && journalSize(journal) === 0 ? parsePatterns(folder, typed) : undefined;
  if (patterns) await reserveForTask(context, id, assignee, { patterns, folder }, preview(terms.description, 80));
  const brief = {
    ...terms,
    reserve: patterns?.map(({ pattern }) => pattern),
    assigner: participantOf(context, context.caller),
    assignee,
    reviewers,
  };
  return openTask(context, journal, { type: 'assigned', brief });
}

export function requireRole({ caller }: CallerContext, task: Task, role: string, parties: Participant[]): void {
  if (parties.some(({ key }) => key === caller.key)) return;
  const who = parties.map(({ address }) => oneLine(address)).join(', ') || 'it has none';
  throw new AgentmailError('not_allowed', `only ${role} of task ${task.id} can do this (${who})`);
}

export function wrongState({ id, state }: Task, needed: string): AgentmailError {
  return new AgentmailError(
    'wrong_state',
    `task ${id} is ${state}, so ${needed}`,
    `Run \`agentmail task show ${id}\` for its record.`,
  );
}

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
  const { journal } = findTask(context, context.caller, id);
  const folder = workFolder(context, submission.folder);
  const git = await treeState(folder, context.env);
  return changeTask(context, journal, (task) => {
    requireRole(context, task, 'the assignee', [task.assignee]);
    if (!awaitsReport(task)) throw wrongState(task, 'it takes no report');
    if (task.must_commit && git.dirty && !failed)
      throw new AgentmailError(
        'invalid_report',
        `task ${task.id} is going to be merged, and ${folder} has uncommitted changes`,
        'Commit or remove them, then report again.',
      );
    const { values: evidence, problems } = parseValues(failed ? {} : task.evidence, given);
    if (problems.length > 0) {
      throw new AgentmailError(
        'invalid_report',
        `the report lacks evidence: ${problems.join('; ')}`,
        `Run: ${reportCommand(task.id, task)}`,
      );
    }
    return { type: 'reported', report: { summary, body, type, evidence, failed, folder, ...git } };
  });
}

/** An agent's tool shell wanders through its project, while the agent itself stays where it was started. */
function workFolder({ tmux, caller, root, env }: CallerContext, processFolder: string): string {
  const paneFolder = isPane(caller) && folderOfPane(tmux, caller.id);
  return paneFolder && root && findWorkspace(paneFolder, env).root === root ? paneFolder : processFolder;
}

export interface Verdict {
  approved: boolean;
  score?: number | undefined;
  feedback?: string | undefined;
  /** The round that was read, so that a slow review is not applied to a newer report. */
  round?: number | undefined;
}

export async function reviewTask(
  base: Context,
  id: string,
  { approved, score, feedback = '', round }: Verdict,
): Promise<Task> {
  checkSize('the feedback', feedback);
  const context = locateCaller(base);
  return changeTask(context, findTask(context, context.caller, id).journal, (task) => {
    requireRole(
      context,
      task,
      'a reviewer',
      task.reviewers.filter(({ key }) => key !== task.assignee.key),
    );
    if (task.state !== 'under_review' && task.state !== 'reported')
      throw wrongState(task, 'there is no report to review');
    if (round !== undefined && round !== task.rounds.length)
      throw wrongState(task, `the report to review is round ${task.rounds.length}'s`);
    const seat = task.reviewers.findIndex(({ key }) => key === context.caller.key);
    if (task.rounds.at(-1)?.reviews.some((review) => review.seat === seat))
      throw wrongState(task, 'your review of this round stands');
    if (approved && score === undefined && task.min_score !== null) {
      throw invalidArgument(
        `task ${task.id} needs a score of at least ${task.min_score}`,
        'Add a score from 0 to 100.',
      );
    }
    return {
      type: 'reviewed',
      review: { seat, reviewer: context.caller.address, approved, score: score ?? null, feedback },
    };
  });
}

export async function cancelTask(base: Context, id: string): Promise<Task> {
  const context = locateCaller(base);
  return changeTask(context, findTask(context, context.caller, id).journal, (task) => {
    // Otherwise a task could outlive its assigner with nobody able to end it.
    if (!isGone(context, task.assigner.key)) requireRole(context, task, 'the assigner', [task.assigner]);
    if (!isOpen(task)) throw wrongState(task, 'there is nothing to cancel');
    return { type: 'ended', reason: `cancelled by ${context.caller.address}` };
  });
}
