// What a task is. Nothing here touches the world.

import type { Participant } from '../agents/participant.js';
import type { FoundFiles } from '../git/save-work.js';
import type { Pattern } from '../reservations/register.js';
import type { Fields, FieldValue } from './fields.js';

export const REPORT_TYPES = ['implementation', 'analysis', 'fix', 'design', 'test', 'documentation'] as const;
export const DEFAULT_MAX_ROUNDS = 3;
export const DEFAULT_CHECK_SECONDS = 600;
export const LONGEST_CHECK_SECONDS = 86_400;
export const TEXT_LIMIT_BYTES = 100 * 1024;

export type TaskState = 'queued' | 'assigned' | 'reported' | 'under_review' | 'needs_work' | 'done' | 'failed';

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
  team?: TeamPart | undefined;
}

/** What the team file adds to a task. */
export interface TeamPart {
  /** The first so many of the task's checks are the team's. */
  check_count: number;
  /** The driver verifies and merges it, in the assigner's place. */
  is_driven: boolean;
}

/** What it waits for before it is given to anyone. */
export interface Queue {
  /** With its `@`. Null when it is for one agent. */
  group: string | null;
  /** The tasks whose work it starts from. */
  after: string[];
  /** Its place in the store's queue. */
  order: number;
  /** To be reserved for whoever gets it. */
  patterns?: Pattern[] | undefined;
}

/** An agent that had the task, and was lost with it. */
export interface Loss extends Pick<Start, 'branch' | 'tree' | 'found_files'> {
  address: string;
  reason: string;
  at: string;
  /** What it left, for the next assignee. Undefined until that has been looked at. */
  note?: string | undefined;
}

/** Where its work begins, and where it is to go. A task outside git has none of it. */
export interface Start {
  /** The branch to merge into. */
  target?: string | undefined;
  /** The task's change is the reported tree against this commit. */
  base?: string | undefined;
  /** The assignee's, at the start. */
  branch?: string | null | undefined;
  /** The assignee's worktree, if agentmail made it. */
  tree?: string | undefined;
  /** The assignee's working tree, if it is any other. */
  checkout?: string | undefined;
  /** The tasks that were open in that checkout at the start. Only a task of an earlier release has no such list. */
  shares?: string[] | undefined;
  /** What was uncommitted in that checkout at the start. While unchanged, those files are not the task's. */
  found_files?: FoundFiles | undefined;
  /** The tasks whose unmerged work it began with. That work is part of its change. */
  stands_on?: string[] | undefined;
  /** The tips of the person's branches that the target lacked at the start. */
  other_tips?: string[] | undefined;
  /** How many entries the reflog of its worktree had at the start. */
  reflog_length?: number | undefined;
  /** The assignee's client has a sandbox that forbids it. */
  cannot_commit?: boolean | undefined;
  /** What the assignee should know of its worktree. */
  advice?: string[] | undefined;
}

export interface ReportedTree {
  /** All three are null outside a git repository. */
  commit: string | null;
  branch?: string | null;
  dirty: boolean | null;
  /** The first few of the uncommitted files. */
  leftovers?: string[] | undefined;
  /** Where the target was then. */
  target_commit?: string | undefined;
  /** The other commits that its worktree has been at during the task. */
  visited?: string[] | undefined;
  /** The tasks that other agents were given in that worktree meanwhile. */
  guests?: string[] | undefined;
  /** The command that prepared that worktree. */
  prepare?: string | undefined;
}

