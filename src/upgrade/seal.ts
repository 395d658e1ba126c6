// The seal was format 3's record of a project. It lay among the spares.

import { dirname } from 'node:path';
import type { Store } from '../store/layout.js';
import { hasOriginalElsewhere, isProjectKey, type ProjectIdentity, recordIn, wasBornAt } from '../store/project.js';
import { ownGitFolder, projectFolderOf } from '../store/repository.js';
import { bestEffort, readIfPresent } from '../system/files.js';
import { arrayOf, isBoolean, isNumber, isString, objectOf, optional, parseAs } from '../text/shape.js';

/** Each root is a path that ends in `.agentmail`. */
type SealedIdentity = Omit<ProjectIdentity, 'trees'>;

export interface Seal extends SealedIdentity {
  /** When the folder of spares was made. */
  born: number;
  copy_of?: SealedIdentity | undefined;
  /** Whether hard links could be made between the store and the git folder. */
  has_spares: boolean;
  was_excluded: boolean;
}

export const SEAL_NAME = 'seal.json';

const identityFields = { key: isProjectKey, roots: arrayOf(isString) };
const sealShape = objectOf<Seal>({
  ...identityFields,
  born: isNumber,
  copy_of: optional(objectOf<SealedIdentity>(identityFields)),
  has_spares: isBoolean,
  was_excluded: isBoolean,
});

const sealIn = (folder: string): Seal | undefined =>
  parseAs(
    sealShape,
    bestEffort(() => readIfPresent(`${folder}/${SEAL_NAME}`)),
  );

/** Undefined before format 3. */
export function readSeal({ root }: Store): { seal: Seal; isCopy: boolean } | undefined {
  const seal = sealIn(root);
  if (!seal) return undefined;
  // One that was written where no times of birth are kept proves nothing either way.
  if (!wasBornAt(root, seal.born)) return seal.born ? { seal, isCopy: true } : undefined;
  const places = seal.roots.flatMap(
    (each) => bestEffort(() => projectFolderOf({ gitFolder: ownGitFolder(dirname(each)) })) ?? [],
  );
  // The original may have been upgraded since.
  const keyIn = (place: string): string | undefined => (recordIn(place) ?? sealIn(place))?.key;
  return { seal, isCopy: hasOriginalElsewhere(root, { ...seal, places }, keyIn) };
}

export const identityIn = ({ key, roots }: SealedIdentity): ProjectIdentity => ({
  key,
  roots,
  trees: roots.map(dirname),
});
