import { join, resolve } from 'node:path';
import type { Context, LiveContext } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import type { ReservationInfo } from '../reservation.js';
import { ownGitFolder } from '../store/repository.js';
import { readIfPresent } from '../system/files.js';
import { gitIn } from '../system/git.js';
import { type Conflict, conflictsOf, requestToChange } from './conflicts.js';
import { filesAt, placeOf } from './patterns.js';
import type { Reservation } from './register.js';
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
export function checkPaths(base: Context, folder: string, paths: string[]): Conflict[] {
  const [context, place] = [withSnapshot({ ...base, worksOutside: true }), placeOf(folder)];
  const held = reservationsNow(context);
  const files = held.length > 0 ? paths.flatMap((path) => filesAt(folder, path, place)) : [];
  return [...new Map(files.map(({ file }) => [file.pattern, file])).values()].flatMap((file) =>
    conflictsOf(held, requestToChange(held, { ...place, key: context.caller?.key }, file)),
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

/** Both names of a rename, and nothing that a merge under way has brought in. */
export async function checkStaged(context: Context, folder: string): Promise<Conflict[]> {
  const { tree } = placeOf(folder);
  // `git commit -a` and `git commit FILE` show their hooks an index of their own.
  const index = context.env.GIT_INDEX_FILE;
  const git = gitIn(tree, context.env, index ? { GIT_INDEX_FILE: resolve(folder, index) } : {});
  const changed = (range: string): Promise<string[]> => git.list('diff', '--name-only', '--no-renames', '-z', range);
  const merged = (readIfPresent(join(ownGitFolder(tree), 'MERGE_HEAD')) ?? '').split('\n').filter(Boolean);
  const theirs = await Promise.all(
    merged.map((head) => changed(`HEAD...${head}`).catch(() => changed(`HEAD..${head}`))),
  );
  const brought = new Set(theirs.flat());
  return checkPaths(
    context,
    tree,
    (await changed('--cached')).filter((path) => !brought.has(path)),
  );
}
