// What the driver may run and merge with nobody watching.

import { basename } from 'node:path';
import type { LiveContext } from '../agents/context.js';
import { participantOf } from '../agents/participant.js';
import { HUMAN_KEY, humanOf } from '../agents/party.js';
import { AgentmailError } from '../errors.js';
import { preview } from '../mail/format.js';
import { preparationOf } from '../merge/clean-check.js';
import type { MergeGuard } from '../merge/land.js';
import type { Task } from '../tasks/task.js';
import { isDriven } from '../tasks/task-state.js';
import { commandByHand } from '../tasks/wording.js';
import type { ApprovedTeam } from './approved.js';
import { TEAM_FILE } from './file.js';

/** The command that prepares the worktree for this task's checks, if the file names one for its agent. */
export function preparationFor({ preparations }: ApprovedTeam, task: Task): string | undefined {
  const name = basename(task.tree ?? '');
  return Object.hasOwn(preparations, name) ? preparations[name] : undefined;
}

function isApprovedByPerson({ rounds, reviewers }: Task): boolean {
  return rounds.at(-1)?.reviews.some(({ seat, is_final }) => is_final || reviewers[seat]?.key === HUMAN_KEY) === true;
}

export function guardFor(context: LiveContext, approved: ApprovedTeam): MergeGuard {
  return {
    beforeChecks(task, options) {
      const prepare = preparationOf(task, options);
      const hasTeamsChecks =
        isDriven(task) &&
        JSON.stringify(task.checks) === JSON.stringify(approved.checks) &&
        Object.keys(task.variables).length === 0;
      if (hasTeamsChecks && (prepare === undefined || Object.values(approved.preparations).includes(prepare))) return;

      const what = hasTeamsChecks
        ? `is prepared with \`${preview(prepare ?? '', 80)}\`, which is`
        : 'has checks that are';
      const next = commandByHand(task);
      throw new AgentmailError(
        'not_allowed',
        `task ${task.id} ${what} not in ${TEAM_FILE}`,
        `To run that yourself: \`${next}\`.`,
        next,
      );
    },
    beforeLanding(task, files) {
      // On some disks any case of the name is that file.
      const guarded = [TEAM_FILE, approved.real_path.toLowerCase()];
      if (!files.some((path) => guarded.includes(path.toLowerCase())) || isApprovedByPerson(task)) return undefined;
      return {
        type: 'needs_person',
        person: participantOf(context, humanOf(context.store)),
        reason: `it changes ${TEAM_FILE}`,
      };
    },
  };
}
