import { keepReservations } from '../../reservations/upkeep.js';
import { pathIn } from '../../store/fs/file.js';
import type { Job } from '../job.js';

/** Renews reservations, ends them, and tells those who were refused. */
export const reservationsJob = (): Job => ({
  name: 'reservations',
  afterChange: 'soon',
  run({ live, step, runIn }) {
    const context = live();
    step(pathIn(context.store, 'reservations'), async () => {
      const nextLapse = await keepReservations(context);
      if (nextLapse !== undefined) runIn(nextLapse - context.now());
    });
    return undefined;
  },
});
