import type { Context, LiveContext } from '../agents/context.js';
import { refreshLabels } from '../agents/kept-labels.js';
import { withSnapshot } from '../agents/locate.js';
import { explain } from '../errors.js';
import { keepReservations } from '../reservations/upkeep.js';
import { reportExits, spawnedPanes } from '../spawn/exits.js';
import { writeMailmanState } from '../store/records/mailman.js';
import { MINUTE, SECOND } from '../system/time.js';
import { stallReviewer } from '../tasks/stalls.js';
import { type Memory, serialiseMemory } from './jobs/waking/memory.js';
import { runRound } from './jobs/waking/round.js';
import type { Log } from './log.js';

export const SWEEP = MINUTE;

/** Runs a round when one is asked for or due, and at least once a sweep. */
export function scheduleRounds(
  context: Context,
  memory: Memory,
  log: Log,
  alert: (context: LiveContext) => void,
  onFault: () => void,
): { soon(): void; cancel(): void } {
  let saved = serialiseMemory(memory);
  writeMailmanState(context.store, saved);
  let timer: NodeJS.Timeout | undefined;
  let dueAt = Number.POSITIVE_INFINITY;
  let restUntil = 0;
  let cancelled = false;

  const runIn = (delay: number): void => {
    if (cancelled || performance.now() + delay >= dueAt) return;
    clearTimeout(timer);
    dueAt = performance.now() + delay;
    timer = setTimeout(round, delay);
  };
  const runAt = (time = Infinity): void => runIn(Math.min(SWEEP, Math.max(0, Math.ceil(time - context.now()))));
  const reviewStalls = stallReviewer();
  let isReviewing = false;
  // It writes to journals and mailboxes, which may have to wait, so no round waits for it.
  const review = (live: LiveContext): void => {
    memory.spawnedPids = spawnedPanes(live).map(({ pid }) => pid);
    if (isReviewing) {
      runIn(SECOND);
      return;
    }
    isReviewing = true;
    refreshLabels(live);
    reportExits(live)
      .then(async () => runAt(await reviewStalls(live, memory.work.tasks(live))))
      .then(async () => runAt(await keepReservations(live)))
      .catch((error: unknown) => context.warn(explain(error).message))
      .finally(() => {
        isReviewing = false;
      });
  };
  const round = (): void => {
    const startedAt = performance.now();
    dueAt = Number.POSITIVE_INFINITY;
    try {
      const live = withSnapshot(context);
      const { reviewedAt } = memory;
      const next = runRound(live, memory, log, () => runIn(0));
      alert(live);
      if (memory.reviewedAt !== reviewedAt) review(live);
      runAt(next);
    } catch (error) {
      context.warn(explain(error).message);
      onFault();
      runIn(2 * SECOND);
    }
    const state = serialiseMemory(memory);
    if (state !== saved) writeMailmanState(context.store, state);
    saved = state;
    // Under a flood of changes, rest as long as the round took.
    restUntil = performance.now() + Math.min(performance.now() - startedAt, 50);
  };
  return {
    soon: () => runIn(Math.max(0, restUntil - performance.now())),
    cancel() {
      cancelled = true;
      clearTimeout(timer);
    },
  };
}
