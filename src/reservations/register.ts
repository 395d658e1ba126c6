// What is on record about reservations.

import type { PartyRef } from '../agents/ownership.js';
import type { Participant } from '../agents/participant.js';
import type { Letter } from '../mail/letters.js';
import type { Store } from '../store/layout.js';
import { relocator } from '../store/project.js';
import { readGeneration } from '../store/records/reservations.js';
import { arrayOf, isBoolean, isNumber, isString, nullable, objectOf, optional, parseAs } from '../text/shape.js';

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

export interface Register {
  held: Reservation[];
  refused: Refusal[];
  /** Written with the change that calls for them, so that a crash loses none. */
  unsent: Letter[];
}

const partyFields = { address: isString, key: isString, last_pane: optional(isNumber) };
const patternFields = { pattern: isString, base: isString, glob: isString };
const placeFields = { repository: isString, tree: isString };
const party = objectOf<PartyRef>(partyFields);
const reservation = objectOf<Reservation>({
  ...patternFields,
  ...placeFields,
  holder: objectOf<Participant>({
    ...partyFields,
    pid: isNumber,
    agent: optional(isString),
    namespace: optional(isString),
  }),
  shared: isBoolean,
  reason: nullable(isString),
  created_at: isNumber,
  length: nullable(isNumber),
  expires_at: nullable(isNumber),
  task: nullable(isString),
  warned: optional(arrayOf(isString)),
});
const patterns = arrayOf(objectOf<Pattern>(patternFields));
const register = objectOf<Partial<Register>>({
  held: optional(arrayOf(reservation)),
  refused: optional(
    arrayOf(objectOf<Refusal>({ ...placeFields, key: optional(isString), patterns, shared: isBoolean, party })),
  ),
  unsent: optional(arrayOf(objectOf<Letter>({ id: isString, from: optional(party), to: party, text: isString }))),
});

export function readRegister(store: Store): Register & { number: number } {
  const { number, json } = readGeneration(store);
  const { held = [], refused = [], unsent = [] } = parseAs(register, json) ?? {};
  const relocate = relocator(store);
  const placed = <T extends Place>(each: T): T => ({
    ...each,
    repository: relocate(each.repository),
    tree: relocate(each.tree),
  });
  return { number, held: held.map(placed), refused: refused.map(placed), unsent };
}

/** Each holder's reservations, with the last of them to stand for the rest. */
export function byHolder(reservations: Reservation[]): { last: Reservation; all: Reservation[] }[] {
  const groups = new Map<string, { last: Reservation; all: Reservation[] }>();
  for (const each of reservations)
    groups.set(each.holder.key, { last: each, all: [...(groups.get(each.holder.key)?.all ?? []), each] });
  return [...groups.values()];
}
