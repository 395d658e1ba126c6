import type { Context } from '../agents/context.js';
import { explain } from '../errors.js';
import type { Log } from '../mailman/log.js';
import { readMembership } from '../store/records/hub.js';

export interface HubKeeper {
  /** Starts, restarts or stops the bridge, as the project joins and leaves. None of it is loaded before that. */
  check(): Promise<void>;
  stop(): Promise<void>;
}

export function hubKeeper(context: Context, log: Log): HubKeeper {
  let running: { joinedAt: number; ending: AbortController; ended: Promise<void> } | undefined;
  let isStopped = false;
  const endBridge = async (): Promise<void> => {
    const bridge = running;
    bridge?.ending.abort();
    await bridge?.ended;
    if (running === bridge) running = undefined;
  };
  return {
    async check() {
      const membership = readMembership(context.store);
      if (membership?.joined_at === running?.joinedAt) return;
      await endBridge();
      if (!membership || isStopped || running) return;
      const ending = new AbortController();
      const ended = import('./bridge.js')
        .then(({ runBridge }) => runBridge(context, membership, log, ending.signal))
        .catch((error: unknown) => {
          context.warn(`the bridge to the hub failed: ${explain(error).message}`);
          running = undefined;
        });
      running = { joinedAt: membership.joined_at, ending, ended };
    },
    stop() {
      isStopped = true;
      return endBridge();
    },
  };
}
