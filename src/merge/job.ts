// One step of the runner on one report of a task: what the step may do, and how it records what it has done.

import { isDeepStrictEqual } from 'node:util';
import type { Context } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { AgentmailError } from '../errors.js';
import { isSameRepository } from '../git/checkouts.js';
import { branchOf, type Git, type GitScope, gitIn } from '../git/git.js';
import { localTarget } from '../git/local-target.js';
import { MergeWorktree } from '../git/merge-worktree.js';
import type { Target } from '../git/target.js';
import type { Store } from '../store/layout.js';
import { exclusively } from '../store/locks/lock.js';
import type { Journal } from '../store/records/journal.js';
import { findWorkingTree } from '../store/repository.js';
import { changeTask } from '../tasks/ledger.js';
import type { Report, ReportedTree, Round, Task, TaskEvent } from '../tasks/task.js';
import { acceptedTree } from '../tasks/task-state.js';
import { oneLine } from '../text/printable.js';

export interface Watcher {
  signal?: AbortSignal | undefined;
  onProgress?: ((line: string) => void) | undefined;
}

export interface RunOptions extends Watcher {
  /** Any folder of the repository. */
  folder: string;
  /** Overrides the limit given at assignment. */
  checkSeconds?: number | undefined;
  /** Overrides the command that prepared the assignee's worktree. */
  prepare?: string | undefined;
  /** Another branch than the task's target. */
  into?: string | undefined;
  skipChecks?: boolean | undefined;
  /** For a host that nobody watches. */
  unattended?: {
    /** Those of the files changed between two trees that only the person may approve. */
    protectedFiles(git: Git, from: string, to: string): Promise<string[]>;
  };
}

/** Waits for as long as another process has this turn, and says so once. */
export function inTurn<T>(
  store: Store,
  name: string,
  other: string,
  { signal, onProgress }: Watcher,
  work: () => Promise<T>,
): Promise<T> {
  return exclusively(store, name, work, Infinity, (count) => {
    signal?.throwIfAborted();
    if (count === 2) onProgress?.(`Waiting for another ${other}`);
  });
}

export const preparationOf = (task: Task, { prepare }: Pick<RunOptions, 'prepare'>): string | undefined =>
  prepare ?? acceptedTree(task)?.prepare;

export class Job {
  readonly context: Context;
  readonly journal: Journal;
  readonly options: RunOptions;
  /** As it was after this job's last event. */
  task: Task;
  #worktree: MergeWorktree | undefined;
  /** The merge worktree has been prepared during this job. */
  isPrepared = false;

  constructor(context: Context, journal: Journal, task: Task, options: RunOptions) {
    this.context = { ...context, store: journal.store };
    this.journal = journal;
    this.task = task;
    this.options = options;
  }

  /** Checks and git's hooks run the assignee's code, which must not be able to pass for this pane by accident. */
  get scope(): GitScope {
    const { TMUX: _, TMUX_PANE: __, AGENTMAIL_AS: ___, ...env } = this.context.env;
    return { ...this.context, env };
  }

  get report(): Report {
    return (this.task.rounds.at(-1) as Round).report;
  }

  /** Only for a task that was done in git. */
  get work(): ReportedTree & { commit: string } {
    return acceptedTree(this.task) as ReportedTree & { commit: string };
  }

  /** The host's working tree. A pane in a copy of the project finds the original's tasks too, and must not merge them there. */
  get tree(): string {
    const { folder } = this.options;
    const tree = findWorkingTree(folder);
    const home = this.journal.store.repository?.mainTree;
    if (!tree || !home || !this.task.target || isSameRepository(tree, home)) return tree ?? folder;
    throw new AgentmailError(
      'git_failed',
      oneLine(`task ${this.task.id} is for the repository at ${home}`),
      'Change to that folder, then try again.',
    );
  }

  get git(): Git {
    return gitIn(this.tree, this.context.env);
  }

  /** A command for a hint. When nobody watches the host, its hints are read by the person. */
  command(action: 'verify' | 'merge'): string {
    return `agentmail task ${action} ${this.task.id}${this.options.unattended ? ' --as human' : ''}`;
  }

  async target(): Promise<Target> {
    const { into = this.task.merged?.into ?? this.task.target } = this.options;
    const branch = into ?? (await branchOf(this.git));
    if (branch) return localTarget(this.tree, this.context.env, branch);
    throw new AgentmailError('git_failed', 'no branch is checked out here', 'Check one out, or add --into BRANCH.');
  }

  /** For as long as `work` runs, no other process uses the merge worktree or moves a target. */
  inMergeQueue<T>(work: () => Promise<T>): Promise<T> {
    return inTurn(this.journal.store, 'merge', 'merge', this.options, () =>
      work().finally(() => this.#worktree?.close()),
    );
  }

  /** Only within `inMergeQueue`. */
  async worktree(): Promise<MergeWorktree> {
    const { into = this.task.target, signal } = this.options;
    this.#worktree ??= await MergeWorktree.open(this.scope, this.tree, into, this.work.commit, signal);
    return this.#worktree;
  }

  /** False if the task has been cancelled, reported again, judged or given other checks meanwhile. */
  isCurrent(): Promise<boolean> {
    return this.record(undefined);
  }

  /** False, with nothing recorded, unless the task `isCurrent`. */
  async record(event: TaskEvent | undefined): Promise<boolean> {
    const { state, rounds, checks } = this.task;
    let isCurrent = false;
    const latest = await changeTask(withSnapshot(this.context), this.journal, (task) => {
      isCurrent =
        task.state === state && task.rounds.length === rounds.length && isDeepStrictEqual(task.checks, checks);
      return isCurrent ? event : undefined;
    });
    if (isCurrent) this.task = latest;
    return isCurrent;
  }
}
