import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { overlap } from './overlap.js';
import type { Pattern, Request, Reservation } from './register.js';

export interface Conflict {
  wanted: Pattern;
  held: Reservation;
}

const ignoresCase = (tree: string): boolean => existsSync(join(tree, '.GIT'));

/** One for each reservation that stands in the way. */
export function conflictsOf(held: Reservation[], { key, patterns, shared, repository, tree }: Request): Conflict[] {
  const others = held.filter(
    (each) => each.holder.key !== key && each.repository === repository && !(shared && each.shared),
  );
  const isFolded = others.length > 0 && ignoresCase(tree);
  return others.flatMap((other) => {
    const wanted = patterns.find((pattern) => overlap(pattern, other, isFolded));
    return wanted ? [{ wanted, held: other }] : [];
  });
}

/** Whoever shares a file may change it, and nobody else may. */
export function requestToChange(
  held: Reservation[],
  request: Omit<Request, 'patterns' | 'shared'>,
  file: Pattern,
): Request {
  const own = held.filter(({ holder, repository }) => holder.key === request.key && repository === request.repository);
  return { ...request, patterns: [file], shared: own.some((each) => overlap(file, each, ignoresCase(request.tree))) };
}
