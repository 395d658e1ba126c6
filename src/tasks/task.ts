// What a task is, and how its events add up to its state. Nothing here touches the world.

import type { Participant } from '../agents/participant.js';
import type { TreeState } from '../git/changes.js';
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
  /** Its phase is one that the person approves. */
  needs_approval?: boolean | undefined;
}

/** All that this commit reaches is the task's, unless an earlier stake has it. */
export interface Stake {
  task: string;
  commit: string;
  /** Its place among the store's stakes. */
  order: number;
}

/** Where its commits begin, and where they are to go. A task of version 2, or one outside git, has none of it. */
export interface Start {
  /** The branch to merge into. */
  target?: string | undefined;
  /** Nothing that this commit reaches is the task's. */
  base?: string | undefined;
  /** The assignee's, at the assignment. */
  branch?: string | null | undefined;
  /** What a failed task has left on that branch. */
  abandoned?: Stake | undefined;
  /** The tasks whose commits it takes over, oldest first. */
  continues?: string[] | undefined;
  /** What the assignee should know of its worktree. */
  advice?: string[] | undefined;
}

export interface ReportedTree extends TreeState {
  /** Of the stake that it makes. */
  order?: number | undefined;
  /** It had ignored files that agentmail did not put there. */
  has_ignored_files?: boolean | undefined;
  /** Where the target was then. */
  target_commit?: string | undefined;
  /** The assignee's folder, from the root of its working tree. */
  subfolder?: string | undefined;
  /** The command that prepared that tree. */
  prepare?: string | undefined;
}

export interface Brief extends Terms, Start {
  assigner: Participant;
  assignee: Participant;
  reviewers: Participant[];
}

export interface Report extends ReportedTree {
  summary: string;
  body: string | null;
  type: (typeof REPORT_TYPES)[number] | null;
  evidence: Record<string, FieldValue>;
  /** The assignee gave up. */
  failed: boolean;
  folder: string;
  /** The key of the pane that it came from. */
  pane?: string | undefined;
}

export interface CheckResult {
  check: string;
  passed: boolean;
  problem?: string | undefined;
  /** It is not one of the task's checks, but the command that should have made them possible. */
  is_preparation?: boolean;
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
  /** The commit that it is of. */
  commit?: string | null | undefined;
  /** The person's, in place of all that were still to come. */
  is_final?: boolean | undefined;
}

/** Why an accepted task has gone back to its assignee. */
export interface MergeRefusal {
  cause: 'conflict' | 'checks' | 'ignored_files' | 'not_linear' | 'entangled' | 'uncommitted' | 'unreviewed';
  into: string;
  files?: string[];
  results?: CheckResult[];
  /** The git commands to begin with. */
  remedy?: string;
}

/** A merge that is about to move the target from `onto` to `result`. */
export interface PlannedLanding {
  commit: string;
  onto: string;
  result: string;
  /** The other tasks that land with it. */
  carried: string[];
}

/** Why a task is not moving, as its assigner has been told. */
export interface Stall {
  /** Of the participant that it is about. */
  key: string;
  kind: 'idle' | 'exited' | 'failing' | 'deadline';
  reason: string;
}

/** Whose pane closed while it was their turn. */
export type ClosedPane = 'assignee' | 'reviewer';

export type TaskEvent =
  | { type: 'assigned'; brief: Brief }
  /** With `amends` it replaces a report that was not sent back: by the assignee's wish, or as `verify` found a later commit. */
  | { type: 'reported'; report: Report; amends?: 'assignee' | 'verify' | undefined }
  | { type: 'checked'; results: CheckResult[]; tree?: ReportedTree }
  | { type: 'reviewed'; review: Review }
  /** With `is_news` it is another agent, which has no mail that tells it of the task. */
  | { type: 'replaced'; key: string; by: Participant; is_news?: boolean }
  | { type: 'reminded'; key: string }
  | { type: 'stalled'; stall: Stall }
  | { type: 'recovered'; key: string }
  /** The checks have passed on this git tree, aside. */
  | { type: 'passed'; tree: string }
  | { type: 'landing'; landing: PlannedLanding }
  | { type: 'merged'; commit: string; into: string; onto?: string; result?: string }
  /** By the person, in a workflow. */
  | { type: 'approved'; commit: string | null }
  | { type: 'nothing_to_merge' }
  | { type: 'returned'; refusal: MergeRefusal }
  /** Version 2's word for `returned`. */
  | { type: 'conflicted'; into: string; files: string[] }
  | { type: 'ended'; reason: string; closed_pane?: ClosedPane | undefined; left_behind?: Stake | undefined };

export interface Round {
  round: number;
  report: Report & { at: string; status: 'unverified' | 'verified' | 'disputed' };
  /** Null until they have been run. */
  checks: CheckResult[] | null;
  /** What they ran on. */
  checked?: ReportedTree | undefined;
  reviews: Review[];
  /** The seats of the reviewers that were reading the report which this one replaced. */
  interrupted?: number[] | undefined;
  /** It was accepted, but could not be merged. */
  returned?: MergeRefusal;
  /** The same for a conflict, as JSON output has always had it. */
  conflict?: { into: string; files: string[] };
}

