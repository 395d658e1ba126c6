// Where a file in a working tree came from: a checkout, a copy or an archive, or a program that ran here.

import { lstatSync, readFileSync, type Stats, statSync } from 'node:fs';
import { dirname, relative } from 'node:path';
import { trackedFiles } from '../../git/tracked.js';
import { memoise } from '../../system/caches.js';
import { bestEffort, identify, listFolder, statIfPresent } from '../../system/files.js';
import { SECOND } from '../../system/time.js';
import { foldName } from '../mailbox/name.js';
import { findGitsWorkingTree, ownGitFolder } from '../repository.js';

export const isPrivate = ({ mode }: Stats): boolean => (mode & 0o077) === 0;

/** Unix milliseconds, or 0 where it is not known. Without statx, Linux gives the time of the last change instead. */
export function birthOf(stat: Stats): number {
  const isReal = process.platform !== 'linux' || bestEffort(() => statSync('/proc').birthtimeMs) === 0;
  return isReal ? Math.floor(stat.birthtimeMs) : 0;
}

/** `tar`, `unzip` and `cp -a` set a file's date, which then lies before its birth here, or in the future. */
export function wasCopied(stat: Stats): boolean {
  if (stat.mtimeMs === stat.ctimeMs) return false;
  return stat.mtimeMs > stat.ctimeMs + SECOND || (stat.mtimeMs < stat.birthtimeMs && birthOf(stat) > 0);
}

/** Changes whenever git's index does. */
function indexVersion(gitFolder: string): string {
  const stat = statIfPresent(`${gitFolder}/index`);
  return stat ? `${identify(stat)}-${stat.mtimeMs}-${stat.size}` : '';
}

/** What git tracks at or under one path of a working tree. It asks git again only when the index has changed. */
export class TrackedPaths {
  readonly #tree: string;
  readonly #gitFolder: string;
  readonly #within: string;
  #known = { version: '', paths: [] as string[], folded: new Set<string>() };
  #checksOutPrivately: boolean | undefined;

  constructor(tree: string, gitFolder: string, path: string) {
    this.#tree = tree;
    this.#gitFolder = gitFolder;
    this.#within = relative(tree, path);
  }

  /** Undefined where no checkout can write. */
  static at(path: string): TrackedPaths | undefined {
    const tree = path.includes('/.git/') ? undefined : findGitsWorkingTree(dirname(path));
    return tree === undefined ? undefined : new TrackedPaths(tree, ownGitFolder(tree), path);
  }

  /** From the root of the working tree. */
  list(): string[] {
    const version = indexVersion(this.#gitFolder);
    if (version !== this.#known.version) {
      const paths = version ? this.#askGit() : [];
      this.#known = { version, paths, folded: new Set(paths.map(foldName)) };
    }
    return this.#known.paths;
  }

  /** Also for a path in a submodule, and under any name that a disk may take for the same. */
  includes(path: string): boolean {
    if (this.list().length === 0) return false;
    for (let name = foldName(relative(this.#tree, path)); name !== '.'; name = dirname(name))
      if (this.#known.folded.has(name)) return true;
    return false;
  }

  /** Whether git may have written this file. One of ours that was committed later is still private, as git's are not. */
  wasCheckedOut(path: string, stat: Stats): boolean {
    if (isPrivate(stat)) return this.#makesPrivateFiles() && this.includes(path);
    return this.mayBeWriting(stat) || this.includes(path);
  }

  /**
   * Whether the file was made since git took its lock, and could have its mode from the same umask. A checkout writes
   * the files first and the index last, so ask this before `includes`.
   */
  mayBeWriting(stat: Stats): boolean {
    const lock = statIfPresent(`${this.#gitFolder}/index.lock`);
    if (!lock || (isPrivate(stat) && !isPrivate(lock))) return false;
    return (birthOf(stat) || stat.ctimeMs) >= (birthOf(lock) || lock.mtimeMs);
  }

  /** As under `umask 077`. */
  #makesPrivateFiles(): boolean {
    this.#checksOutPrivately ??= [this.#gitFolder, `${this.#gitFolder}/index`].some((path) => {
      const stat = statIfPresent(path);
      return stat !== undefined && isPrivate(stat);
    });
    return this.#checksOutPrivately;
  }

  #askGit(): string[] {
    const tracked = trackedFiles(this.#tree, this.#gitFolder, this.#within);
    if (tracked) return tracked;
    // With no git to ask, all of it is in doubt if the index so much as names it.
    const index = bestEffort(() => readFileSync(`${this.#gitFolder}/index`));
    return ['/', '\0'].some((next) => index?.includes(this.#within + next)) ? [this.#within] : [];
  }
}

/** What brought this link here. Undefined for one that the user made, and for what is no link. */
export function linkOrigin(path: string): 'checkout' | 'copy' | undefined {
  const stat = bestEffort(() => lstatSync(path, { throwIfNoEntry: false }));
  if (!stat?.isSymbolicLink()) return undefined;
  if (TrackedPaths.at(path)?.wasCheckedOut(path, stat)) return 'checkout';
  return wasCopied(stat) || wasUnpacked({ path, stat }) ? 'copy' : undefined;
}

/** `unzip` leaves links undated. They show by their company: a copied folder or neighbour from the same second. */
const wasUnpacked = memoise(
  ({ path, stat }: { path: string; stat: Stats }): boolean => {
    if (stat.mtimeMs !== stat.birthtimeMs) return false;
    const folder = dirname(path);
    return [folder, ...listFolder(folder).map((name) => `${folder}/${name}`)]
      .map(statIfPresent)
      .some((other) => other && wasCopied(other) && Math.abs(other.ctimeMs - stat.mtimeMs) < SECOND);
  },
  ({ path, stat }) => `${path} ${stat.mtimeMs}`,
);
