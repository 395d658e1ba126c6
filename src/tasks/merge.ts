// Lands a task. Its commits are merged aside and checked there, and only then does the target move.

import type { Context, LiveContext } from '../agents/context.js';
import { locateCaller, withSnapshot } from '../agents/locate.js';
import { partyOrSuccessor } from '../agents/ownership.js';
import { AgentmailError } from '../errors.js';
import { Aside, mergeSettings } from '../git/aside.js';
import { revealAllHiddenFiles } from '../git/checkouts.js';
import { branchOf, type Git, gitIn, isAncestor, tipOf, treeOf } from '../git/git.js';
import { type Commit, hasOwnChanges, requireCommit } from '../git/history.js';
import { land, recoverLandings } from '../git/land.js';
import { preview } from '../mail/format.js';
import { type Journal, requireProof } from '../store/records/journal.js';
import { findWorkingTree } from '../store/repository.js';
import { oneLine, someOf } from '../text/printable.js';
import { shellQuote } from '../text/shell.js';
import { type CheckOptions, checkAside, inMergeQueue, prepareAside } from './aside-checks.js';
import { changeTask, findTask, loadTask } from './ledger.js';
import { cannotSendBack, targetFails } from './merge-wording.js';
import { wrongState } from './operations.js';
import { leftOutText, ownCommits, type Range, rangeOf, startAfreshCommand, tasksIn } from './range.js';
import { refuseAssignee, requireAssignerIfAny } from './roles.js';
import {
  acceptedTree,
  type CheckResult,
  type MergeRefusal,
  mayBeMerged,
  type ReportedTree,
  type Round,
  type Task,
  type TaskEvent,
} from './task.js';

export interface MergeOptions extends CheckOptions {
  /** Any folder of the repository. */
  folder: string;
  /** Another branch than the task's target. */
  into?: string | undefined;
  skipChecks?: boolean | undefined;
  /** Merge nothing unless this is still the accepted commit. */
  expected?: string | undefined;
}

/** How often the target may move under one merge, and how often one task may be sent back by merges. */
const MOST_TRIES = 10;

export async function mergeTask(base: Context, id: string, options: MergeOptions): Promise<Task> {
  const context = locateCaller(base);
  const { journal, task } = findTask(context, context.caller, id);
  requireAssignerIfAny(context, task);
  refuseAssignee(context, task, 'merge');
  return mergeAccepted(context, journal, options);
}

