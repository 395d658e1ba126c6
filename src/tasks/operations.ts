import type { Context } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { participantOf } from '../agents/participant.js';
import { enrol } from '../agents/stores.js';
import { AgentmailError, invalidArgument } from '../errors.js';
import { preview } from '../mail/format.js';
import { findRecipient } from '../mail/send.js';
import { reserveForTask } from '../reservations/for-tasks.js';
import { parsePatterns } from '../reservations/patterns.js';
import { journalSize } from '../store/records/journal.js';
import { randomId } from '../system/random.js';
import { changeTask, findTask, openTask } from './ledger.js';
import { isCaller, refuseAssignee, requireAssignerIfAny, requireRole } from './roles.js';
import { tasksIn } from './stakes.js';
import { type StartRequest, stakeAtEnd, startOfTask } from './start.js';
import {
  DEFAULT_CHECK_SECONDS,
  DEFAULT_MAX_ROUNDS,
  isLanded,
  isOpen,
  mayBeMerged,
  type Task,
  TEXT_LIMIT_BYTES,
  type Terms,
} from './task.js';

export type Assignment = Pick<Terms, 'description'> &
  Partial<Terms> & {
    reviewers?: string[] | undefined;
    /** What `reserve` is given from, and whose branch is the target unless one is named. */
    folder?: string;
  } & Pick<StartRequest, 'target' | 'continues'>;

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
    needs_approval: terms.needs_approval,
  };
}

export function tooLong(what: string): AgentmailError {
  return new AgentmailError(
    'message_too_large',
    `${what} exceeds maximum size of 100 KB (${TEXT_LIMIT_BYTES} bytes)`,
    'Leave the detail in a file in the repository, and name it.',
  );
}

export function checkSize(what: string, text: string): void {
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
  const party = findRecipient(context, recipient);
  const assignee = participantOf(context, party);
  const named = (assignment.reviewers ?? []).map((typed) =>
    participantOf(context, findRecipient(context, typed, { allowSelf: true })),
  );
  const reviewers = [...new Map(named.map((each) => [each.key, each])).values()];
  if (reviewers.some(({ key }) => key === assignee.key))
    throw invalidArgument('the assignee cannot review its own task', 'Name another pane as the reviewer.');
  if (terms.min_score !== null && reviewers.length === 0)
    throw invalidArgument('a least score needs a reviewer to give one', 'Add a reviewer.');
  enrol(context, context.caller);
  const journal = { store: context.store, kind: 'tasks', id } as const;
  const { folder = '.', reserve: typed = [], target, continues } = assignment;
  const start = await startOfTask(context, party, { id, run: terms.run, folder, target, continues });
  const patterns = typed.length > 0 && journalSize(journal) === 0 ? parsePatterns(folder, typed) : undefined;
  if (patterns) await reserveForTask(context, id, assignee, { patterns, folder }, preview(terms.description, 80));
  const brief = {
    ...terms,
    ...start,
    reserve: patterns?.map(({ pattern }) => pattern),
    assigner: participantOf(context, context.caller),
    assignee,
    reviewers,
  };
  return openTask(context, journal, { type: 'assigned', brief });
}

export function wrongState({ id, state }: Task, needed: string): AgentmailError {
  return new AgentmailError(
    'wrong_state',
    `task ${id} is ${state}, so ${needed}`,
    `Run \`agentmail task show ${id}\` for its record.`,
  );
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
    requireRole(context, task, 'a reviewer', task.reviewers);
    refuseAssignee(context, task, 'review');
    if (task.state !== 'under_review' && task.state !== 'reported')
      throw wrongState(task, 'there is no report to review');
    if (round !== undefined && round !== task.rounds.length)
      throw wrongState(task, `the report to review is round ${task.rounds.length}'s`);
    const seat = task.reviewers.findIndex((who) => isCaller(context, who));
    if (task.rounds.at(-1)?.reviews.some((review) => review.seat === seat))
      throw wrongState(task, 'your review of this round stands');
    if (approved && round === undefined && task.rounds.at(-1)?.interrupted?.includes(seat))
      throw new AgentmailError(
        'wrong_state',
        `task ${task.id} was reported again, with another commit, while you were reviewing it`,
        `See \`agentmail task diff ${task.id}\`, then review with --round ${task.rounds.length}.`,
      );
    if (approved && score === undefined && task.min_score !== null) {
      throw invalidArgument(
        `task ${task.id} needs a score of at least ${task.min_score}`,
        'Add a score from 0 to 100.',
      );
    }
    return {
      type: 'reviewed',
      review: {
        seat,
        reviewer: context.caller.address,
        approved,
        score: score ?? null,
        feedback,
        is_final: seat < 0 || undefined,
      },
    };
  });
}

export async function cancelTask(base: Context, id: string): Promise<Task> {
  const context = locateCaller(base);
  const { journal, task: found } = findTask(context, context.caller, id);
  const left_behind = await stakeAtEnd(context, tasksIn(journal.store), found);
  return changeTask(context, journal, (task) => {
    requireAssignerIfAny(context, task);
    const awaitsMerge = task.state === 'done' && task.target !== undefined && mayBeMerged(task) && !isLanded(task);
    if (!isOpen(task) && !awaitsMerge) throw wrongState(task, 'there is nothing to cancel');
    return { type: 'ended', reason: `cancelled by ${context.caller.address}`, left_behind };
  });
}
