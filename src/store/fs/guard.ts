// Tells agentmail's own files in a store from what a checkout, an archive or a copy has put there.

import { readlinkSync, type Stats } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { AgentmailError, errorText } from '../../errors.js';
import { memoise } from '../../system/caches.js';
import { statIfPresent } from '../../system/files.js';
import { pollBlocking, SECOND } from '../../system/time.js';
import { oneLine, someOf } from '../../text/printable.js';
import { shellQuote } from '../../text/shell.js';
import { type FolderName, fitsFolder, type PathRule, type Store } from '../layout.js';
import { isPrivate, linkOrigin, TrackedPaths, wasCopied } from './origin.js';
import { checkoutOf } from './seal.js';

export type Cause = 'checked out' | 'copied' | 'link' | 'wrong kind' | 'unproven';

/** Something in a store that agentmail neither believes, nor follows, nor changes. */
export interface Foreign {
  path: string;
  cause: Cause;
}

const untrackHint = ({ root }: Store): string => {
  const remove = `git rm -r --cached -f ${shellQuote(root)}`;
  return oneLine(
    `If it is your own mail, run \`${remove}\` and commit that; the mail stays. If it came with the repository, do that without --cached.`,
  );
};

function checkoutHint(store: Store, path: string): string {
  const tracked = trackedOf(store);
  if (!tracked || tracked.includes(path) || !statIfPresent(tracked.lockPath)) return untrackHint(store);
  return oneLine(
    `It appeared while git held ${tracked.lockPath}. Try again when git is done. If no git is running, delete the file unless it is your own, and then the lock.`,
  );
}

export const ADOPT_HINT = 'If it is your own, moved or restored, run `agentmail adopt`. If not, delete it.';

const LINK_HINT =
  'Delete it. If it leads to your own mail, move that into its place. Only the whole store may be a link.';

const HINTS = { copied: ADOPT_HINT, unproven: ADOPT_HINT, link: LINK_HINT, 'wrong kind': 'Delete it.' };

export const MOST_NAMED = 3;

const CAUSES: Record<Cause, string> = {
  'checked out': 'came from git',
  copied: 'came from a copy or an archive',
  link: 'is a link',
  'wrong kind': 'is not the kind of file that belongs there',
  unproven: 'was not written by agentmail here',
};

export function foreignError(store: Store, { path, cause }: Foreign, doing = 'use'): AgentmailError {
  const hint = cause === 'checked out' ? checkoutHint(store, path) : HINTS[cause];
  return new AgentmailError('foreign_file', oneLine(`cannot ${doing} ${path}: it ${CAUSES[cause]}`), hint);
}

export function trackedNotice(store: Store, paths: string[]): AgentmailError {
  const cause = `git tracks ${someOf(paths, MOST_NAMED)}; agentmail uses nothing there that git has written`;
  return new AgentmailError('foreign_file', oneLine(cause), untrackHint(store));
}

/** For a reader, to whom it is missing. What git tracks gets one warning for the whole store. */
export function passOver(store: Store, foreign: Foreign): undefined {
  const tracked = (foreign.cause === 'checked out' && trackedOf(store)?.list()) || [];
  store.warn?.(errorText(tracked.length > 0 ? trackedNotice(store, tracked) : foreignError(store, foreign, 'read')));
}

const trackedElsewhere = memoise(TrackedPaths.at);

export const trackedOf = (store: Store): TrackedPaths | undefined =>
  checkoutOf(store)?.tracked ?? trackedElsewhere(store.root);

/** Whether the git folder has a second link to this very file, which only agentmail makes. */
export function isSpared(store: Store, relative: string, stat: Stats): boolean {
  const checkout = stat.nlink > 1 ? checkoutOf(store) : undefined;
  return checkout?.seal !== undefined && statIfPresent(`${checkout.spares.root}/${relative}`)?.ino === stat.ino;
}

export function misplaced(store: Store, path: string, stat: Stats): Foreign {
  if (trackedOf(store)?.includes(path)) return { path, cause: 'checked out' };
  return { path, cause: stat.isSymbolicLink() ? 'link' : 'wrong kind' };
}

/** Judges the store's own folder, and one in it. Either may be missing. */
export function judgeFolders(store: Store, folder?: FolderName): { foreign?: Foreign; isPresent: boolean } {
  for (const path of folder ? [store.root, `${store.root}/${folder}`] : [store.root]) {
    const stat = statIfPresent(path);
    if (!stat) return { isPresent: false };
    if (stat.isDirectory()) continue;
    if (path !== store.root || !stat.isSymbolicLink())
      return { foreign: misplaced(store, path, stat), isPresent: true };
    // The user may keep the whole store elsewhere.
    const origin = linkOrigin(path);
    if (origin) return { foreign: { path, cause: origin === 'copy' ? 'copied' : 'checked out' }, isPresent: true };
  }
  return { isPresent: true };
}

/** For a link that the user made from one mailbox to another: the name of that one's file. */
export function aliasOf(store: Store, relative: string, stat: Stats): string | undefined {
  if (!stat.isSymbolicLink() || dirname(relative) !== 'mailboxes') return undefined;
  const path = `${store.root}/${relative}`;
  const target = resolve(dirname(path), readlinkSync(path));
  const isBeside = dirname(target) === dirname(path) && fitsFolder('mailboxes', basename(target));
  return isBeside && !linkOrigin(path) ? basename(target) : undefined;
}

export function judgeFile(store: Store, relative: string, rule: PathRule, stat: Stats): Foreign | undefined {
  const path = `${store.root}/${relative}`;
  if (!stat.isFile()) return misplaced(store, path, stat);
  const cause = suspicionOf(store, path, rule, stat);
  return cause && !isSpared(store, relative, stat) ? { path, cause } : undefined;
}

function suspicionOf(store: Store, path: string, { proof, spare }: PathRule, stat: Stats): Cause | undefined {
  // A checkout can be private too, but it makes no second link.
  const lacksSpare = spare && stat.nlink === 1 && checkoutOf(store)?.seal?.has_spares;
  const tracked = trackedOf(store);
  if (lacksSpare && tracked?.mayBeWriting(stat) && !wasJustStarted(path, stat)) return 'checked out';
  if (lacksSpare && tracked?.includes(path)) return 'checked out';
  if (tracked?.wasCheckedOut(path, stat)) return 'checked out';
  if (proof === 'none') return undefined;
  if (wasCopied(stat)) return tracked?.includes(path) ? 'checked out' : 'copied';
  return proof === 'private' && !looksPrivate(store, stat) ? 'unproven' : undefined;
}

/** How long a new file of ours may be empty and have one link, on a busy machine. */
const TIME_TO_LINK = SECOND;

/** Waits to see whether a new, empty file gets a second link, as ours do. What takes its place is judged when opened. */
function wasJustStarted(path: string, stat: Stats): boolean {
  const timeLeft = Math.min(stat.ctimeMs + TIME_TO_LINK - Date.now(), TIME_TO_LINK);
  if (stat.size > 0 || !isPrivate(stat) || timeLeft <= 0) return false;
  const isLinkedOrGone = (): true | undefined => {
    const now = statIfPresent(path);
    return now?.ino !== stat.ino || now.nlink > 1 || undefined;
  };
  return pollBlocking(isLinkedOrGone, timeLeft) === true;
}

/** Some file systems keep no modes, and there the store's folder is not private either. */
export function looksPrivate(store: Store, stat: Stats): boolean {
  return isPrivate(stat) || !isPrivate(statIfPresent(store.root) ?? stat);
}
