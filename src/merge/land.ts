// Lands a task. Its commits are merged aside and checked there, and only then does the target move.

import { isDeepStrictEqual } from 'node:util';
import type { Context, LiveContext } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { AgentmailError } from '../errors.js';
import { branchOf, filesBetween, type Git, gitIn, isAncestor, tipOf } from '../git/git.js';
import { requireCommit, submodulesMoved } from '../git/history.js';
import { land, recoverLandings } from '../git/land.js';
import { MergeWorktree } from '../git/merge-worktree.js';
import type { Journal } from '../store/records/journal.js';
import { changeTask, findTask, loadTask } from '../tasks/ledger.js';
import { sentBack } from '../tasks/merge-wording.js';
import { wrongState } from '../tasks/operations.js';
import { leftOutText, type Range, rangeAtReport, rangeOf } from '../tasks/range.js';
import { refuseAssignee, requireAssignerIfAny } from '../tasks/roles.js';
import { tasksIn } from '../tasks/stakes.js';
import type { PlannedLanding, ReportedTree, Round, Task, TaskEvent } from '../tasks/task.js';
import { acceptedTree, awaitsApproval, isLanded, mayBeMerged } from '../tasks/task-state.js';
import { stateLine } from '../tasks/wording.js';
import { oneLine, someOf } from '../text/printable.js';
import { type BuildOptions, buildMerge, type Obstacle, type Outcome } from './build.js';
import { type CheckOptions, inMergeQueue, repositoryTreeOf } from './clean-check.js';
import { sendBack } from './send-back.js';

export interface MergeOptions extends BuildOptions {
  /** Any folder of the repository. */
  folder: string;
  /** Another branch than the task's target. */
  into?: string | undefined;
  /** For a merge that nobody watches. It is asked about each task that is merged, also one that lies under this one. */
  guard?: MergeGuard;
}

export interface MergeGuard {
  /** Throws if the task names a command that may not be run. */
  beforeChecks(task: Task, options: CheckOptions): void;
  /** Gives an event that stands in the landing's way. */
  beforeLanding(task: Task, files: string[]): TaskEvent | undefined;
}

/** How often the target may move under one merge. */
const MOST_REBUILDS = 10;

export async function mergeTask(base: Context, id: string, options: MergeOptions): Promise<Task> {
  const context = locateCaller(base);
  const { journal, task } = findTask(context, context.caller, id);
  requireAssignerIfAny(context, task);
  refuseAssignee(context, task, 'merge');
  return mergeAccepted(context, journal, options);
}

/** Afterwards the task is merged, has nothing to merge, or is back with its assignee. Anything else is an error. */
export function mergeAccepted(context: LiveContext, journal: Journal, options: MergeOptions): Promise<Task> {
  return inMergeQueue(journal.store, options, () => new TaskMerge(context, journal, options, []).run());
}

function acceptedCommit(task: Task): string {
  if (task.state !== 'done') throw wrongState(task, 'there is nothing accepted to merge');
  const refuse = (cause: string, hint: string): AgentmailError =>
    new AgentmailError('wrong_state', `task ${task.id} ${cause}`, hint);
  const { commit } = acceptedTree(task) ?? {};
  if (!mayBeMerged(task))
    throw refuse(
      'is unchecked: it had no check and no reviewer',
      `Assign work with --check or --reviewer${commit ? `, or merge this yourself: git merge ${commit}` : ''}.`,
    );
  if (!commit) throw refuse('was not done in a git repository with a commit', 'There is nothing to merge.');
  if (awaitsApproval(task))
    throw refuse(
      `lacks the person's approval in run ${task.run}`,
      `To see how to go on: agentmail workflow status ${task.run}`,
    );
  return commit;
}

/** Why what was accepted is not what a merge would bring. */
function flawOf({ rounds }: Task, commit: string): 'uncommitted' | 'unreviewed' | undefined {
  const { report, checked = report, reviews } = rounds.at(-1) as Round;
  if (checked.dirty && (report.dirty || report.commit !== commit)) return 'uncommitted';
  return reviews.some((review) => review.commit !== commit) ? 'unreviewed' : undefined;
}

/** One merge of one task, while this process has the queue. */
class TaskMerge {
  readonly #context: LiveContext;
  readonly #journal: Journal;
  readonly #options: MergeOptions;
  /** The tasks whose merges are waiting for this one. */
  readonly #above: string[];
  readonly #tree: string;
  readonly #git: Git;
  readonly #commit: string;
  #task: Task;
  #aside: MergeWorktree | undefined;

