// What lies at a project's `.agentmail` and is not the link to its store. Nothing there is opened unless a person adopts it.

import { AgentmailError } from '../errors.js';
import { listEntries, type StoreEntry } from '../store/fs/entries.js';
import { trackedOf } from '../store/fs/guard.js';
import { isLasting, type Store } from '../store/layout.js';
import { isLinkToStore, projectStoreOf, targetOf } from '../store/project.js';
import type { Repository } from '../store/repository.js';
import { bestEffort, isSameFile, statIfPresent } from '../system/files.js';
import { oneLine } from '../text/printable.js';
import { shellQuote } from '../text/shell.js';
import { isFolder, oldPlacesOf } from './places.js';
import { ADOPT_HINT } from './set-aside.js';

/** Each `.agentmail` that exists and does not lead to the store. */
export function straysOf(repository: Repository, startFolder?: string): Store[] {
  const leadsToStore = (path: string): boolean =>
    isLinkToStore(repository, path) || isSameFile(path, projectStoreOf(repository).root);
  return oldPlacesOf(repository, startFolder)
    .map(({ folder }) => folder)
    .filter(({ root }) => statIfPresent(root) && !leadsToStore(root));
}

/** The entries of a stray folder or a lot that `adopt` would take or remove. */
export function adoptableIn(stray: Store): StoreEntry[] {
  const entries = (isFolder(stray) && bestEffort(() => listEntries(stray))) || [];
  return entries.filter(({ path, foreign }) => !foreign && !trackedOf(stray)?.includes(path));
}

/** Whether it has records that are missing from the store, as when an MCP server of an earlier release has written there. */
export const hasStrayRecords = (stray: Store): boolean =>
  adoptableIn(stray).some(({ file }) => file && isLasting(file));

export const STRAY_PROBLEM = 'is not the store, so the mail in that folder reaches nobody';
export const STRAY_HINT: string = `${ADOPT_HINT} Restart any client that has run since before an upgrade of agentmail, since its MCP server writes there.`;

export function strayNotice(stray: Store): AgentmailError {
  const { root } = stray;
  const notice = (cause: string, hint: string): AgentmailError =>
    new AgentmailError('foreign_file', oneLine(cause), oneLine(hint));
  if (hasStrayRecords(stray)) return notice(`${root} ${STRAY_PROBLEM}`, STRAY_HINT);
  if (trackedOf(stray)?.list().length)
    return notice(
      `git tracks ${root}, so agentmail uses nothing there`,
      `If it is your own mail, run \`git rm -r --cached -f ${shellQuote(root)}\`, commit that, and run \`agentmail adopt\`. If it came with the repository, do that without --cached.`,
    );
  return targetOf(root) === undefined
    ? notice(
        `${root} is not the store, and agentmail does not use it`,
        'Delete it, unless it is a store that you lack the right to read. `agentmail setup` then makes the link.',
      )
    : notice(
        `${root} is a link that does not lead to the store, and agentmail does not follow it`,
        'To keep the store where it leads, run `agentmail adopt`. Otherwise delete it.',
      );
}
