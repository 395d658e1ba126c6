import { join } from 'node:path';

/** Writes these files, commits everything, and returns the commit. */
export function commit(world, tree, files) {
  for (const [path, text] of Object.entries(files)) world.write(join(tree, path), text);
  world.git(tree, 'add', '-A');
  world.git(tree, 'commit', '-m', Object.keys(files).join(' '));
  return world.git(tree, 'rev-parse', 'HEAD');
}

/** git fails, naming a path in the store, when a mailman adds or removes a file there while git is at it. */
const LOST_RACE = /\.agentmail\b[^:]*: (Directory not empty|No such file or directory)/;

/** Runs a git command that deletes the store, and runs it again if it lost that race, as a user would. */
export function deleteStore(world, args, beforeEach = () => {}) {
  for (let triesLeft = 20; ; triesLeft--) {
    beforeEach();
    try {
      return world.git(world.repo, ...args);
    } catch (error) {
      if (triesLeft === 1 || !LOST_RACE.test(error.stderr)) throw error;
    }
  }
}
