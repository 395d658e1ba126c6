// Moves the target to a commit that has an accepted task's change, and whose very tree has passed the task's checks.

import { withSnapshot } from '../agents/locate.js';
import { participantOf } from '../agents/participant.js';
import { humanOf } from '../agents/party.js';
import { AgentmailError } from '../errors.js';
import { isAncestor, treeOf } from '../git/git.js';
import { requireCommit } from '../git/history.js';
import type { Target } from '../git/target.js';
import { landedEvent, whileLanding } from '../tasks/landed.js';
import { requireTask } from '../tasks/ledger.js';
import { wrongState } from '../tasks/operations.js';
import type { Round, Task, TaskEvent } from '../tasks/task.js';
import { acceptedTree, awaitsApproval, isApprovedByPerson, landedCommit, mayBeMerged } from '../tasks/task-state.js';
import { oneLine, someOf } from '../text/printable.js';
import { type Built, checkCandidate, hasPassed, type Merge, mergeOnto, type Obstacle } from './candidate.js';
import { failuresOf } from './clean-check.js';
import { examine } from './examine.js';
import {
  firstQuestion,
  hadChange,
  hasLeftovers,
  isUndecided,
  otherBranchIn,
  type Question,
  sharersOf,
} from './guards.js';
import type { Job } from './job.js';
import { makeLandingCommit } from './landing-commit.js';
import { sendBack } from './send-back.js';

/** How often the target may move under one merge. */
const MOST_REBUILDS = 10;

function requireAccepted(task: Task): void {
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
}

/** Afterwards the task is merged, has nothing to merge, is back with its assignee or waits for the person. Anything else is an error. */
export function land(job: Job): Promise<void> {
  requireAccepted(job.task);
  return job.inMergeQueue(async () => {
    // Another merge may have dealt with it while this one waited.
    if (!(await job.isCurrent())) throw changedMeanwhile(job);
    await requireCommit(job.git, job.work.commit, job.options.folder);
    const target = await job.target();
    await target.recover();
    if (job.task.merged?.into === target.name) return warnIfRewritten(job, target, landedCommit(job.task.merged));
    for (let count = 0; count < MOST_REBUILDS; count++) {
      if ((await landOnTip(job, target)) === 'settled') return;
      job.options.onProgress?.(`${target.name} has moved, so the merge is built again`);
    }
    throw new AgentmailError(
      'git_failed',
      oneLine(`${target.name} moved ${MOST_REBUILDS} times while task ${job.task.id} was being merged`),
      'Nothing was changed. Merge again when it is quieter.',
    );
  });
}

async function warnIfRewritten({ git, task, context }: Job, target: Target, commit: string): Promise<void> {
  const tip = await target.tip();
  if (tip && !(await isAncestor(git, commit, tip)))
    context.warn(
      oneLine(
        `${target.name} has been rewritten since, and may no longer have this task's change. \`agentmail task diff ${task.id}\` shows it.`,
      ),
    );
}

const changedMeanwhile = ({ journal }: Job): AgentmailError =>
  wrongState(requireTask(journal), 'its merge has stopped: it was changed meanwhile');

async function record(job: Job, event: TaskEvent): Promise<'settled'> {
  if (await job.record(event)) return 'settled';
  throw changedMeanwhile(job);
}

/** Sends the task back to its assignee, or asks the person. */
async function stop(job: Job, merge: Merge, why: Obstacle | Question): Promise<'settled'> {
  if ('cause' in why) return sendBack(job, merge, why).then(() => 'settled');
  const person = participantOf(withSnapshot(job.context), humanOf(job.journal.store));
  return record(job, { type: 'needs_person', person, reason: why.question });
}

