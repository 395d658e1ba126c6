// What the last `up` took from the team file, for whoever assigns a task. The driver believes only its own copy.

import { isDeepStrictEqual } from 'node:util';
import { rootFile } from '../store/fs/file.js';
import type { Store } from '../store/layout.js';
import { ringBell } from '../store/records/neighbours.js';
import { isObject } from '../text/json.js';
import { arrayOf, isBoolean, isString, objectOf, oneOf, parseAs } from '../text/shape.js';
import type { Brief, Check, TeamPart } from './task.js';
import { mayBeMerged } from './task-state.js';
export interface TeamTerms {
  checks: Check[];
  merge: 'auto' | 'manual';
  /** With their `@`. A task can be queued for one while its members are away. */
  groups: string[];
  /** The names of the file's agents. */
  members: string[];
  /** False after `down`. */
  is_up: boolean;
}

export const isCheck = (value: unknown): value is Check => isObject(value) && isString(value.command ?? value.file);

const termsShape = objectOf<TeamTerms>({
  checks: arrayOf(isCheck),
  merge: oneOf(['auto', 'manual']),
  groups: arrayOf(isString),
  members: arrayOf(isString),
  is_up: isBoolean,
});

export const readTeamTerms = (store: Store): TeamTerms | undefined =>
  parseAs(termsShape, rootFile(store, 'team.json').read());

/** With none, the project has no team any more. */
export function writeTeamTerms(store: Store, terms: TeamTerms | undefined): void {
  const file = rootFile(store, 'team.json');
  if (terms) file.replace(JSON.stringify(terms), { sync: true });
  else file.remove();
  ringBell(store);
}

/** A task's checks, and its part in the team, under these terms. */
export function underTeam(
  terms: Pick<TeamTerms, 'checks' | 'merge'>,
  task: Pick<Brief, 'checks' | 'team' | 'reviewers' | 'target'>,
): { checks: Check[]; team: TeamPart } {
  const isTeams = (check: Check): boolean => terms.checks.some((each) => isDeepStrictEqual(each, check));
  const own = task.checks.slice(task.team?.check_count ?? 0).filter((check) => !isTeams(check));
  const checks = [...terms.checks, ...own];
  // The driver runs no command that an agent has named.
  const is_driven =
    terms.merge === 'auto' && own.length === 0 && task.target !== undefined && mayBeMerged({ ...task, checks });
  return { checks, team: { check_count: terms.checks.length, is_driven } };
}
