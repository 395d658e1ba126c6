// Formats 2 and 3 let a task begin on top of other tasks' commits. A commit was the task's that first reported it.

import type { Git } from '../git/git.js';
import { commitsOf } from '../git/history.js';
import type { Store } from '../store/layout.js';
import { listJournals, readJournal } from '../store/records/journal.js';
import { isObject } from '../text/json.js';
import { isString } from '../text/shape.js';

/** The id of the task that first reported each commit, or left it behind as it failed. */
function firstClaims(store: Store): Map<string, string> {
  const claims = listJournals(store, 'tasks').flatMap((journal) =>
    [...readJournal(journal)].flatMap(({ at, report, tree, left_behind, brief, start }) =>
      [report, tree, left_behind, ...[brief, start].filter(isObject).map(({ abandoned }) => abandoned)]
        .filter(isObject)
        .flatMap(({ commit, task }) =>
          isString(commit) ? { commit, task: isString(task) ? task : journal.id, at: String(at) } : [],
        ),
    ),
  );
  return new Map(claims.sort((a, b) => b.at.localeCompare(a.at)).map(({ commit, task }) => [commit, task]));
}

/**
 * The last commit of another task that lies under all of this task's own. Undefined if there is none. `isCarried` says
 * whether another task's work was meant to land with this one's.
 */
export async function baseAboveOthers(
  git: Git,
  store: Store,
  { id, commit, stops }: { id: string; commit: string; stops: string[] },
  isCarried: (task: string) => boolean,
): Promise<string | undefined> {
  const claims = firstClaims(store);
  let base: string | undefined;
  for (const each of await commitsOf(git, commit, stops)) {
    const task = claims.get(each.id);
    if (task === id) break;
    if (task !== undefined && !isCarried(task)) base = each.id;
  }
  return base;
}
