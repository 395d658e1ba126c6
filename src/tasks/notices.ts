import type { Participant } from '../agents/participant.js';
import { HUMAN_KEY } from '../agents/party.js';
import { paragraphs } from '../text/paragraphs.js';
import { oneLine } from '../text/printable.js';
import { refusalText } from './merge-wording.js';
import type { Task, TaskEvent } from './task.js';
import { acceptedTree, awaitsDriver, awaitsReport, isDriven, isLanded, pendingReviewers } from './task-state.js';
import {
  assignmentText,
  checkedText,
  commitAdvice,
  landedText,
  mergeHint,
  objections,
  reportCommand,
  reportText,
  termsText,
} from './wording.js';

export interface Notice {
  to: Participant;
  text: string;
}

const progressOf = ({ rounds, max_rounds }: Task): string => `round ${rounds.length} of ${max_rounds}`;
const recordHint = ({ id }: Task): string => `For the whole record:\n  agentmail task show ${id}`;

function latestReport({ id, rounds }: Task): string | undefined {
  const round = rounds.at(-1);
  return round && paragraphs(reportText(id, round.report), checkedText(round));
}

/** A workflow follows its tasks' journals, and reads no mail. */
const toAssigner = ({ run, assigner }: Task, text: string): Notice[] => (run ? [] : [{ to: assigner, text }]);

/** What whoever acts next needs to know, with the command to run. */
function turnNotices(task: Task): Notice[] {
  const { id, assignee, rounds } = task;
  const round = rounds.at(-1);
  switch (task.state) {
    case 'assigned':
      return [{ to: assignee, text: assignmentText(id, task) }];
    case 'reported':
      if (isDriven(task)) return [];
      return toAssigner(
        task,
        paragraphs(
          `Task ${id} is reported (${progressOf(task)}).`,
          latestReport(task),
          `To run its checks:\n  agentmail task verify ${id}`,
        ),
      );
    case 'under_review': {
      const command = (verdict: string): string =>
        `  agentmail task review ${id} ${verdict}${task.min_score === null ? '' : ' --score <0-100>'} --round ${rounds.length} "<feedback>"`;
      const text = paragraphs(
        `Task ${id} is ready for your review (${progressOf(task)}). It asked for:`,
        termsText(task),
        task.needs_person && `It waits for the person, because ${task.needs_person}.`,
        `${assignee.address} reports:`,
        latestReport(task),
        acceptedTree(task)?.commit && `To see its change:\n  agentmail task diff ${id}`,
        task.min_score !== null && `It needs a score of at least ${task.min_score}.`,
        `Run one of:\n${command('--approve')}\n${command('--reject')}`,
      );
      return pendingReviewers(task).map((to) => ({
        to,
        text: to.key === HUMAN_KEY ? `${text}\nAdd --as human, or use \`agentmail watch\`.` : text,
      }));
    }
    case 'needs_work': {
      const cause = round?.returned ? 'it could not be merged' : `${progressOf(task)} was not accepted`;
      const next = `When you have mended it, run:\n  ${reportCommand(id, task)}`;
      return [
        {
          to: assignee,
          text: paragraphs(
            `Task ${id} needs more work (${cause}).`,
            round && objections(task, round),
            isDriven(task) &&
              round?.checks?.some(({ passed }) => !passed) &&
              'The checks ran in a clean checkout, which has only what is committed.',
            round?.returned && refusalText(round.returned, task),
            ...(task.advice ?? []),
            task.advice && commitAdvice(task),
            task.advice && `It asked for:\n${termsText(task)}`,
            next,
          ),
        },
      ];
    }
    default:
      return [];
  }
}

/** For someone who may have forgotten all of it, or never knew. */
function restate(task: Task, key: string, opening: string): Notice[] {
  const terms = task.state === 'needs_work' && !task.advice && `It asked for:\n${termsText(task)}`;
  return turnNotices(task).flatMap(({ to, text }) =>
    to.key === key ? [{ to, text: paragraphs(opening, text, terms) }] : [],
  );
}

