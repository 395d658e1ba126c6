import type { Context } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { HUMAN_KEY } from '../agents/party.js';
import { AgentmailError, invalidArgument } from '../errors.js';
import { oneLine } from '../text/printable.js';
import { noticeMerge, whileLanding } from './landed.js';
import { changeTask, findTask } from './ledger.js';
import { isCaller, refuseAssignee, requireAssignerIfAny, requireRole } from './roles.js';
import { type Task, TEXT_LIMIT_BYTES } from './task.js';
import { awaitsMerge, isOpen } from './task-state.js';
import { landedText } from './wording.js';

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
    const { reviews = [], awaits_person } = task.rounds.at(-1) ?? {};
    const isRepeated = reviews.some((review) => review.seat === seat);
    // The person may be asked a second thing, or answer again in the place of a reviewer that has gone.
    const mayRepeat = context.caller.key === HUMAN_KEY && (awaits_person || !reviews.some(({ is_final }) => is_final));
    if (isRepeated && !mayRepeat) throw wrongState(task, 'your review of this round stands');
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
        is_final: seat < 0 || (isRepeated && !awaits_person) || undefined,
      },
    };
  });
}

export async function cancelTask(base: Context, id: string): Promise<Task> {
  const context = locateCaller(base);
  const { journal } = findTask(context, context.caller, id);
  const cancel = (): Promise<Task> =>
    changeTask(context, journal, (task) => {
      requireAssignerIfAny(context, task);
      if (task.merged) throw wrongState(task, `it cannot be cancelled: ${oneLine(landedText(task))}`);
      if (!isOpen(task) && !awaitsMerge(task)) throw wrongState(task, 'there is nothing to cancel');
      return { type: 'ended', reason: `cancelled by ${context.caller.address}` };
    });
  return whileLanding(journal, async () => {
    await noticeMerge(context, journal);
    return cancel();
  });
}
