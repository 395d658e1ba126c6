import type { Job } from '../mailman/job.js';
import { readMembership } from '../store/records/hub.js';
import { SECOND } from '../system/time.js';
import type { Bridge } from './bridge.js';

/** Starts, restarts and stops the bridge, as the project joins and leaves. None of it is loaded before that. */
export function hubJob(): Job {
  let bridge: Bridge | undefined;
  let isStopped = false;
  return {
    name: 'hub',
    run(turn) {
      const membership = readMembership(turn.context.store);
      if (membership?.joined_at === bridge?.joinedAt) bridge?.tick();
      else {
        turn.step('the bridge', async () => {
          await bridge?.stop();
          bridge = undefined;
          if (!membership) return;
          const { Bridge } = await import('./bridge.js');
          if (!isStopped) bridge = Bridge.start(turn, membership);
        });
      }
      return SECOND;
    },
    async stop() {
      isStopped = true;
      await bridge?.stop();
    },
  };
}
