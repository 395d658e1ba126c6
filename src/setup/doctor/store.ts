import type { Context } from '../../agents/context.js';
import { withSnapshot } from '../../agents/locate.js';
import { DEFAULT_DELIVERED_HOURS } from '../../mail/cleanup-defaults.js';
import { listOrphanedMail } from '../../mail/orphans.js';
import { foreignError } from '../../store/fs/guard.js';
import { examineStore } from '../../store/health.js';
import type { Store } from '../../store/layout.js';
import { findGitsWorkingTree } from '../../store/repository.js';
import { statIfPresent } from '../../system/files.js';
import { HOUR } from '../../system/time.js';
import { plural } from '../../text/printable.js';
import { shellQuote } from '../../text/shell.js';
import { setAsideNotice } from '../../upgrade/set-aside.js';
import { strayNotice, straysOf } from '../../upgrade/strays.js';

import { broken, ok, type Result, warning } from './finding.js';

const MOST_FOREIGN_NAMED = 20;
const WORTH_CLEANING_BYTES = 20 * 1024 * 1024;

export function checkUnadopted({ project }: Context, folder: string): Result[] {
  const notices = project ? [setAsideNotice(project), ...straysOf(project, folder).map(strayNotice)] : [];
  return notices.flatMap((notice) => (notice ? warning(notice.message, notice.hint ?? '') : []));
}

/** Its agents work on that repository's files, out of reach of its reservations. */
export function checkEnclosingRepository({ root }: Context): Result[] {
  const enclosing = root && findGitsWorkingTree(root);
  if (!root || !enclosing || enclosing === root) return [];
  return [
    warning(
      `${root} is a project of its own inside ${enclosing}, since it has a .git, although that is no repository`,
      `If that is not meant, let its agents finish and read their mail, run \`agentmail mailman stop\` in it, and delete ${shellQuote(`${root}/.git/agentmail`)}.`,
    ),
  ];
}

export function checkStore(store: Store, now: number): Result[] {
  if (!statIfPresent(store.root)) return [ok(`${store.root} will be made on first use`)];
  const { foreign, inaccessible, isExposed, damaged, staleLocks, oldMailBytes } = examineStore(
    store,
    now - DEFAULT_DELIVERED_HOURS * HOUR,
  );
  const root = shellQuote(store.root);
  const oldMail = `${Math.round(oldMailBytes / 1024 / 1024)} MB of ${store.root} is mail that has been read`;
  const problems = [
    ...foreign
      .slice(0, MOST_FOREIGN_NAMED)
      .map((each) => foreignError(store, each))
      .map(({ message, hint = '' }) => broken(message, hint)),
    ...(oldMailBytes >= WORTH_CLEANING_BYTES
      ? [
          warning(
            oldMail,
            'Run `agentmail cleanup`, or keep a week of it with `agentmail cleanup --delivered-hours 168`.',
          ),
        ]
      : []),
    ...inaccessible
      .slice(0, 3)
      .map((path) => broken(`no permission to read and write ${path}`, `As its owner: chmod -R u+rwX ${root}`)),
    ...(isExposed ? [broken(`the permissions of ${store.root} let other users in`, `chmod -R go= ${root}`)] : []),
    ...damaged.map(({ path, count, firstOffset }) =>
      broken(
        `${plural(count, 'damaged line')} in ${path}, the first at byte ${firstOffset}`,
        'Mend or delete them in an editor; the other lines still work.',
      ),
    ),
    ...staleLocks.map((path) =>
      warning(`stale lock ${path}`, `The next write takes it over, or: rmdir ${shellQuote(path)}`),
    ),
  ];
  return problems.length > 0 ? problems : [ok(store.root)];
}

export function checkOrphans(context: Context): Result[] {
  return listOrphanedMail(withSnapshot(context)).map(({ address, unread }) =>
    warning(
      `${plural(unread, 'unread message')} for ${address}, whose pane has closed`,
      'Open a pane at that address, or run `agentmail cleanup --orphans`.',
    ),
  );
}