export interface Task extends Brief {
  id: string;
  state: TaskState;
  /** Why it failed. */
  reason: string | null;
  closed_pane?: ClosedPane | undefined;
  created_at: string;
  updated_at: string;
  rounds: Round[];
  /** When it last passed to whoever acts next, and when each of them was reminded, in Unix milliseconds. */
  turn: { since: number; reminded: Record<string, number> };
  stalls: Stall[];
  /** The target moved from `onto` to `result`. */
  merged: { commit: string; into: string; onto?: string | undefined; result?: string | undefined } | null;
  approved?: { commit: string | null };
  /** What its branch held when it was cancelled. */
  left_behind?: Stake | undefined;
  nothing_to_merge?: boolean;
  passed_trees?: string[];
  landing?: PlannedLanding;
}

export const isOpen = ({ state }: Pick<Task, 'state'>): boolean => state !== 'done' && state !== 'failed';
export const awaitsReport = ({ state }: Task): boolean => state === 'assigned' || state === 'needs_work';

/** Only work that something has vouched for is merged. */
export const mayBeMerged = ({ checks, reviewers }: Pick<Brief, 'checks' | 'reviewers'>): boolean =>
  checks.length + reviewers.length > 0;
/** A merge has nothing more to do for it. */
export const isLanded = ({ merged, nothing_to_merge }: Task): boolean => merged !== null || nothing_to_merge === true;

export const awaitsApproval = (task: Task): boolean =>
  task.needs_approval === true && task.approved?.commit !== acceptedTree(task)?.commit;

export function isAccepted({ min_score }: Terms, { approved, score }: Review): boolean {
  return approved && (min_score === null || (score ?? 0) >= min_score);
}

export function pendingReviewers({ reviewers, rounds }: Task): Participant[] {
  return reviewers.filter(
    (_, seat) => !rounds.at(-1)?.reviews.some((review) => review.seat === seat || review.is_final),
  );
}

/** What the checks ran on; with none, what was reported. */
export function acceptedTree({ rounds }: Task): ReportedTree | undefined {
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
  if (!task || !takes(task, event)) return task;
  const next = apply(task, event, at);
  if (next.state === task.state && next.rounds.length === task.rounds.length) return next;
  return { ...next, turn, stalls: next.stalls.filter(({ kind }) => kind === 'deadline') };
}

const ABOUT_MERGING: TaskEvent['type'][] = [
  'approved',
  'passed',
  'landing',
  'merged',
  'nothing_to_merge',
  'returned',
  'conflicted',
];

function takes(task: Task, event: TaskEvent): boolean {
  if (ABOUT_MERGING.includes(event.type)) return task.state === 'done';
  if (task.state !== 'done') return isOpen(task);
  return event.type === 'ended' || (event.type === 'reported' && event.amends !== undefined);
}

function apply(task: Task, event: TaskEvent, at: string): Task {
  const next = { ...task, updated_at: at };
  const [earlier, last] = [task.rounds.slice(0, -1), task.rounds.at(-1)];
  switch (event.type) {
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
      return judge({ ...next, ...amended }, task.rounds, round);
    }
    case 'checked':
      return last ? judge(next, earlier, { ...last, checks: event.results, checked: event.tree }) : task;
    case 'reviewed': {
      const review = { ...event.review, commit: acceptedTree(task)?.commit };
      return last ? judge(next, earlier, { ...last, reviews: [...last.reviews, review] }) : task;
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
    case 'passed':
      return { ...next, passed_trees: [...(task.passed_trees ?? []), event.tree] };
    case 'landing':
      return { ...next, landing: event.landing };
    case 'merged':
      return { ...next, merged: { commit: event.commit, into: event.into, onto: event.onto, result: event.result } };
    case 'approved':
      return { ...next, approved: { commit: event.commit } };
    case 'nothing_to_merge':
      return { ...next, nothing_to_merge: true };
    case 'returned':
      return sendBack(next, event.refusal);
    case 'conflicted':
      return sendBack(next, { cause: 'conflict', into: event.into, files: event.files });
    case 'ended':
      return {
        ...next,
        state: 'failed',
        reason: event.reason,
        closed_pane: closedPaneOf(event),
        left_behind: event.left_behind,
      };
    default:
      return task;
  }
}

/** Versions 1 and 2 had it only in the sentence. */
function closedPaneOf({ closed_pane, reason }: TaskEvent & { type: 'ended' }): ClosedPane | undefined {
  return (
    closed_pane ?? (['assignee', 'reviewer'] as const).find((role) => reason.startsWith(`the pane of its ${role},`))
  );
}

/** Other people's work is no fault of the assignee's, so it costs no round. */
function sendBack(task: Task, returned: MergeRefusal): Task {
  const { cause, into, files = [] } = returned;
  const last = task.rounds
    .slice(-1)
    .map((round) => ({ ...round, returned, ...(cause === 'conflict' && { conflict: { into, files } }) }));
  const rounds = [...task.rounds.slice(0, -1), ...last];
  return { ...task, state: 'needs_work', rounds, max_rounds: task.max_rounds + 1, merged: null };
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
  const isReviewed = round.reviews.length >= task.reviewers.length || round.reviews.some(({ is_final }) => is_final);
  if (!isReviewed) return settle('under_review', round.checks ? passed : 'unverified');
  return settle('done', round.checks || round.reviews.length > 0 ? passed : 'unverified');
}
