import type { Context, LiveContext } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { stagedFiles } from '../git/staged.js';
import type { ReservationInfo } from '../reservation.js';
import { type Conflict, conflictsOf, requestToChange } from './conflicts.js';
import { filesAt, placeOf, withContents } from './patterns.js';
import type { Pattern, Place, Reservation } from './register.js';
import { currentRegister, settle } from './upkeep.js';

/** It writes nothing. */
export function reservationsNow(live: LiveContext): Reservation[] {
  const { context, stored } = currentRegister(live);
  return settle(context, stored).held;
}

/** It works outside tmux too. */
export const listReservations = (base: Context): Reservation[] =>
  reservationsNow(withSnapshot({ ...base, worksOutside: true }));

/** What stands in the way of changing these files, from any worktree. */
function checkFiles(base: Context, folder: string, filesIn: (place: Place) => Pattern[]): Conflict[] {
  const context = withSnapshot({ ...base, worksOutside: true });
  const place = placeOf(folder);
  const held = reservationsNow(context);
  const files = held.length > 0 ? filesIn(place) : [];
  return [...new Map(files.map((file) => [file.pattern, file])).values()].flatMap((file) =>
    conflictsOf(held, requestToChange(held, { ...place, key: context.caller?.key }, file)),
  );
}

/** A folder stands for everything in it. */
export function checkPaths(context: Context, folder: string, paths: string[]): Conflict[] {
  return checkFiles(context, folder, (place) =>
    paths.flatMap((path) => filesAt(folder, path, place)).map(({ tree, file }) => withContents(tree, file)),
  );
}

export function publicReservation({
  pattern,
  holder,
  shared,
  reason,
  tree,
  created_at,
  expires_at,
  task,
}: Reservation): ReservationInfo {
  return {
    pattern,
    holder: holder.address,
    shared,
    reason,
    worktree: tree,
    created_at: new Date(created_at).toISOString(),
    expires_at: expires_at === null ? null : new Date(expires_at).toISOString(),
    task,
  };
}

export async function checkStaged(context: Context, folder: string): Promise<Conflict[]> {
  const { tree } = placeOf(folder);
  const staged = await stagedFiles(tree, folder, context.env);
  return checkFiles(context, tree, (place) =>
    staged.flatMap((path) => filesAt(tree, path, place)).map(({ file }) => file),
  );
}
