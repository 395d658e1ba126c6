// How a task's events add up to its state. Nothing here touches the world.

import type { Participant } from '../agents/participant.js';
import type { ClosedPane, MergeRefusal, Round, Task, TaskEvent, TaskState } from './task.js';
import {
  acceptedTree,
  awaitsReport,
  groupAsAssignee,
  isAccepted,
  isLanded,
  isOpen,
  isPersons,
  pendingReviewers,
} from './task-state.js';

/** The task after one more event. */
export function advance(id: string, task: Task | undefined, event: TaskEvent, at: string): Task | undefined {
  const turn = { since: Date.parse(at), reminded: {} };
  if (event.type === 'assigned') {
    const fresh = {
      state: event.brief.queue ? 'queued' : 'assigned',
      reason: null,
      created_at: at,
      updated_at: at,
    } as const;
    return task ?? { id, ...fresh, ...event.brief, rounds: [], turn, stalls: [], merged: null };
  }
  if (!task || !takes(task, event)) return task;
  const applied = apply(task, event, at);
  const isRequeued = event.requeues && applied.state === 'needs_work';
  const next: Task = isRequeued ? { ...applied, state: 'queued', is_returning: true } : applied;
  if (next.state === task.state && next.rounds.length === task.rounds.length) return next;
  return { ...next, turn, hold: undefined, stalls: next.stalls.filter(({ kind }) => kind === 'deadline') };
}

const ABOUT_MERGING: TaskEvent['type'][] = ['needs_person', 'approved', 'landing', 'merged', 'nothing_to_merge'];

function takes(task: Task, event: TaskEvent): boolean {
  if (ABOUT_MERGING.includes(event.type)) return task.state === 'done';
  if (event.type === 'tried' || event.type === 'returned') return task.state === 'done' || task.state === 'reported';
  if (event.type === 'files_shown') return true;
  if (event.type === 'dispatched') return task.state === 'queued';
  if (event.type === 'held' || event.type === 'terms_changed') return task.state !== 'failed' && !isLanded(task);
  if (task.state !== 'done') return isOpen(task);
  return event.type === 'ended' || (event.type === 'reported' && event.amends !== undefined);
}

function apply(task: Task, event: TaskEvent, at: string): Task {
  const next = { ...task, updated_at: at };
  const [earlier, last] = [task.rounds.slice(0, -1), task.rounds.at(-1)];
  switch (event.type) {
    case 'dispatched':
      return {
        ...next,
        ...NO_START,
        ...event.start,
        assignee: event.assignee,
        ...(task.is_returning
          ? { state: 'needs_work', is_returning: undefined }
          : { state: 'assigned', dispatched_at: at }),
      };
    case 'requeued':
      return requeue(next, event.reason);
    case 'salvaged': {
      const { losses = [] } = task;
      const noted = losses.slice(-1).map((loss) => ({ ...loss, note: event.note }));
      return { ...next, losses: [...losses.slice(0, -1), ...noted] };
    }
    case 'terms_changed': {
      const changed = { ...next, checks: event.checks, team: event.team, hold: undefined };
      const isJudged = last && task.state !== 'queued' && !awaitsReport(task);
      if (JSON.stringify(event.checks) === JSON.stringify(task.checks)) return changed;
      // What passed the old checks has not passed these.
      const unchecked = { ...changed, candidate: undefined };
      return isJudged ? judge(unchecked, earlier, { ...last, checks: null }) : unchecked;
    }
    case 'needs_person': {
      if (!last) return task;
      const isSeated = task.reviewers.some(({ key }) => key === event.person.key);
      const reviewers = isSeated ? task.reviewers : [...task.reviewers, event.person];
      const asked = { reviewers, needs_person: event.reason, asked: [...(task.asked ?? []), event.reason] };
      return judge({ ...next, ...asked }, earlier, { ...last, awaits_person: true });
    }
    case 'files_shown':
      return { ...next, shown_snapshot: event.snapshot };
    case 'held':
      return { ...next, hold: event.hold };
    case 'reported': {
      const report = { ...event.report, at, status: 'unverified' as const };
      // What it amends has cost no round.
      const amended = event.amends && { max_rounds: task.max_rounds + 1, nothing_to_merge: false };
      const readers = task.state === 'under_review' ? pendingReviewers(task) : [];
      const seats = [
        ...readers.map((who) => task.reviewers.indexOf(who)),
        ...(task.state === 'reported' ? (last?.interrupted ?? []) : []),
      ];
      const round = {
        round: task.rounds.length + 1,
        report,
        checks: null,
        reviews: [],
        interrupted: seats.length > 0 ? seats : undefined,
      };
      return judge({ ...next, ...amended, advice: undefined }, task.rounds, round);
    }
    case 'checked':
      return last ? judge(next, earlier, { ...last, checks: event.results, checked: event.tree }) : task;
    case 'reviewed': {
      const review = { ...event.review, commit: acceptedTree(task)?.commit };
      if (!last) return task;
      const awaits_person = (last.awaits_person && !isPersons(review, task.reviewers)) || undefined;
      return judge(next, earlier, { ...last, reviews: [...last.reviews, review], awaits_person });
    }
    case 'replaced': {
      const swap = (party: Participant): Participant => (party.key === event.key ? event.by : party);
      return {
        ...next,
        assigner: swap(task.assigner),
        assignee: swap(task.assignee),
        reviewers: task.reviewers.map(swap),
        ...(event.is_news && { turn: { since: Date.parse(at), reminded: {} } }),
        stalls: task.stalls.filter(({ key, kind }) => key !== event.key || kind === 'deadline'),
      };
    }
    case 'reminded':
      return { ...next, turn: { ...task.turn, reminded: { ...task.turn.reminded, [event.key]: Date.parse(at) } } };
    case 'stalled':
      return { ...next, stalls: [...task.stalls, event.stall] };
    case 'recovered':
      return {
        ...next,
        stalls: task.stalls.filter(({ key, kind }) => key !== event.key || kind === 'deadline' || kind === 'idle'),
      };
    case 'tried':
      return { ...next, candidate: event.candidate };
    case 'landing':
      return { ...next, landing: event.landing };
    case 'merged':
      return {
        ...next,
        hold: undefined,
        merged: { commit: event.commit, into: event.into, onto: event.onto, result: event.result },
      };
    case 'approved':
      return { ...next, approved: { commit: event.commit } };
    case 'nothing_to_merge':
      return { ...next, hold: undefined, nothing_to_merge: true };
    case 'returned':
      return sendBack(next, event.refusal);
    case 'ended':
      return {
        ...next,
        state: 'failed',
        reason: event.reason,
        closed_pane: closedPaneOf(event),
      };
    default:
      return task;
  }
}

