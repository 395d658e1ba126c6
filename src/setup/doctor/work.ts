import type { Context } from '../../agents/context.js';
import { hasDriver } from '../../store/records/journal.js';
import { runningMailman } from '../../store/records/mailman.js';
import { isTokenAlive } from '../../system/processes.js';
import { SECOND } from '../../system/time.js';
import { workReader } from '../../workflows/outlines.js';

import { type Result, warning } from './finding.js';

export function checkWork(context: Context): Result[] {
  const work = workReader();
  const stalled = work
    .tasks(context)
    .filter(({ isOpen, state }) => isOpen && state !== 'queued')
    .flatMap(({ id, stalls, toAct, deadline_seconds, startedAt }) => {
      const reasons = stalls.map(({ reason }) => reason);
      // With no mailman, nobody has put these on record.
      const exited = reasons.length === 0 && toAct.find(({ agent }) => agent && !isTokenAlive(agent));
      if (exited) reasons.push(`the agent in ${exited.address} has exited`);
      const isOverdue = deadline_seconds && context.now() > startedAt + deadline_seconds * SECOND;
      // A mailman knows better, since it does not count a sleep.
      if (reasons.length === 0 && isOverdue && !runningMailman(context.store)) reasons.push('its deadline has passed');
      return reasons.map((reason) =>
        warning(
          `task ${id} has stalled: ${reason}`,
          `See \`agentmail task show ${id}\`, or end it with \`agentmail task cancel ${id}\`.`,
        ),
      );
    });
  const interrupted = work
    .runs(context)
    .filter(({ state, journal }) => (state === 'running' || state === 'awaiting_approval') && !hasDriver(journal));
  return [
    ...stalled,
    ...interrupted.map(({ journal: { id }, name }) =>
      warning(`run ${id} of ${name} is interrupted`, `Run \`agentmail workflow resume ${id}\`.`),
    ),
  ];
}