/** The mail that an event calls for. */
export function noticesFor(before: Task | undefined, task: Task, event: TaskEvent, human: Participant): Notice[] {
  const { id, state, assignee, rounds } = task;
  if (event.type === 'reminded')
    return restate(
      task,
      event.key,
      `Reminder: task ${id} is still waiting for you. If you end your turn again without acting, its assigner is told.`,
    );
  if (event.type === 'reported' && event.amends === 'verify' && (state === 'reported' || before?.state === 'done'))
    return [];
  if (event.type === 'stalled' && event.is_told) return [];
  if (event.type === 'stalled' && event.stall.key === task.assigner.key && state === 'reported') {
    const commands = `To run its checks:\n  agentmail task verify ${id} --as human\nTo end it:\n  agentmail task cancel ${id} --as human`;
    const text = paragraphs(`Task ${id} has stalled: ${event.stall.reason}.`, latestReport(task), commands);
    return [{ to: human, text }];
  }
  if (event.type === 'stalled') {
    const options = `${recordHint(task)}\nTo end it:\n  agentmail task cancel ${id}${task.assigner.key === HUMAN_KEY ? ' --as human' : ''}`;
    return [
      { to: task.assigner, text: paragraphs(`Task ${id} has stalled: ${event.stall.reason}. It stays open.`, options) },
    ];
  }
  if (event.type === 'replaced') return event.is_news ? takeoverNotices(task, event.by, event.is_restart) : [];
  if (isDriven(task) && before && isLanded(task) && !isLanded(before))
    return toAssigner(task, paragraphs(oneLine(`Task ${id} is done: ${landedText(task)}.`), latestReport(task)));
  const isLeftToAssigner = before !== undefined && awaitsDriver(before) && !isDriven(task);
  if (state === before?.state && rounds.length === before.rounds.length && !isLeftToAssigner) return [];
  if (state === 'done') {
    if (isDriven(task)) return [];
    return toAssigner(task, paragraphs(`Task ${id} is done.`, latestReport(task), mergeHint(task), recordHint(task)));
  }
  if (state !== 'failed') return turnNotices(task);
  const round = rounds.at(-1);
  const details = round && (round.report.failed ? latestReport(task) : objections(task, round));
  const stillBusy = before?.state === 'under_review' ? pendingReviewers(task) : [];
  const stop = before && awaitsReport(before) ? 'Stop working on it.' : 'No more work on it is needed.';
  return [
    ...toAssigner(task, paragraphs(`Task ${id} has failed: ${task.reason}.`, details, recordHint(task))),
    ...(before?.state === 'queued' ? [] : [assignee, ...stillBusy]).map((to) => ({
      to,
      text: `Task ${id} has ended: ${task.reason}. ${stop}`,
    })),
  ];
}

function takeoverNotices(task: Task, by: Participant, isRestart = false): Notice[] {
  const opening = isRestart
    ? `You have been started again, and task ${task.id} is still open.`
    : `You have taken over from the agent that was in ${by.address}, which had task ${task.id} open.`;
  const turn = restate(task, by.key, `${opening} Some of the work may have been done.`);
  if (turn.length > 0 || task.state === 'queued') return turn;
  // An assigner may have dozens of those, and need do nothing about them.
  if (by.key === task.assigner.key && (task.run || task.queue || isDriven(task))) return turn;
  const role = by.key === task.assigner.key ? 'assigner' : by.key === task.assignee.key ? 'assignee' : 'reviewer';
  return [
    {
      to: by,
      text: paragraphs(
        `${opening} You are its ${role}. It is ${task.state}, and you will get mail when it is your turn.`,
        recordHint(task),
      ),
    },
  ];
}

export const assignerAwayText = ({ id, assigner }: Task): string =>
  oneLine(`${assigner.address} assigned task ${id}, and has gone. To take over, add --as human to a command below.`);