/** Afterwards the task is merged, has nothing to merge, or is back with its assignee. Anything else is an error. */
export function mergeAccepted(context: LiveContext, journal: Journal, options: MergeOptions): Promise<Task> {
  return inMergeQueue(journal.store, options, async () => {
    requireProof(journal);
    const task = loadTask(journal).task as Task;
    if (options.expected && (task.state !== 'done' || acceptedTree(task)?.commit !== options.expected)) return task;
    const commit = acceptedCommit(task);
    const tree = findWorkingTree(options.folder) ?? options.folder;
    const git = gitIn(tree, context.env);
    await requireCommit(git, commit, options.folder);
    await revealAllHiddenFiles(tree, context.env);
    await recoverLandings(tree, context.env);
    const into = options.into ?? task.merged?.into ?? task.target ?? (await branchOf(git));
    if (!into)
      throw new AgentmailError('git_failed', 'no branch is checked out here', 'Check one out, or add --into BRANCH.');
    const merge = new TaskMerge({ ...context, store: journal.store }, journal, { tree, commit, into }, options);
    try {
      return await merge.run();
    } finally {
      await merge.close();
    }
  });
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
  readonly #tree: string;
  readonly #git: Git;
  readonly #commit: string;
  readonly #into: string;
  #task: Task;
  #aside: Aside | undefined;

  constructor(
    context: LiveContext,
    journal: Journal,
    { tree, commit, into }: { tree: string; commit: string; into: string },
    options: MergeOptions,
  ) {
    this.#context = context;
    this.#journal = journal;
    this.#options = options;
    this.#tree = tree;
    this.#git = gitIn(tree, context.env);
    this.#commit = commit;
    this.#into = into;
    this.#task = loadTask(journal).task as Task;
  }

  async run(): Promise<Task> {
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      const onto = await tipOf(this.#git, this.#into);
      if (!onto)
        throw new AgentmailError(
          'git_failed',
          oneLine(`there is no branch ${this.#into} to merge task ${this.#task.id} into`),
          `To name another: agentmail task merge ${this.#task.id} --into BRANCH`,
        );
      if (await this.#mergeOnto(onto)) return this.#task;
      this.#options.onProgress?.(`${this.#into} has moved, so the merge is built again`);
    }
    throw new AgentmailError(
      'git_failed',
      oneLine(`${this.#into} moved ${MOST_TRIES} times while task ${this.#task.id} was being merged`),
      'Nothing was changed. Merge again when it is quieter.',
    );
  }

  async close(): Promise<void> {
    await this.#aside?.close();
  }

  /** False when the target has moved meanwhile. */
  async #mergeOnto(onto: string): Promise<boolean> {
    const into = this.#into;
    const { landing } = this.#task;
    // An earlier merge may have been killed before it could say so.
    if (landing?.commit === this.#commit && (await isAncestor(this.#git, landing.result, onto)))
      return this.#recordMerged(landing.onto, landing.carried);

    const all = tasksIn(this.#journal.store);
    const accepted = acceptedTree(this.#task) as ReportedTree;
    const ends = { commit: this.#commit, into, onto, earlier: accepted.target_commit };
    const range = await rangeOf(this.#git, all, this.#task, ends);
    const flaw = flawOf(this.#task, this.#commit);
    const isOnTarget = await isAncestor(this.#git, this.#commit, onto);
    if (flaw === 'uncommitted' || (flaw && !isOnTarget)) return this.#sendBack({ cause: flaw, into });
    const warnOfLeftOut = (): void => {
      if (range.leftOut.length > 0) this.#context.warn(`the merge leaves out ${leftOutText(range)}`);
    };
    if (range.own.length === 0) {
      warnOfLeftOut();
      const hadCommits =
        accepted.target_commit === undefined || (await ownCommits(this.#git, all, this.#task, accepted)).length > 0;
      return isOnTarget && (hadCommits || this.#task.merged)
        ? this.#recordMerged(onto, [])
        : this.#record({ type: 'nothing_to_merge' });
    }

    const result = await this.#build(onto, range);
    if (typeof result !== 'string')
      return this.#sendBack({ ...result, into, remedy: remedyFor(accepted, range, into, result.cause) });
    const carried = range.carried.map(({ id }) => id);
    await this.#record({ type: 'landing', landing: { commit: this.#commit, onto, result, carried } });
    this.#options.signal?.throwIfAborted();
    if (!(await land(this.#tree, this.#context.env, { branch: into, from: onto, to: result }))) return false;
    warnOfLeftOut();
    return this.#recordMerged(onto, carried);
  }

  /** Returns the commit to move the target to, once it has passed the checks. */
  async #build(onto: string, { landing, leftOut }: Range): Promise<string | Obstacle> {
    let commit = this.#commit;
    if (leftOut.length > 0) {
      const replayed = await this.#replay(onto, landing);
      if (typeof replayed !== 'string') return replayed;
      commit = replayed;
    }
    const { isLinearOnly, isPlain } = await mergeSettings(this.#git, this.#into);
    const isAhead = await isAncestor(this.#git, onto, commit);
    if (isAhead && isPlain) return (await this.#check(commit, onto)) ?? commit;
    if (!isAhead && isLinearOnly) return { cause: 'not_linear' };

    // The trial gives the files to prepare and check, before the hooks need them.
    const aside = await this.#openAside();
    const merge = { into: this.#into, onto, commit, message: this.#message() };
    await aside.checkOut(onto);
    const trial = await aside.merge(merge, { isTrial: true });
    if ('conflicts' in trial) return { cause: 'conflict', files: trial.conflicts };
    if (!(await this.#needsCheck(trial.commit)) && (await aside.hasCommitHooks()))
      await prepareAside(this.#context, aside, this.#task, trial.commit, this.#options);
    const obstacle = await this.#check(trial.commit, onto);
    if (obstacle) return obstacle;
    const real = await aside.merge(merge, { isTrial: false });
    if ('conflicts' in real) return { cause: 'conflict', files: real.conflicts };
    // A hook may have changed the files.
    return (await this.#check(real.commit, onto)) ?? real.commit;
  }

  /** The task's commits without those under them. */
  async #replay(onto: string, commits: Commit[]): Promise<string | Obstacle> {
    for (const { id } of commits.filter(({ parents }) => parents.length > 1))
      if (await hasOwnChanges(this.#git, id)) return { cause: 'entangled' };
    const plain = plainCommits(commits);
    const built = plain.length > 0 ? await (await this.#openAside()).replay(onto, plain) : { commit: onto };
    return 'conflicts' in built ? { cause: 'conflict', files: built.conflicts } : built.commit;
  }

  /** It begins as git's own does, which is how commitlint and its like know a merge. */
  #message(): string {
    const { id, description } = this.#task;
    const branch = acceptedTree(this.#task)?.branch ?? this.#commit.slice(0, 12);
    return `Merge branch '${branch}' into ${this.#into}\n\nTask ${id}: ${preview(description, 56)}\n`;
  }

  async #needsCheck(commit: string): Promise<boolean> {
    const { checks, passed_trees = [], rounds } = this.#task;
    if (checks.length === 0 || this.#options.skipChecks) return false;
    const tree = await treeOf(this.#git, commit);
    const wasVerified = rounds.at(-1)?.checked?.dirty === false && tree === (await treeOf(this.#git, this.#commit));
    return !wasVerified && !passed_trees.includes(tree);
  }

  /** Undefined if the commit passes. It throws if the target alone fails in the same way. */
  async #check(commit: string, onto: string): Promise<Obstacle | undefined> {
    if (!(await this.#needsCheck(commit))) return undefined;
    const aside = await this.#openAside();
    const failuresOn = async (candidate: string, what: string): Promise<CheckResult[]> => {
      this.#options.onProgress?.(`Checking ${what}`);
      return (await checkAside(this.#context, aside, this.#task, candidate, this.#options)).filter(
        ({ passed }) => !passed,
      );
    };
    const results = await failuresOn(commit, `the merge into ${this.#into}`);
    if (results.length === 0) {
      await this.#record({ type: 'passed', tree: await treeOf(this.#git, commit) });
      return undefined;
    }
    const without = await failuresOn(onto, `${this.#into} without the task`);
    const isOld = (result: CheckResult): boolean => without.some(({ check }) => check === result.check);
    if (results.every(isOld)) throw targetFails(this.#task, this.#into, results, aside.path);
    return { cause: 'checks', results };
  }

  async #openAside(): Promise<Aside> {
    this.#aside ??= await Aside.open(this.#context, this.#tree, this.#commit, this.#options.signal);
    return this.#aside;
  }

  async #sendBack(refusal: MergeRefusal): Promise<true> {
    const task = this.#task;
    const count = task.rounds.filter((round) => round.returned).length;
    if (!partyOrSuccessor(withSnapshot(this.#context), task.assignee))
      throw cannotSendBack(task, refusal, 'its assignee is gone', 'Start it again and merge again');
    if (count >= MOST_TRIES)
      throw cannotSendBack(task, refusal, `it has gone back ${count} times`, 'Assign a new task');
    return this.#record({ type: 'returned', refusal });
  }

  async #recordMerged(onto: string, carried: string[]): Promise<true> {
    const into = this.#into;
    for (const id of carried) {
      const journal = { ...this.#journal, id };
      await changeTask(this.#context, journal, (task) => {
        const commit = acceptedTree(task)?.commit;
        return commit && task.state === 'done' && !task.merged ? { type: 'merged', commit, into, onto } : undefined;
      });
    }
    const { merged } = this.#task;
    if (merged?.commit === this.#commit && merged.into === into) return true;
    if (carried.length > 0) this.#options.onProgress?.(`Merged with it, since they lay under it: ${someOf(carried)}`);
    return this.#record({ type: 'merged', commit: this.#commit, into, onto });
  }

  /** It throws if other work has been reported in the meantime. */
  async #record(event: TaskEvent): Promise<true> {
    this.#task = await changeTask(this.#context, this.#journal, (task) => {
      if (task.state === 'done' && acceptedTree(task)?.commit === this.#commit) return event;
      throw wrongState(task, 'its merge has stopped: it was reported again meanwhile');
    });
    return true;
  }
}

type Obstacle = Omit<MergeRefusal, 'into'>;

const plainCommits = (commits: Commit[]): string[] =>
  commits.filter(({ parents }) => parents.length < 2).map(({ id }) => id);

/** The git commands after which the assignee's branch has the target's work, and the task's alone on top. */
function remedyFor({ branch, commit }: ReportedTree, range: Range, into: string, cause: MergeRefusal['cause']): string {
  const target = shellQuote(into);
  if (range.leftOut.length === 0) return cause === 'not_linear' ? `git rebase ${target}` : `git merge ${target}`;
  const ids = plainCommits(range.landing).map((id) => id.slice(0, 12));
  return `${startAfreshCommand(branch, commit ?? '', into)} && git cherry-pick ${ids.join(' ')}`;
}