export interface Brief extends Terms, Start {
  assigner: Participant;
  /** While it is queued for a group, this has only the group's name. */
  assignee: Participant;
  reviewers: Participant[];
  queue?: Queue | undefined;
  /** In a workflow, the same worker's task whose work it goes on from. */
  follows?: string | undefined;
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
  /** Its changes are to be committed for the assignee, before they are checked. */
  needs_commit?: boolean | undefined;
  /** A scaffold with the uncommitted changes of an assignee that cannot commit. */
  snapshot?: string | undefined;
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

/** Why a task has gone back to its assignee, at the cost of no round. */
export interface MergeRefusal {
  cause:
    | 'conflict'
    | 'doubt'
    | 'checks'
    | 'ignored_files'
    | 'markers'
    | 'not_whole'
    | 'submodule'
    | 'uncommitted'
    | 'unreviewed';
  into: string;
  files?: string[];
  results?: CheckResult[];
  /** The git commands to begin with, for an assignee whose working tree agentmail does not touch. */
  remedy?: string;
  /** The assignee's folder is no worktree of its own, so what is uncommitted there may be anybody's. */
  is_shared?: boolean;
}

/** The target as it would be with these tasks merged, and what the checks made of that. */
export interface Candidate {
  onto: string;
  /** The commit of each task, by its id. */
  tasks: Record<string, string>;
  /** The one that was checked. A commit with the same tree lands without another check. */
  commit: string;
  tree: string;
  prepare?: string | undefined;
  result: 'passed' | 'failed';
}

/** A merge that is about to move the target from `onto` to `result`. */
export interface PlannedLanding {
  /** The task's. */
  commit: string;
  into?: string | undefined;
  onto: string;
  result: string;
}

/** Why a task is not moving, as its assigner has been told. */
export interface Stall {
  /** Of the participant that it is about. */
  key: string;
  kind: 'idle' | 'exited' | 'failing' | 'deadline' | 'dependency';
  reason: string;
}

/** Whose pane closed while it was their turn. */
export type ClosedPane = 'assignee' | 'reviewer';

/** Why the driver cannot go on with it, though the assignee has done its part. */
export interface Hold {
  problem: string;
  advice: string;
  /** The command for the person to run. The holds in older journals have none. */
  next?: string | undefined;
}

/** With `requeues`, a task that the event sends back first waits in the queue, for its worktree to be readied. */
export type TaskEvent = { requeues?: boolean | undefined } & (
  | { type: 'assigned'; brief: Brief }
  /** It leaves the queue. */
  | { type: 'dispatched'; assignee: Participant; start: Start }
  | { type: 'requeued'; reason: string }
  /** About the last loss. */
  | { type: 'salvaged'; note: string }
  | { type: 'terms_changed'; checks: Check[]; team: TeamPart | undefined }
  /** The person becomes one of its reviewers. */
  | { type: 'needs_person'; person: Participant; reason: string }
  | { type: 'held'; hold: Hold }
  /** A report was refused, to show the assignee the new files in this snapshot. */
  | { type: 'files_shown'; snapshot: string }
  /** With `amends` it replaces a report that was not sent back: by the assignee's wish, or as `verify` found a later commit. */
  | { type: 'reported'; report: Report; amends?: 'assignee' | 'verify' | undefined }
  | { type: 'checked'; results: CheckResult[]; tree?: ReportedTree }
  | { type: 'reviewed'; review: Review }
  /** With `is_news` it is another agent, which has no mail that tells it of the task. */
  | { type: 'replaced'; key: string; by: Participant; is_news?: boolean; is_restart?: boolean }
  | { type: 'reminded'; key: string }
  | { type: 'stalled'; stall: Stall; is_told?: boolean }
  | { type: 'recovered'; key: string }
  | { type: 'tried'; candidate: Candidate }
  | { type: 'landing'; landing: PlannedLanding }
  | { type: 'merged'; commit: string; into: string; onto?: string; result?: string }
  /** By the person, in a workflow. */
  | { type: 'approved'; commit: string | null }
  | { type: 'nothing_to_merge' }
  | { type: 'returned'; refusal: MergeRefusal }
  | { type: 'ended'; reason: string; closed_pane?: ClosedPane | undefined }
);

export interface Round {
  round: number;
  report: Report & { at: string; status: 'unverified' | 'verified' | 'disputed' };
  /** Null until they have been run. */
  checks: CheckResult[] | null;
  /** What they ran on. */
  checked?: ReportedTree | undefined;
  reviews: Review[];
  /** The person has been asked about it, and has not answered since. */
  awaits_person?: boolean | undefined;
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
  /** When it last left the queue. */
  dispatched_at?: string;
  updated_at: string;
  rounds: Round[];
  /** When it last passed to whoever acts next, and when each of them was reminded, in Unix milliseconds. */
  turn: { since: number; reminded: Record<string, number> };
  stalls: Stall[];
  /** The target moved from `onto` to `result`. */
  merged: { commit: string; into: string; onto?: string | undefined; result?: string | undefined } | null;
  approved?: { commit: string | null };
  nothing_to_merge?: boolean;
  /** The last that was checked. */
  candidate?: Candidate | undefined;
  /** It is in the queue because it was sent back. */
  is_returning?: boolean | undefined;
  /** The last snapshot whose new files the assignee was shown. */
  shown_snapshot?: string;
  /** Since it last got a base: the files whose conflicts the assignee was asked to resolve, and whether it was asked to commit. */
  resolving?: string[] | undefined;
  was_asked_to_commit?: boolean | undefined;
  landing?: PlannedLanding;
  losses?: Loss[];
  hold?: Hold | undefined;
  /** Why the person is among its reviewers. */
  needs_person?: string;
  /** Each reason for which the person has been asked. */
  asked?: string[];
}
