// The released builds, each of which wrote one earlier format of the store.
import { readlinkSync, symlinkSync, unlinkSync } from 'node:fs';
import { beforeAll } from 'vitest';
import { buildCommit, FORMATS } from '../../scripts/lib/release.mjs';

export const VERSIONS = Object.keys(FORMATS);

/** Builds them for the tests of one file. The result has them by format. */
export function useReleases(versions = VERSIONS) {
  const releases = {};
  beforeAll(() => {
    for (const version of versions) releases[version] = buildCommit(FORMATS[version]);
    return () => versions.forEach((version) => void releases[version].remove());
  }, 180_000);
  return releases;
}

/** Puts the release on the world's PATH. Returns a function that puts this version back. */
export function install(world, { command }) {
  const current = readlinkSync(world.command);
  const link = (target) => {
    unlinkSync(world.command);
    symlinkSync(target, world.command);
  };
  link(command);
  return () => link(current);
}
