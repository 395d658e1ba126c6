// What a task is, and how its events add up to its state. Nothing here touches the world.

import type { Participant } from '../agents/participant.js';
import type { TreeState } from '../git/furnishings.js';
import type { Fields, FieldValue } from './fields.js';

export const REPORT_TYPES = ['implementation', 'analysis', 'fix', 'design', 'test', 'documentation'] as const;
export const DEFAULT_MAX_ROUNDS = 3;
export const DEFAULT_CHECK_SECONDS = 600;
export const LONGEST_CHECK_SECONDS = 86_400;
export const TEXT_LIMIT_BYTES = 100 * 1024;

export type TaskState = 'assigned' | 'reported' | 'under_review' | 'needs_work' | 'done' | 'failed';

export type Check =
  | { command: string; min?: number | undefined; max?: number | undefined; timeout?: number | undefined }
  | { file: string; contains?: string | undefined };

/** What is asked for. */
export interface Terms {
  description: string;
  criteria: string[];
  evidence: Fields;
  checks: Check[];
  /** For the checks' commands. */
  variables: Record<string, string>;
  check_seconds: number;
  min_score: number | null;
  max_rounds: number;
  deadline_seconds?: number | null | undefined;
  /** It is going to be merged, so only committed work is accepted. */
  must_commit?: boolean | undefined;
  /** The patterns that its assignee holds while it is open. */
  reserve?: string[] | undefined;
  /** The workflow run that drives it. */
  run: string | null;
}

export interface Brief extends Terms {
  assigner: Participant;
  assignee: Participant;
  reviewers: Participant[];
}

export interface Report extends TreeState {
  summary: string;
  body: string | null;
  type: (typeof REPORT_TYPES)[number] | null;
  evidence: Record<string, FieldValue>;
  /** The assignee gave up. */
  failed: boolean;
  folder: string;
}

export interface CheckResult {
  check: string;
  passed: boolean;
  problem?: string | undefined;
  /** The end of it. */
  output: string;
}

export interface Review {
  /** Its place among the task's reviewers. */
  seat: number;
  reviewer: string;
  approved: boolean;
  score: number | null;
  feedback: string;
}

/** Why a task is not moving, as its assigner has been told. */
export interface Stall {
  /** Of the participant that it is about. */
  key: string;
  kind: 'idle' | 'exited' | 'failing' | 'deadline';
  reason: string;
}

export type TaskEvent =
  | { type: 'assigned'; brief: Brief }
  | { type: 'reported'; report: Report }
  | { type: 'checked'; results: CheckResult[]; tree?: TreeState }
  | { type: 'reviewed'; review: Review }
  /** With `is_news` it is another agent, which has no mail that tells it of the task. */
  | { type: 'replaced'; key: string; by: Participant; is_news?: boolean }
  | { type: 'reminded'; key: string }
  | { type: 'stalled'; stall: Stall }
  | { type: 'recovered'; key: string }
  | { type: 'merged'; commit: string; into: string }
  | { type: 'conflicted'; into: string; files: string[] }
  | { type: 'ended'; reason: string };

export interface Round {
  round: number;
  report: Report & { at: string; status: 'unverified' | 'verified' | 'disputed' };
  /** Null until they have been run. */
  checks: CheckResult[] | null;
  /** What they ran on. */
  checked?: TreeState | undefined;
  reviews: Review[];
  /** It was accepted, but could not be merged. */
  conflict?: { into: string; files: string[] };
}

export interface Task extends Brief {
  id: string;
  state: TaskState;
  /** Why it failed. */
  reason: string | null;
  created_at: string;
  updated_at: string;
  rounds: Round[];
  /** When it last passed to whoever acts next, and when each of them was reminded, in Unix milliseconds. */
  turn: { since: number; reminded: Record<string, number> };
  stalls: Stall[];
  merged: { commit: string; into: string } | null;
}

export const isOpen = ({ state }: Pick<Task, 'state'>): boolean => state !== 'done' && state !== 'failed';
export const awaitsReport = ({ state }: Task): boolean => state === 'assigned' || state === 'needs_work';

export function isAccepted({ min_score }: Terms, { approved, score }: Review): boolean {
  return approved && (min_score === null || (score ?? 0) >= min_score);
}

export function pendingReviewers({ reviewers, rounds }: Task): Participant[] {
  return reviewers.filter((_, seat) => !rounds.at(-1)?.reviews.some((review) => review.seat === seat));
}

/** What the checks ran on; with none, what was reported. */
export function acceptedTree({ rounds }: Task): TreeState | undefined {
  return rounds.at(-1)?.checked ?? rounds.at(-1)?.report;
}

export function describeCheck(check: Check): string {
  if ('file' in check)
    return check.contains === undefined ? `${check.file} exists` : `${check.file} contains /${check.contains}/`;
  const bounds = [
    check.min !== undefined && `at least ${check.min}`,
    check.max !== undefined && `at most ${check.max}`,
  ].filter(Boolean);
  return bounds.length > 0 ? `${check.command} (prints ${bounds.join(' and ')})` : check.command;
}

/** The task after one more event. */
export function advance(id: string, task: Task | undefined, event: TaskEvent, at: string): Task | undefined {
  const turn = { since: Date.parse(at), reminded: {} };
  if (event.type === 'assigned') {
    const fresh = { state: 'assigned', reason: null, created_at: at, updated_at: at } as const;
    return task ?? { id, ...fresh, ...event.brief, rounds: [], turn, stalls: [], merged: null };
  }
  const isAboutMerging = event.type === 'merged' || event.type === 'conflicted';
  if (!task || (isAboutMerging ? task.state !== 'done' : !isOpen(task))) return task;
  const next = apply(task, event, at);
  if (next.state === task.state && next.rounds.length === task.rounds.length) return next;
  return { ...next, turn, stalls: next.stalls.filter(({ kind }) => kind === 'deadline') };
}

function apply(task: Task, event: TaskEvent, at: string): Task {
  const next = { ...task, updated_at: at };
  const [earlier, last] = [task.rounds.slice(0, -1), task.rounds.at(-1)];
  switch (event.type) {
    case 'reported': {
      const report = { ...event.report, at, status: 'unverified' as const };
      return judge(next, task.rounds, { round: task.rounds.length + 1, report, checks: null, reviews: [] });
    }
    case 'checked':
      return last ? judge(next, earlier, { ...last, checks: event.results, checked: event.tree }) : task;
    case 'reviewed':
      return last ? judge(next, earlier, { ...last, reviews: [...last.reviews, event.review] }) : task;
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
    case 'merged':
      return { ...next, merged: { commit: event.commit, into: event.into } };
    case 'conflicted': {
      const rounds = last ? [...earlier, { ...last, conflict: { into: event.into, files: event.files } }] : [];
      // Other people's work is no fault of the assignee's, and costs it no round.
      return { ...next, state: 'needs_work', rounds, max_rounds: task.max_rounds + 1 };
    }
    case 'ended':
      return { ...next, state: 'failed', reason: event.reason };
    default:
      return task;
  }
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
  if (task.checks.length > 0 && !round.checks) return settle('reported', 'unverified');
  if (round.reviews.length < task.reviewers.length) return settle('under_review', round.checks ? passed : 'unverified');
  return settle('done', round.checks || round.reviews.length > 0 ? passed : 'unverified');
}
