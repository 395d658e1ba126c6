import { RENEW_WORK_AFTER } from '../../agents/status.js';
import { pathIn } from '../../store/fs/file.js';
import { clearDeadClaims } from '../../store/locks/claim.js';
import { clearOldIdleMarks } from '../../store/records/idle-marks.js';
import { MAILMAN_CLAIM } from '../../store/records/mailman.js';
import type { Job } from '../job.js';

export const tidyingJob = (): Job => ({
  name: 'tidying',
  run({ context, step }) {
    // A reader in a container cannot see that a claim's holder on the host has died.
    step(pathIn(context.store, 'claims'), () => clearDeadClaims(context.store, MAILMAN_CLAIM));
    // The agent's next hook then runs, and renews its status.
    step(pathIn(context.store, 'idle'), () => clearOldIdleMarks(context.store, RENEW_WORK_AFTER));
    return undefined;
  },
});
