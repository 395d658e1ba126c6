// The clients' settings lie in a working tree too, where a checkout can put a link in their place.

import { basename, dirname, relative } from 'node:path';
import { isWithin, statIfPresent } from '../system/files.js';
import { physicalPath } from '../system/user-files.js';
import { linkOrigin, TrackedPaths } from './fs/origin.js';

/** Whether writing to this path changes a file of the working tree itself, wherever its links lead. */
export function staysInTree(tree: string, path: string): boolean {
  const root = physicalPath(tree);
  const real = physicalPath(path);
  return isWithin(real, root) && !/(^|\/)\.(git|agentmail)(\/|$)/i.test(relative(root, real));
}

/**
 * The link on the way to this file that must not be followed, if there is one. The user's own may lead anywhere. One
 * that came with the project may lead to a file of the project's, or to a new one in it.
 */
export function foreignLinkTo(tree: string, path: string): string | undefined {
  let link: string | undefined;
  const real = physicalPath(path, (each) => {
    if (isWithin(each, physicalPath(tree)) && linkOrigin(each)) link ??= each;
  });
  if (link === undefined) return undefined;
  const isProjects = basename(real) === basename(path) || !statIfPresent(real) || TrackedPaths.at(real)?.includes(real);
  return staysInTree(tree, real) && isProjects ? undefined : link;
}

/** Something that is no file stands at this path, or something that is no folder on the way to it. */
export function obstacleAt(path: string): string | undefined {
  const real = physicalPath(path);
  if (statIfPresent(real)?.isFile() === false) return path;
  for (let folder = dirname(path); ; folder = dirname(folder)) {
    const stat = statIfPresent(physicalPath(folder));
    if (stat) return stat.isDirectory() ? undefined : folder;
  }
}
