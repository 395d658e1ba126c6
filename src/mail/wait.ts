import { awaitChanges } from '../store/changes.js';
import { beginWait, endWait, type Question, type Wait, waitsOf } from '../store/waits.js';
import { SECOND } from '../system/time.js';
import type { Pane } from '../tmux/snapshot.js';
import { type CallerScene, type Context, locateCaller } from './context.js';
import { enrol, storesOf } from './whereabouts.js';

/** tmux has no events to subscribe to, so panes are listed again this often. */
const SNAPSHOT_LIFETIME = SECOND;
const TICK = 100;

export interface Patience {
  /** Infinity waits without limit. */
  seconds: number;
  signal?: AbortSignal | undefined;
}

export interface Vigil<T> extends Patience {
  question?: Question;
  /** Runs once the wait is on record. */
  begin?(): Promise<void>;
  /** Checked on every tick, so it must be cheap. True asks for a new snapshot at once. */
  isOutdated?(): boolean;
  /** Runs at the start and after every change. Anything but undefined ends the wait. */
  attempt(scene: CallerScene, wait: Wait): Promise<T | undefined>;
}

/** Blocks on file events. Undefined when the time ran out; throws the signal's reason when that fired. */
export async function waitFor<T>(first: CallerScene, vigil: Vigil<T>): Promise<T | undefined> {
  const deadline = performance.now() + vigil.seconds * SECOND;
  // Enrolled first, so that senders in other repositories ring this store's bell.
  enrol(first, first.caller);
  const changes = awaitChanges(first.store);
  let wait: Wait | undefined;
  try {
    wait = beginWait(first.store, first.caller.key, vigil.question);
    await vigil.begin?.();
    // What changed before the watch began has raised no event.
    let scene = locateCaller(first);
    let seenAt = performance.now();
    for (let isDue = true; ; ) {
      vigil.signal?.throwIfAborted();
      const result = isDue ? await vigil.attempt(scene, wait) : undefined;
      if (result !== undefined || performance.now() >= deadline) return result;
      const change = await changes.next(Math.min(TICK, deadline - performance.now()), vigil.signal);
      const isOutdated =
        change === 'bell' || performance.now() - seenAt > SNAPSHOT_LIFETIME || vigil.isOutdated?.() === true;
      if (isOutdated) [scene, seenAt] = [locateCaller(first), performance.now()];
      isDue = isOutdated || change !== undefined;
    }
  } finally {
    changes.close();
    if (wait) endWait(wait);
  }
}

export function waitsOfPane(context: Context, pane: Pane): Wait[] {
  return storesOf(context, pane).flatMap((store) => waitsOf(store, pane.key));
}
