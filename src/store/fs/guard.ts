// What is not agentmail's own in a store: a link, a file of the wrong kind, or a file that git has checked out.
// git can write only to a store that AGENTMAIL_DIR, or a link of the user's, has put in a working tree.

import { readlinkSync, type Stats } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { AgentmailError, errorText } from '../../errors.js';
import { memoise } from '../../system/caches.js';
import { statIfPresent } from '../../system/files.js';
import { oneLine } from '../../text/printable.js';
import { shellQuote } from '../../text/shell.js';
import { type FolderName, fitsFolder, type Store } from '../layout.js';
import { linkOrigin, TrackedPaths } from './origin.js';

/** Something in a store that agentmail neither believes, nor follows, nor changes. */
export interface Foreign {
  path: string;
  cause: 'checked out' | 'link' | 'wrong kind';
}

export function foreignError({ root }: Store, { path, cause }: Foreign, doing = 'use'): AgentmailError {
  const [reason, hint] = {
    'checked out': [
      'came from git',
      `If it is your own mail, run \`git rm -r --cached -f ${shellQuote(root)}\` and commit that. If it came with the repository, do that without --cached.`,
    ],
    link: ['is a link', 'Delete it. If it leads to your own mail, move that into its place.'],
    'wrong kind': ['is not the kind of file that belongs there', 'Delete it.'],
  }[cause];
  return new AgentmailError('foreign_file', oneLine(`cannot ${doing} ${path}: it ${reason}`), oneLine(hint ?? ''));
}

/** For a reader, to whom the foreign file is missing. */
export function passOver(store: Store, foreign: Foreign): undefined {
  store.warn?.(errorText(foreignError(store, foreign, 'read')));
}

const trackedAt = memoise(TrackedPaths.at);

/** Undefined for a store that lies in no working tree. */
export const trackedOf = (store: Store): TrackedPaths | undefined =>
  store.repository ? undefined : trackedAt(store.root);

export function misplaced(store: Store, path: string, stat: Stats): Foreign {
  if (trackedOf(store)?.includes(path)) return { path, cause: 'checked out' };
  return { path, cause: stat.isSymbolicLink() ? 'link' : 'wrong kind' };
}

/** Judges the store's own folder, and one in it. Either may be missing. */
export function judgeFolders(store: Store, folder?: FolderName): { foreign?: Foreign; isPresent: boolean } {
  for (const path of folder ? [store.root, `${store.root}/${folder}`] : [store.root]) {
    const stat = statIfPresent(path);
    if (!stat) return { isPresent: false };
    // The user may keep the whole store elsewhere.
    const isFollowed = stat.isDirectory() || (path === store.root && stat.isSymbolicLink() && !linkOrigin(path));
    if (!isFollowed) return { foreign: misplaced(store, path, stat), isPresent: true };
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

export function judgeFile(store: Store, path: string, stat: Stats): Foreign | undefined {
  if (!stat.isFile()) return misplaced(store, path, stat);
  return trackedOf(store)?.wasCheckedOut(path, stat) ? { path, cause: 'checked out' } : undefined;
}
