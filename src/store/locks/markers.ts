import { closeSync, mkdirSync, openSync, renameSync, rmdirSync } from 'node:fs';
import {
  bestEffort,
  ifPresent,
  listFolder,
  PRIVATE_FILE,
  PRIVATE_FOLDER,
  removeFile,
  removeIfEmpty,
  statIfPresent,
} from '../../system/files.js';
import { isHolderAlive, ownToken } from '../../system/holders.js';
import { digest } from '../../text/digest.js';
import { judgeClaim } from '../fs/entries.js';
import { namesIn, openFolder, pathIn, type StoreFile } from '../fs/file.js';
import type { Store } from '../layout.js';
import { foldName } from '../mailbox/name.js';
/*
 * The lock makes writers take turns, but it can be taken from a paused holder, or by two waiters at once.
 * Only one overlap does harm: replacing a file while someone else writes to it. So each holder also leaves a marker,
 * then looks at the others' markers:
 *   - a replacement waits while a living process is editing;
 *   - every holder removes other replacements' marker folders, and with them the draft that they would rename.
 * Of two that overlap, at least one sees the other.
 */

export type Intent = 'edit' | 'replace';

/** Thrown by an action that must give way, or found its marker folder gone. It is run again. */
export class Overtaken extends Error {}

/** Its name is `<digest of the file's name>.<intent>.<holder's token>.<random>`. */
interface Marker {
  name: string;
  intent: string;
  isAlive(): boolean;
}

const prefixFor = ({ name }: StoreFile): string => `${digest(foldName(name))}.`;

/** `action` gets the marker's path, which for a replacement is the folder where its draft must live. */
export function withMarker<T>(file: StoreFile, intent: Intent, action: (path: string) => T): T {
  const { store } = file;
  const name = `${prefixFor(file)}${intent}.${ownToken()}.${Math.random().toString(36).slice(2)}`;
  const path = `${openFolder(store, 'locks')}/${name}`;
  if (intent === 'edit') closeSync(openSync(path, 'wx', PRIVATE_FILE));
  else mkdirSync(path, PRIVATE_FOLDER);
  try {
    const others = markersOf(store, file).filter((marker) => marker.name !== name);
    if (intent === 'replace' && others.some((other) => other.intent === 'edit' && other.isAlive()))
      throw new Overtaken();
    for (const other of others) if (other.intent === 'replace') removeMarker(store, other.name);
    return action(path);
  } finally {
    bestEffort(() => {
      removeFile(intent === 'edit' ? path : `${path}/draft`);
      if (intent === 'replace') rmdirSync(path);
    });
  }
}

/** This process's own is known without a look. */
function isForeignMarker(store: Store, name: string): boolean {
  const path = `${pathIn(store, 'locks')}/${name}`;
  const stat = name.includes(ownToken()) ? undefined : statIfPresent(path);
  return stat !== undefined && judgeClaim(store, path, stat) !== undefined;
}

function markersOf(store: Store, file?: StoreFile): Marker[] {
  const prefix = file ? prefixFor(file) : '';
  return namesIn(store, 'locks')
    .filter((name) => name.startsWith(prefix) && !isForeignMarker(store, name))
    .map((name) => {
      const [, intent = '', token = ''] = name.split('.');
      return { name, intent, isAlive: () => isHolderAlive(token, `${pathIn(store, 'locks')}/${name}`) };
    });
}

/** Cheap enough to ask for every message. It also counts the marker of a process that has died. */
export function isBeingReplaced(file: StoreFile): boolean {
  // A discarded marker may still have its draft, which a rename that has begun can put in place.
  return listFolder(pathIn(file.store, 'locks')).some(
    (name) => name.startsWith(`${prefixFor(file)}replace.`) || name.startsWith('discarded.'),
  );
}

/** Of one file, or of all. True when a dead process had left one, and so perhaps its lock too. */
export function clearDeadMarkers(store: Store, file?: StoreFile): boolean {
  const dead = markersOf(store, file).filter(({ isAlive }) => !isAlive());
  return dead.filter(({ name }) => removeMarker(store, name)).length > 0;
}

/** Renamed first, so that its owner can put nothing more in it. True when this call removed it. */
function removeMarker(store: Store, name: string): boolean {
  const folder = openFolder(store, 'locks');
  const discarded = `${folder}/discarded.marker.${ownToken()}.${digest(name)}`;
  if (!ifPresent(() => renameSync(`${folder}/${name}`, discarded) ?? true)) return false;
  if (!statIfPresent(discarded)?.isDirectory()) removeFile(discarded);
  else if (!removeIfEmpty(discarded) && removeFile(`${discarded}/draft`)) removeIfEmpty(discarded);
  return true;
}