/** What held only for the working tree as the task last had it. */
const NO_START: Partial<Task> = {
  branch: undefined,
  tree: undefined,
  checkout: undefined,
  other_tips: undefined,
  reflog_length: undefined,
  resolving: undefined,
  was_asked_to_commit: undefined,
  found_files: undefined,
  cannot_commit: undefined,
  advice: undefined,
};

/** A task that ends every agent which takes it must not go round for ever. */
const MOST_LOSSES = 3;

function requeue(task: Task, reason: string): Task {
  const { assignee, branch, tree, found_files, updated_at: at, queue } = task;
  if (!queue?.group || !awaitsReport(task)) return task;
  const losses = [...(task.losses ?? []), { address: assignee.address, reason, at, branch, tree, found_files }];
  if (losses.length >= MOST_LOSSES)
    return { ...task, state: 'failed', reason: `${reason}, as with ${MOST_LOSSES - 1} agents before` };
  return { ...task, ...NO_START, state: 'queued', assignee: groupAsAssignee(queue.group), losses };
}

/** Versions 1 and 2 had it only in the sentence. */
function closedPaneOf({ closed_pane, reason }: TaskEvent & { type: 'ended' }): ClosedPane | undefined {
  return (
    closed_pane ?? (['assignee', 'reviewer'] as const).find((role) => reason.startsWith(`the pane of its ${role},`))
  );
}

/** The cause may be other people's work, so it costs no round. */
function sendBack(task: Task, returned: MergeRefusal): Task {
  const { cause, into, files = [] } = returned;
  const last = task.rounds
    .slice(-1)
    .map((round) => ({ ...round, returned, ...(cause === 'conflict' && { conflict: { into, files } }) }));
  const rounds = [...task.rounds.slice(0, -1), ...last];
  return {
    ...task,
    state: 'needs_work',
    rounds,
    max_rounds: task.max_rounds + 1,
    merged: null,
    resolving: cause === 'conflict' ? [...(task.resolving ?? []), ...files] : task.resolving,
    was_asked_to_commit: task.was_asked_to_commit || cause === 'uncommitted',
  };
}

function judge(task: Task, earlier: Round[], round: Round): Task {
  const settle = (state: TaskState, status: Round['report']['status'], reason: string | null = null): Task => ({
    ...task,
    state,
    reason,
    rounds: [...earlier, { ...round, report: { ...round.report, status } }],
  });
  if (round.report.failed) return settle('failed', 'unverified', 'the assignee gave up');
  if (round.checks?.some((result) => !result.passed) || round.reviews.some((review) => !isAccepted(task, review))) {
    if (round.round < task.max_rounds) return settle('needs_work', 'disputed');
    return settle('failed', 'disputed', `not accepted in round ${round.round}, the last allowed`);
  }
  // Checks that ran on another commit say nothing of the reported one.
  const passed = round.checked && round.checked.commit !== round.report.commit ? 'unverified' : 'verified';
  if (round.report.needs_commit || (task.checks.length > 0 && !round.checks)) return settle('reported', 'unverified');
  if (pendingReviewers({ reviewers: task.reviewers, rounds: [round] }).length > 0)
    return settle('under_review', round.checks ? passed : 'unverified');
  return settle('done', round.checks || round.reviews.length > 0 ? passed : 'unverified');
}
