// What is on record about reservations.

import type { PartyRef } from '../agents/ownership.js';
import type { Participant } from '../agents/participant.js';
import type { Store } from '../store/layout.js';
import { readGeneration } from '../store/records/reservations.js';

/** Files, named from the root of a working tree. */
export interface Pattern {
  /** As it is shown. */
  pattern: string;
  /** A path, taken literally. */
  base: string;
  /** What is matched under it: `**` for a folder, and nothing for one file. */
  glob: string;
}

export interface Place {
  /** The git folder that all of a repository's worktrees share. One store can serve several repositories. */
  repository: string;
  tree: string;
}

export interface Reservation extends Pattern, Place {
  holder: Participant;
  shared: boolean;
  reason: string | null;
  created_at: number;
  /** Its length in milliseconds, and its end. Both are null for a task's. */
  length: number | null;
  expires_at: number | null;
  task: string | null;
  /** The keys of those in other worktrees who have been mailed a warning. */
  warned?: string[];
}

/** What somebody wants. It conflicts with no reservation of the party with this key. */
export interface Request extends Place {
  key: string | undefined;
  patterns: Pattern[];
  shared: boolean;
}

/** Somebody to tell when a request could be met. */
export interface Refusal extends Request {
  party: PartyRef;
}

export interface Letter {
  id: string;
  from?: PartyRef | undefined;
  to: PartyRef;
  text: string;
}

export interface Register {
  held: Reservation[];
  refused: Refusal[];
  /** Written with the change that calls for them, so that a crash loses none. */
  unsent: Letter[];
}

export function readRegister(store: Store): Register & { number: number } {
  const { number, content } = readGeneration(store);
  const { held = [], refused = [], unsent = [] } = content as Partial<Register>;
  return { number, held, refused, unsent };
}

/** Each holder's reservations, with the last of them to stand for the rest. */
export function byHolder(reservations: Reservation[]): { last: Reservation; all: Reservation[] }[] {
  const groups = new Map<string, { last: Reservation; all: Reservation[] }>();
  for (const each of reservations)
    groups.set(each.holder.key, { last: each, all: [...(groups.get(each.holder.key)?.all ?? []), each] });
  return [...groups.values()];
}