async function landOnTip(job: Job, target: Target): Promise<'settled' | 'target moved'> {
  const { git, task, work } = job;
  const merge = await mergeOnto(job, target);
  const { onto } = merge;
  const landed = await landedEvent(git, task, target.name, onto);
  // What is on the target may lack what its assignee forgot to commit, or has given up.
  const isWhole =
    landed?.type === 'merged'
      ? !hasLeftovers(task) || task.was_asked_to_commit
      : !hasLeftovers(task) && !hadChange(task);
  if (landed && isWhole) return record(job, landed);

  const examined = (landed ? undefined : doubtAcceptance(job, merge)) ?? (await examine(job, merge));
  if (!('built' in examined)) return stop(job, merge, examined);
  const { built, dropped, isEmpty } = examined;
  if (built.tree === (await treeOf(git, onto)))
    return record(
      job,
      isEmpty ? { type: 'nothing_to_merge' } : { type: 'merged', commit: work.commit, into: target.name },
    );

  const objection = await objectionTo(job, merge, built);
  if (objection) return stop(job, merge, objection);
  // No hook should hear of a merge that cannot land.
  await target.requireRoom(onto, built.commit);
  const commit = await makeLandingCommit(job, merge, built, dropped);
  const tree = await treeOf(git, commit);
  const toHooksChanges =
    tree === built.tree ? undefined : await objectionTo(job, merge, { commit, tree }, ", once git's hooks have run");
  return toHooksChanges ? stop(job, merge, toHooksChanges) : advance(job, merge, commit);
}

/** Its commit may hold more than was accepted. It throws while another task in the same working tree is undecided. */
function doubtAcceptance(job: Job, merge: Merge): Obstacle | Question | undefined {
  const { task, work } = job;
  if ((task.rounds.at(-1) as Round).reviews.some(({ commit }) => commit !== work.commit))
    return { cause: 'unreviewed' };
  const sharers = sharersOf(job, merge);
  const undecided = sharers.filter(isUndecided).map(({ id }) => id);
  if (undecided.length > 0)
    throw new AgentmailError(
      'wrong_state',
      `task ${task.id} shares its working tree with task ${someOf(undecided)}, which is not accepted yet`,
      'Their commits cannot be told apart, so neither is merged until both are accepted.',
    );
  const reasons = sharers.map(
    ({ id, state }) =>
      state === 'failed' &&
      `it shares its working tree with task ${id}, which has failed, and may hold that task's work`,
  );
  return firstQuestion(task, reasons);
}

/** Undefined if the target may move to these files. `when` ends a question about files that the task's diff may not show. */
async function objectionTo(job: Job, merge: Merge, built: Built, when = ''): Promise<Obstacle | Question | undefined> {
  const { git, task, options, work } = job;
  if (task.checks.length > 0 && !options.skipChecks && !hasPassed(job, built.tree)) {
    const { results, fault, isBehind } = await checkCandidate(job, merge, built);
    if (fault) return { cause: isBehind ? 'checks' : 'ignored_files', results: failuresOf(results) };
  }
  const otherBranch = await otherBranchIn(job, merge);
  if (otherBranch && !options.unattended && !when) job.context.warn(oneLine(`task ${task.id}: ${otherBranch}`));
  // A person who reviewed it of their own accord has read its diff. One who was asked has answered only that.
  if (!options.unattended || (isApprovedByPerson(task) && !task.asked)) return undefined;
  const files = await options.unattended.protectedFiles(git, merge.onto, built.tree);
  // The person may have switched a checkout that the assignee works in.
  const hasOtherBranch = task.checkout !== undefined && task.branch === task.target && work.branch !== task.branch;
  return firstQuestion(task, [
    files.length > 0 && `it changes ${someOf(files)}${when}`,
    otherBranch,
    hasOtherBranch && `it began on ${task.branch}, and was reported from ${work.branch ?? 'no branch'}`,
  ]);
}

function advance(job: Job, { target, onto }: Merge, result: string): Promise<'settled' | 'target moved'> {
  const { commit } = job.work;
  const into = target.name;
  return whileLanding(job.journal, async () => {
    await record(job, { type: 'landing', landing: { commit, into, onto, result } });
    job.options.signal?.throwIfAborted();
    if (!(await target.advance(onto, result))) return 'target moved';
    return record(job, { type: 'merged', commit, into, onto, result });
  });
}
