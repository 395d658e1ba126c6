import type { Context } from '../../agents/context.js';
import { readRegister } from '../../reservations/register.js';
import { pathIn } from '../../store/fs/file.js';
import { readOrSkip } from '../../store/fs/skip.js';
import { hasDriver } from '../../store/records/journal.js';
import { readStatusesOrSkip } from '../../store/records/statuses.js';
import { clockLead } from '../../system/clock.js';
import { isRunning, pidOfToken } from '../../system/processes.js';
import { SECOND } from '../../system/time.js';
import { hasTeamDriver } from '../../tasks/driver-control.js';
import type { Job } from '../job.js';
import type { Readers } from '../readers.js';

/** The programs of the agents, the workers, the reservations' holders and the spawned panes. */
function watchedPids(context: Context, { work, spawnedPids }: Readers): number[] {
  const { store } = context;
  const statuses = readStatusesOrSkip(store);
  const reservations = readOrSkip(store, pathIn(store, 'reservations'), () => readRegister(store).held) ?? [];
  return [
    ...statuses.flatMap(({ agent }) => (agent ? pidOfToken(agent.process) : [])),
    ...work.tasks(context).flatMap(({ toAct }) => toAct.flatMap(({ agent }) => (agent ? pidOfToken(agent) : []))),
    ...reservations.flatMap(({ holder: { agent, pid } }) => (agent ? pidOfToken(agent) : pid || [])),
    ...spawnedPids,
  ];
}

/** Notices what raises no event: the end of a program or of a driver, and a jump of the clock. */
export function endingsJob(readers: Readers): Job {
  let known = `${clockLead()},false`;
  return {
    name: 'endings',
    run({ context, noteChange }) {
      const programs = watchedPids(context, readers).filter((pid) => !isRunning(pid));
      const drivers = readers.work
        .runs(context)
        .flatMap(({ state, journal }) => (state === 'running' && !hasDriver(journal) ? journal.id : []));
      const found = [clockLead(), ...programs, ...drivers, hasTeamDriver(context.store)].join();
      if (found !== known) noteChange();
      known = found;
      return SECOND;
    },
  };
}
