// What an agent was in the middle of, which a compaction or a restart takes from its context.

import type { CallerContext } from '../agents/context.js';
import { returnedAs } from '../agents/ownership.js';
import type { Participant } from '../agents/participant.js';
import { preview } from '../mail/format.js';
import { reservationsNow } from '../reservations/queries.js';
import { namesOf } from '../reservations/wording.js';
import { type TaskSummary, taskReader } from '../tasks/summaries.js';
import { plural } from '../text/printable.js';

const MOST_TASKS = 10;
const TITLE_LENGTH = 60;
const PATTERNS_LENGTH = 400;

const TURNS: Partial<Record<TaskSummary['state'], string>> = {
  assigned: 'is yours to do and report',
  needs_work: 'came back to you for more work',
  reported: 'was reported, and waits for you to verify it',
  under_review: 'waits for your review',
};

const isOwn = (context: CallerContext, who: Participant): boolean =>
  (returnedAs(context, who.key) ?? who).key === context.caller.key;

function assignedLines(context: CallerContext, all: TaskSummary[]): string[] {
  const count = all.filter(({ isOpen, assigner }) => isOpen && isOwn(context, assigner)).length;
  return count > 0 ? [`You have assigned ${plural(count, 'task')} that ${count === 1 ? 'is' : 'are'} still open.`] : [];
}

function taskLines(context: CallerContext, all: TaskSummary[]): string[] {
  const tasks = all
    .filter(
      ({ isOpen, state, toAct, awaited }) =>
        isOpen && state !== 'queued' && [...toAct, ...awaited].some((who) => isOwn(context, who)),
    )
    .sort((a, b) => a.createdAt - b.createdAt);
  if (tasks.length === 0) return [];
  const more = tasks.length - MOST_TASKS;
  return [
    ...tasks
      .slice(0, MOST_TASKS)
      .map(({ id, state, title }) => `Task ${id} ${TURNS[state]}: ${JSON.stringify(preview(title, TITLE_LENGTH))}`),
    ...(more > 0 ? [`${more} more tasks wait for you; \`agentmail task list\` has them.`] : []),
    '`agentmail task show <id>`, or the task tool, gives the terms.',
  ];
}

function reservationLines(context: CallerContext): string[] {
  const own = reservationsNow(context).filter(({ holder }) => holder.key === context.caller.key);
  return own.length > 0 ? [`You have reserved: ${preview(namesOf(own), PATTERNS_LENGTH)}`] : [];
}

/** Empty when there is none. */
export function openWork(context: CallerContext): string {
  const tasks = taskReader()(context);
  const lines = [...taskLines(context, tasks), ...assignedLines(context, tasks), ...reservationLines(context)];
  // A plugin keeps these in the system prompt, where they outlast the work.
  return lines.length > 0 ? ['When this briefing was written:', ...lines].join('\n') : '';
}
