// Reservations that an assignee holds for as long as its task is open.
import type { LiveContext } from '../agents/context.js';
import { findParty } from '../agents/ownership.js';
import type { Participant } from '../agents/participant.js';
import { isPane } from '../agents/party.js';
import { bestEffort } from '../system/files.js';
import { tagsOf } from '../tmux/tags.js';
import { folderOfPane } from '../tmux/windows.js';
import { conflictError, noteRefusal, tryToHold } from './operations.js';
import { placeOf } from './patterns.js';
import type { Pattern, Place } from './register.js';
import { changeRegister } from './upkeep.js';

/** Where the assignee works, if that is in this repository and can be seen. */
function placeOfAssignee(context: LiveContext, { key }: Participant, own: Place): Place {
  const party = findParty(context, key);
  const folder = party && isPane(party) && (tagsOf(party, 'worktree')[0] ?? folderOfPane(context.tmux, party.id));
  const theirs = folder ? bestEffort(() => placeOf(folder)) : undefined;
  return theirs?.repository === own.repository ? theirs : own;
}

/** In place of any that the task had. */
export async function reserveForTask(
  context: LiveContext,
  task: string,
  holder: Participant,
  { patterns, folder }: { patterns: Pattern[]; folder: string },
  reason: string,
): Promise<void> {
  const place = placeOfAssignee(context, holder, placeOf(folder));
  const request = { ...place, key: holder.key, patterns, shared: false };
  const terms = { holder, shared: false, reason, created_at: context.now(), length: null, expires_at: null, task };
  const conflicts = await changeRegister(context, (register) => {
    register.held = register.held.filter((each) => each.task !== task);
    const found = tryToHold(
      register,
      request,
      patterns.map((pattern) => ({ ...pattern, ...place, ...terms })),
    );
    if (found.length > 0 && context.caller) noteRefusal(register, context.caller, request);
    return found;
  });
  if (conflicts.length > 0) throw conflictError(conflicts, context.now());
}

/** After the task has ended, or passed to another agent. With no holder, they are given up. */
export function updateTaskReservations(
  context: LiveContext,
  task: string,
  holder: Participant | undefined,
): Promise<void> {
  return changeRegister(context, (register) => {
    register.held = register.held.flatMap((each) => {
      if (each.task !== task) return each;
      return holder ? { ...each, holder } : [];
    });
  });
}
