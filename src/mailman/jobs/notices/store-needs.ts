import { identify, statIfPresent } from '../../../system/files.js';
import { hasStrayRecords, STRAY_HINT, STRAY_PROBLEM, straysOf } from '../../../upgrade/strays.js';
import { GRACE, type Need, type Survey } from './need.js';

/** A folder named `.agentmail` that is not the store, and has mail which nobody will be given. */
export function strayNeeds({ context: { project }, firstSeen }: Survey): Need[] {
  return (project ? straysOf(project) : []).filter(hasStrayRecords).flatMap(({ root }) => {
    const stat = statIfPresent(root);
    if (!stat) return [];
    const cause = `stray ${identify(stat)}`;
    const since = firstSeen(cause);
    const remedy = { advice: STRAY_HINT, next: 'agentmail adopt' };
    return { cause, subject: root, problem: STRAY_PROBLEM, ...remedy, since, dueAt: since + GRACE };
  });
}
