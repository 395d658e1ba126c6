// Whose fault it is when a candidate fails its checks. Nothing here touches the world.

import type { CheckResult } from '../tasks/task.js';

/** The checks that failed on each commit. */
export interface Failures {
  /** On the target with the task merged. */
  merged: CheckResult[];
  target: CheckResult[];
  /** On the task's own commit. Undefined until that has been tried. */
  alone: CheckResult[] | undefined;
}

/** `together` is for a task and a target that each pass alone. `unknown` means that the task must be tried alone. */
export type Blame = 'target' | 'task' | 'together' | 'unknown';

const areAllIn = (failures: CheckResult[], others: CheckResult[]): boolean =>
  failures.every(({ check }) => others.some((other) => other.check === check));

/** Less its numbers, such as times, which differ from run to run. */
const outputOf = (results: CheckResult[]): string => results.map(({ output }) => output.replace(/\d+/g, '')).join('\n');

export const isSameFailure = (one: CheckResult[], other: CheckResult[]): boolean =>
  areAllIn(one, other) && outputOf(one) === outputOf(other);

/** With `mayTryAgain`, other output than a failing target's is taken for a try at mending that, or for a fault besides. */
export function blame({ merged, target, alone }: Failures, { mayTryAgain }: { mayTryAgain: boolean }): Blame {
  const isUnprepared = merged.some(({ is_preparation }) => is_preparation);
  if (areAllIn(merged, target) && (isUnprepared || !mayTryAgain || isSameFailure(merged, target))) return 'target';
  if (!alone) return 'unknown';
  return areAllIn(merged, alone) ? 'task' : 'together';
}
