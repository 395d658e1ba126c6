// Decides, for a project's folder that has no record of its own, whether what it holds is this project's or a copy.

import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { createStore } from '../store/create.js';
import { listEntries } from '../store/fs/entries.js';
import { trackedOf } from '../store/fs/guard.js';
import { wasCopied } from '../store/fs/origin.js';
import { type Store, storeAt } from '../store/layout.js';
import {
  isCopiedRecord,
  isLinkToStore,
  newRecord,
  type ProjectIdentity,
  type ProjectRecord,
  projectStoreOf,
  recordIn,
  targetOf,
  writeRecord,
} from '../store/project.js';
import { projectFolderOf, type Repository, STORE_NAME } from '../store/repository.js';
import { bestEffort, removeFile, statIfPresent } from '../system/files.js';
import { digest } from '../text/digest.js';
import { judgeOf } from './judge.js';
import { DISPLACED, IN_SPARES_WAY, removeSpares, SPARE_NAMES } from './move-store.js';
import { isFolder, type OldPlace } from './places.js';
import { identityIn, readSeal } from './seal.js';
import { moveTo, newLot, removeUnlessFolder } from './set-aside.js';

/** Writes the project's record, and returns it. */
export function takeOver(repository: Repository, places: OldPlace[]): ProjectRecord {
  const folder = projectFolderOf(repository);
  const fresh = newRecord(repository);
  const brought = recordIn(folder);
  const sealed = readSeal(storeAt(folder));
  const keep = (record: ProjectRecord): ProjectRecord => {
    writeRecord(repository, record);
    return record;
  };
  const looksOwn = !looksCopied(projectStoreOf(repository));
  // It was written where times of birth cannot be seen, as in some containers.
  if (brought?.born === 0 && looksOwn && !isCopiedRecord(folder, brought))
    return keep({ ...brought, born: fresh.born });
  if (brought || sealed?.isCopy || !looksOwn) {
    const original: ProjectIdentity | undefined = brought
      ? { key: brought.key, roots: brought.roots, trees: brought.trees }
      : sealed && identityIn(sealed.seal);
    const was_excluded = (brought ?? sealed?.seal)?.was_excluded ?? false;
    return beginAfresh(repository, places, { ...fresh, copy_of: original, was_excluded });
  }
  if (!sealed) return keep({ ...fresh, ...unsealedIdentity(places), is_upgrading: true });
  const { copy_of, was_excluded } = sealed.seal;
  return keep({
    ...fresh,
    ...identityIn(sealed.seal),
    copy_of: copy_of && identityIn(copy_of),
    was_excluded,
    is_upgrading: true,
  });
}

/** For a store in the git folder whose record proves nothing. */
const looksCopied = (store: Store): boolean =>
  statIfPresent(store.root) !== undefined &&
  (!isFolder(store) || listEntries(store).some(({ stat, foreign }) => foreign || wasCopied(stat)));

/** Before format 3, the user's files were named after the store's path, which a later project may have too. */
function unsealedIdentity(places: OldPlace[]): Partial<ProjectRecord> {
  const wasUsed = ({ folder, spares }: OldPlace): boolean =>
    [folder, ...(spares ? [spares] : [])].filter(isFolder).some((store) => {
      const judge = judgeOf(store, spares);
      return listEntries(store).some((entry) => !entry.relative.startsWith('claims/') && judge(entry) === 'own');
    });
  const used = places.find((place) => bestEffort(() => wasUsed(place)));
  return used ? { key: digest(used.folder.root), was_excluded: false } : {};
}

/** Nothing that a copy has brought is used, and none of the original's daemons is stopped. */
function beginAfresh(repository: Repository, places: OldPlace[], record: ProjectRecord): ProjectRecord {
  const home = projectFolderOf(repository);
  const store = projectStoreOf(repository);
  const elsewhere = targetOf(store.root);
  for (const path of [store.root, `${home}/${DISPLACED}`]) {
    removeUnlessFolder(path);
    if (statIfPresent(path)) moveTo(path, newLot(repository));
  }
  const lot = newLot(repository);
  removeUnlessFolder(`${home}/${IN_SPARES_WAY}`);
  for (const name of SPARE_NAMES) if (statIfPresent(`${home}/${name}`)) moveTo(`${home}/${name}`, `${lot}/${name}`);
  // One that git tracks, or that lies on another disk, stays where it is, and is not opened either.
  for (const { folder } of places)
    if (isFolder(folder) && !trackedOf(folder)?.list().length)
      bestEffort(() => moveTo(folder.root, newLot(repository)));
  writeRecord(repository, record);
  if (elsewhere) offerLink(repository, elsewhere);
  removeSpares(storeAt(home));
  createStore(store);
  return record;
}

/** The original's store was a folder elsewhere. At `.agentmail` a link to it is named to the user, who can adopt it. */
function offerLink(repository: Repository, target: string): void {
  if (repository.mainTree === undefined) return;
  const link = join(repository.mainTree, STORE_NAME);
  if (isLinkToStore(repository, link)) removeFile(link);
  bestEffort(() => symlinkSync(target, link));
}
