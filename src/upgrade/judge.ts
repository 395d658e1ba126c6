// Whose each file is in a store of an earlier format. It lay in the working tree, where git and `tar` write too.

import type { Stats } from 'node:fs';
import type { StoreEntry } from '../store/fs/entries.js';
import { StoreFile } from '../store/fs/file.js';
import { trackedOf } from '../store/fs/guard.js';
import { isPrivate, wasCopied } from '../store/fs/origin.js';
import { isLasting, type Store } from '../store/layout.js';
import { statIfPresent } from '../system/files.js';
import { readSeal, type Seal } from './seal.js';
import { isJournal } from './take-in.js';

/**
 * - `from git`: it stays where it is.
 * - `doubtful`: it is set aside until a person adopts it.
 * - `outdated`: its spare is the later state, as after `git stash pop`.
 */
export type Verdict = 'own' | 'from git' | 'doubtful' | 'outdated';

/** Other programs wrote these too. Any other lasting file names a path, a socket, a party or a command. */
const OPEN_TO_OTHERS = /^(mailboxes\/|recipients\.jsonl$|mailman\.stopped$|queue\.count$)/;

/** Returns a judge for the entries of `store`, which is an old store or its spares. */
export function judgeOf(store: Store, spares: Store | undefined): (entry: StoreEntry) => Verdict {
  const found = spares && readSeal(spares);
  const seal: Seal | undefined = found?.isCopy ? undefined : found?.seal;
  const tracked = trackedOf(store);
  // Some file systems keep no modes, and there the store's folder is not private either.
  const looksPrivate = (stat: Stats): boolean => isPrivate(stat) || !isPrivate(statIfPresent(store.root) ?? stat);

  return ({ relative, path, stat, foreign, file }) => {
    const isKept = file !== undefined && stat.isFile() && isLasting(file);
    // Only agentmail made a second link in the git folder, but only under a seal is that folder known to be no copy.
    const spare = isKept && seal && spares ? new StoreFile(spares, file.folder, file.name) : undefined;
    if (spare?.stat()?.ino === stat.ino) return 'own';
    // Under `umask 077` a checkout is private too.
    const lacksSpare = isKept && stat.nlink === 1 && seal?.has_spares === true;
    const isFromGit =
      foreign?.cause === 'checked out' ||
      (lacksSpare && tracked?.mayBeWriting(stat)) ||
      ((lacksSpare || wasCopied(stat)) && tracked?.includes(path));
    if (isFromGit) return 'from git';
    if (foreign || (stat.isFile() && wasCopied(stat))) return 'doubtful';
    if (!isKept) return 'own';
    if (isJournal(file) && spare?.exists())
      return spare.read()?.startsWith(file.read() ?? '') ? 'outdated' : 'doubtful';
    if (spare?.exists() && !isPrivate(stat)) return 'outdated';
    if (isJournal(file) && seal?.has_spares) return 'doubtful';
    // A status can name a socket that the mailman dials.
    const isOpen = OPEN_TO_OTHERS.test(relative) && !(file.folder === undefined && file.read()?.includes('"channel"'));
    return isOpen || looksPrivate(stat) ? 'own' : 'doubtful';
  };
}