  constructor(context: LiveContext, journal: Journal, options: MergeOptions, above: string[]) {
    this.#context = { ...context, store: journal.store };
    this.#journal = journal;
    this.#options = options;
    this.#above = above;
    this.#task = loadTask(journal).task as Task;
    this.#commit = acceptedCommit(this.#task);
    options.guard?.beforeChecks(this.#task, options);
    this.#tree = repositoryTreeOf(journal, this.#task, options.folder);
    this.#git = gitIn(this.#tree, context.env);
  }

  async run(): Promise<Task> {
    const { env } = this.#context;
    await requireCommit(this.#git, this.#commit, this.#options.folder);
    await recoverLandings(this.#tree, env);
    const into = this.#options.into ?? this.#task.merged?.into ?? this.#task.target ?? (await branchOf(this.#git));
    if (!into)
      throw new AgentmailError('git_failed', 'no branch is checked out here', 'Check one out, or add --into BRANCH.');
    await this.#mergeTasksBelow(into);
    try {
      for (let count = 0; count < MOST_REBUILDS; count++) {
        if ((await this.#mergeOnto(into, await this.#tipOf(into))) === 'settled') return this.#task;
        this.#options.onProgress?.(`${into} has moved, so the merge is built again`);
      }
    } finally {
      await this.#aside?.close();
    }
    throw new AgentmailError(
      'git_failed',
      oneLine(`${into} moved ${MOST_REBUILDS} times while task ${this.#task.id} was being merged`),
      'Nothing was changed. Merge again when it is quieter.',
    );
  }

  /** A command for a hint. When nobody watches the merge, its hints are read by the person. */
  #command(action: 'merge' | 'cancel', id: string): string {
    return `agentmail task ${action} ${id}${this.#options.guard ? ' --as human' : ''}`;
  }

  async #tipOf(branch: string): Promise<string> {
    const tip = await tipOf(this.#git, branch);
    if (tip) return tip;
    const { id } = this.#task;
    const hint = `To name another: ${this.#command('merge', id)} --into BRANCH`;
    throw new AgentmailError('git_failed', oneLine(`there is no branch ${branch} to merge task ${id} into`), hint);
  }

  #rangeOnto(into: string, onto: string): Promise<Range> {
    const ends = { commit: this.#commit, into, onto, earlier: acceptedTree(this.#task)?.target_commit };
    return rangeOf(this.#git, tasksIn(this.#journal.store), this.#task, ends);
  }

  /** Accepted tasks that its work stands on go first, each under its own checks. */
  async #mergeTasksBelow(into: string): Promise<void> {
    const { id, run, assigner } = this.#task;
    const { own, leftOut } = await this.#rangeOnto(into, await this.#tipOf(into));
    const isDue = (task: Task): boolean =>
      task.state === 'done' &&
      mayBeMerged(task) &&
      !isLanded(task) &&
      !awaitsApproval(task) &&
      !this.#above.includes(task.id);
    const isSibling = (task: Task): boolean =>
      task.run === run &&
      (task.target ?? into) === into &&
      (task.assigner.key === assigner.key || task.assigner.address === assigner.address);
    const below = new Set(leftOut.flatMap(({ owner }) => (owner && isDue(owner) && isSibling(owner) ? owner.id : [])));
    for (const each of own.length > 0 ? below : []) {
      this.#options.onProgress?.(`Merging task ${each} first, since it lies under task ${id}`);
      const journal = { ...this.#journal, id: each };
      const options = { ...this.#options, into, skipChecks: false };
      try {
        const task = await new TaskMerge(this.#context, journal, options, [...this.#above, id]).run();
        const refusal = task.rounds.at(-1)?.returned;
        if (refusal) throw sentBack(task, refusal);
        if (!isLanded(task)) throw wrongState(task, 'it is not merged yet');
        this.#options.onProgress?.(stateLine(task));
      } catch (error) {
        if (!(error instanceof AgentmailError)) throw error;
        const without = `Task ${id} lies on that task's work. To go without it: ${this.#command('cancel', each)}, then merge again.`;
        throw new AgentmailError(
          error.code,
          error.message,
          [error.hint, without].filter(Boolean).join('\n'),
          error.next,
        );
      }
    }
  }

  async #mergeOnto(into: string, onto: string): Promise<'settled' | 'target moved'> {
    const { landing, merged } = this.#task;
    if (merged?.result && merged.into === into && (await isAncestor(this.#git, merged.result, onto))) return 'settled';
    // An earlier merge may have been killed before it could say so.
    if (landing?.commit === this.#commit && (await isAncestor(this.#git, landing.result, onto))) {
      await this.#recordMerged(into, landing);
      return 'settled';
    }
    const range = await this.#rangeOnto(into, onto);
    const outcome = await this.#build(into, onto, range);
    if (outcome === undefined) await this.#record({ type: 'nothing_to_merge' });
    else if ('cause' in outcome) await this.#sendBack(outcome, into, onto, range);
    else if (await this.#isStopped(onto, outcome.commit)) return 'settled';
    else if (!(await this.#land(into, onto, outcome.commit, range))) return 'target moved';
    const leftOut = this.#task.state === 'done' && leftOutText(range);
    if (leftOut) this.#context.warn(`the merge leaves out ${leftOut}`);
    return 'settled';
  }

  /** Undefined when there is nothing to merge. */
  async #build(into: string, onto: string, range: Range): Promise<Outcome | undefined> {
    const flaw = flawOf(this.#task, this.#commit);
    const isOnTarget = await isAncestor(this.#git, this.#commit, onto);
    if (flaw === 'uncommitted' || (flaw && !isOnTarget)) return { cause: flaw };
    if (range.merging.length === 0) return isOnTarget && (await this.#hadCommits()) ? { commit: onto } : undefined;
    return buildMerge({
      context: this.#context,
      options: this.#options,
      tree: this.#tree,
      task: this.#task,
      commit: this.#commit,
      into,
      onto,
      range,
      openAside: async () =>
        (this.#aside ??= await MergeWorktree.open(this.#context, this.#tree, into, onto, this.#options.signal)),
      onPassed: (tree) => this.#record({ type: 'passed', tree }),
    });
  }

  /** A report of version 2 does not say. */
  async #hadCommits(): Promise<boolean> {
    const tree = { ...(acceptedTree(this.#task) as ReportedTree), commit: this.#commit };
    if (tree.target_commit === undefined || this.#task.merged) return true;
    return (await rangeAtReport(this.#git, tasksIn(this.#journal.store), this.#task, tree)).own.length > 0;
  }

  async #isStopped(onto: string, result: string): Promise<boolean> {
    const { guard } = this.#options;
    const event = guard?.beforeLanding(this.#task, await filesBetween(this.#git, onto, result));
    if (event) await this.#record(event);
    return event !== undefined;
  }

  /** False when the target has moved meanwhile. */
  async #land(into: string, onto: string, result: string, range: Range): Promise<boolean> {
    const landing = { commit: this.#commit, onto, result, carried: range.carried.map(({ id }) => id) };
    if (result !== onto) {
      await this.#record({ type: 'landing', landing });
      this.#options.signal?.throwIfAborted();
      if (!(await land(this.#tree, this.#context.env, { branch: into, from: onto, to: result }))) return false;
      const submodules = await submodulesMoved(this.#git, onto, result);
      if (submodules.length > 0)
        this.#context.warn(
          oneLine(
            `the commit that ${someOf(submodules)} now points at may be only in the assignee's worktree; push it from there`,
          ),
        );
    }
    await this.#recordMerged(into, landing);
    return true;
  }

  async #sendBack(obstacle: Obstacle, into: string, onto: string, range: Range): Promise<void> {
    const merge = { context: this.#context, git: this.#git, task: this.#task, commit: this.#commit, into, onto, range };
    await this.#record(await sendBack(merge, obstacle));
  }

  async #recordMerged(into: string, { onto, result, carried }: PlannedLanding): Promise<void> {
    for (const id of carried) {
      await changeTask(this.#context, { ...this.#journal, id }, (task) => {
        const commit = acceptedTree(task)?.commit;
        return commit && !task.merged ? { type: 'merged', commit, into, onto, result } : undefined;
      });
    }
    if (this.#task.merged?.into !== into || result !== onto)
      await this.#record({ type: 'merged', commit: this.#commit, into, onto, result });
  }

  /** It throws if other work has been reported in the meantime. */
  async #record(event: TaskEvent): Promise<void> {
    this.#task = await changeTask(this.#context, this.#journal, (task) => {
      const isAsChecked = isDeepStrictEqual(task.checks, this.#task.checks);
      if (task.state === 'done' && acceptedTree(task)?.commit === this.#commit && isAsChecked) return event;
      throw wrongState(task, 'its merge has stopped: it was reported again meanwhile');
    });
  }
}
