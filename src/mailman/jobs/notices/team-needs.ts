// What a team, its driver and its queue need of a person.

import { absenceOf } from '../../../agents/absence.js';
import { returnedAs } from '../../../agents/ownership.js';
import { MINUTE, SECOND } from '../../../system/time.js';
import { hasTeamDriver } from '../../../tasks/driver-control.js';
import { queueOf } from '../../../tasks/queue/dispatch.js';
import { waitReader } from '../../../tasks/queue/waiting.js';
import { readTeamTerms } from '../../../tasks/team-terms.js';
import { commandByHand } from '../../../tasks/wording.js';
import { type Need, type Survey, toRun } from './need.js';

const DRIVER_TIME = 10 * SECOND;
/** The driver tries again meanwhile, and `up` may be on its way. */
const PATIENCE = MINUTE;

export function teamNeeds(survey: Survey): Need[] {
  const { context, tasks, firstSeen } = survey;
  const needAfter = (time: number, need: Omit<Need, 'since' | 'dueAt'>): Need => {
    const since = firstSeen(need.cause);
    // Each time that it comes back is a cause of its own.
    return { ...need, cause: `${need.cause} ${since}`, since, dueAt: since + time };
  };
  const terms = readTeamTerms(context.store);
  const needs = tasks.flatMap(({ id, state, hold, round }) =>
    hold
      ? needAfter(DRIVER_TIME, {
          cause: `held ${id} ${round}`,
          task: id,
          subject: `task ${id}`,
          problem: `is held up: ${hold.problem}`,
          advice: hold.advice,
          next: hold.next ?? commandByHand({ id, state }),
        })
      : [],
  );
  if (terms?.is_up === false) return needs;
  if (terms?.merge === 'auto' && !hasTeamDriver(context.store))
    needs.push(
      needAfter(DRIVER_TIME, {
        cause: 'team driver',
        subject: "the team's driver",
        problem: 'is not running, so nothing is verified or merged',
        ...toRun('agentmail up', (up) => `To start it: ${up}.`),
      }),
    );
  const away = tasks
    .flatMap(({ toAct }) => toAct)
    .filter((who) => absenceOf(context, who.key) === 'restart' && !returnedAs(context, who.key));
  for (const { key, address } of new Map(away.map((who) => [who.key, who])).values())
    needs.push(
      needAfter(PATIENCE, {
        cause: `away ${key}`,
        subject: address,
        problem: 'has a task open, and has not been started since tmux ended',
        ...toRun('agentmail up', (up) => `To bring it back: ${up}.`),
      }),
    );
  const waitOf = waitReader(context, tasks);
  const hopeless = queueOf(tasks)
    .filter((task) => waitOf(task).isHopeless)
    .reverse();
  for (const task of new Map(hopeless.map((each) => [each.assignee.key, each])).values()) {
    const { id, assignee } = task;
    needs.push(
      needAfter(PATIENCE, {
        cause: `no taker ${assignee.key}`,
        task: id,
        subject: `task ${id}`,
        problem: waitOf(task).reason,
        ...toRun('agentmail up', (up) => `Start one with ${up}, or run \`agentmail task cancel ${id} --as human\`.`),
      }),
    );
  }
  return needs;
}
