// Failed checks cost a task a round. With nobody watching, one bad commit on the target would fail the whole list.

import { existsSync } from 'node:fs';
import type { LiveContext } from '../agents/context.js';
import { AgentmailError } from '../errors.js';
import { bringInto } from '../git/for-agent.js';
import { gitIn, tipOf } from '../git/git.js';
import { MergeWorktree } from '../git/merge-worktree.js';
import { relocator } from '../store/project.js';
import type { CheckResult } from '../tasks/task.js';
import { oneLine } from '../text/printable.js';
import { outputOf } from './build.js';
import type { CheckOptions } from './clean-check.js';
import { checkAside, inMergeQueue, preparationOf } from './clean-check.js';
import type { SecondLook } from './verify.js';

const failuresOf = (results: CheckResult[]): CheckResult[] => results.filter(({ passed }) => !passed);

/** Finds out whether the worker is to blame. It throws if the target is, so that the task is held up. */
export function secondLookFor(context: LiveContext, options: CheckOptions & { folder: string }): SecondLook {
  const { env, store } = context;
  return async (task, { commit, dirty, has_ignored_files }, inPlace) => {
    const tree = task.tree && relocator(store)(task.tree);
    const git = gitIn(options.folder, env);
    const onto = task.target && (await tipOf(git, task.target));
    const base = onto && commit && (await git.ask('merge-base', commit, onto));
    if (!tree || !existsSync(tree) || !base) return inPlace;
    const checkOn = (candidate: string): Promise<CheckResult[]> =>
      inMergeQueue(store, options, async () => {
        const aside = await MergeWorktree.open(context, options.folder, task.target, candidate, options.signal);
        return checkAside(context, aside, task, candidate, options).finally(() => aside.close());
      });

    // The worker's tree was prepared once, and may lack what a newer lock file names.
    const isPrepared = preparationOf(task, options) !== undefined;
    const afresh = isPrepared && !dirty ? await checkOn(commit) : inPlace;
    const failures = failuresOf(afresh);
    if (failures.length === 0) return afresh;

    const without = failuresOf(await checkOn(base));
    if (!failures.every(({ check }) => without.some((other) => other.check === check))) return inPlace;
    if (base !== onto) return (await bringInto(tree, env, onto)) ? undefined : inPlace;
    // Other output may come from a try at mending the target, or from a fault of its own besides.
    const isLastRound = task.rounds.length >= task.max_rounds && (isPrepared || !has_ignored_files);
    if (outputOf(failures) !== outputOf(without) && !isLastRound) return inPlace;
    throw new AgentmailError(
      'check_failed',
      oneLine(
        `${task.target} fails the checks without task ${task.id} too: ${without.map(({ check }) => check).join(', ')}`,
      ),
      `Mend ${oneLine(task.target ?? '')}, and the task goes on.`,
    );
  };
}
