// Moves the target to a commit that has an accepted task's change, and whose very tree has passed the task's checks.

import { withSnapshot } from '../agents/locate.js';
import { participantOf } from '../agents/participant.js';
import { humanOf } from '../agents/party.js';
import { AgentmailError } from '../errors.js';
import { treeOf } from '../git/git.js';
import { requireCommit } from '../git/history.js';
import type { Target } from '../git/target.js';
import { landedEvent, whileLanding } from '../tasks/landed.js';
import { requireTask } from '../tasks/ledger.js';
import { wrongState } from '../tasks/operations.js';
import type { Round, Task, TaskEvent } from '../tasks/task.js';
import { acceptedTree, awaitsApproval, isApprovedByPerson, mayBeMerged } from '../tasks/task-state.js';
import { oneLine, someOf } from '../text/printable.js';
import { type Built, checkCandidate, hasPassed, type Merge, mergeOnto, type Obstacle } from './candidate.js';
import { failuresOf } from './clean-check.js';
import { examine } from './examine.js';
import { hasLeftovers, isAllowed, isUndecided, sharersOf } from './guards.js';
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
    await record(job, undefined);
    await requireCommit(job.git, job.work.commit, job.options.folder);
    const target = await job.target();
    await target.recover();
    if (job.task.merged?.into === target.name) return;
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

async function record(job: Job, event: TaskEvent | undefined): Promise<'settled'> {
  if (await job.record(event)) return 'settled';
  throw wrongState(requireTask(job.journal), 'its merge has stopped: it was changed meanwhile');
}

async function landOnTip(job: Job, target: Target): Promise<'settled' | 'target moved'> {
  const { git, task, work } = job;
  const merge = await mergeOnto(job, target);
  const { onto } = merge;
  const goBack = (obstacle: Obstacle): Promise<'settled'> => sendBack(job, merge, obstacle).then(() => 'settled');
  const landed = await landedEvent(git, task, target.name, onto);
  const isAllThere = !hasLeftovers(task) || (task.was_asked_to_commit && landed?.type === 'merged');
  if (landed && isAllThere) return record(job, landed);
  if (!landed && (task.rounds.at(-1) as Round).reviews.some(({ commit }) => commit !== work.commit))
    return goBack({ cause: 'unreviewed' });

  const failedSharers = landed ? [] : requireSharersDecided(job, merge);
  const examined = await examine(job, merge);
  if ('cause' in examined) return goBack(examined);
  const { built, dropped, isEmpty } = examined;
  const questions = [...failedSharers, ...examined.questions];
  if (!built || questions.length > 0) return ask(job, questions);
  if (built.tree === (await treeOf(git, onto)))
    return record(
      job,
      isEmpty ? { type: 'nothing_to_merge' } : { type: 'merged', commit: work.commit, into: target.name },
    );

  const unfit = await vouchFor(job, merge, built);
  if (unfit) return Array.isArray(unfit) ? ask(job, unfit) : goBack(unfit);
  // No hook should hear of a merge that cannot land.
  await target.requireRoom(onto, built.commit);
  const commit = await makeLandingCommit(job, merge, built, dropped);
  const tree = await treeOf(git, commit);
  const unfitNow = tree === built.tree ? undefined : await vouchFor(job, merge, { commit, tree });
  if (unfitNow) return Array.isArray(unfitNow) ? ask(job, unfitNow) : goBack(unfitNow);
  return advance(job, merge, commit);
}

/** Throws while another task in the same checkout is undecided. Returns a question for each that has failed. */
function requireSharersDecided(job: Job, merge: Merge): string[] {
  const { task } = job;
  const sharers = sharersOf(job, merge);
  const undecided = sharers.filter(isUndecided).map(({ id }) => id);
  if (undecided.length > 0)
    throw new AgentmailError(
      'wrong_state',
      `task ${task.id} shares its working tree with task ${someOf(undecided)}, which is not accepted yet`,
      'Their commits cannot be told apart, so neither is merged until both are accepted.',
    );
  return sharers
    .filter(({ state }) => state === 'failed')
    .map(({ id }) => `it shares its working tree with task ${id}, which has failed, and may hold that task's work`)
    .filter((reason) => !isAllowed(task, reason));
}

/** Undefined if the target may move to these files. Otherwise it gives what to mend, or what to ask the person. */
async function vouchFor(job: Job, merge: Merge, built: Built): Promise<Obstacle | string[] | undefined> {
  const { git, task, options, work } = job;
  if (task.checks.length > 0 && !options.skipChecks && !hasPassed(job, built.tree)) {
    const { results, fault, isBehind } = await checkCandidate(job, merge, built);
    if (fault) return { cause: isBehind ? 'checks' : 'ignored_files', results: failuresOf(results) };
  }
  if (!options.protectedFiles || isApprovedByPerson(task)) return undefined;
  const files = await options.protectedFiles(git, merge.onto, built.tree);
  if (files.length > 0) return [`it changes ${someOf(files)}`];
  // The person may have switched a checkout that the assignee works in.
  const hasOtherBranch = task.checkout !== undefined && task.branch === task.target && work.branch !== task.branch;
  return hasOtherBranch
    ? [`it began on ${task.branch}, and was reported from ${work.branch ?? 'no branch'}`]
    : undefined;
}

/** One reason at a time, so that each is approved knowingly. */
function ask(job: Job, [reason = '']: string[]): Promise<'settled'> {
  const person = participantOf(withSnapshot(job.context), humanOf(job.journal.store));
  return record(job, { type: 'needs_person', person, reason: oneLine(reason) });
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
