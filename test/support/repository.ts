import { join } from 'node:path';

/** Writes these files, commits everything, and returns the commit. */
export function commit(world, tree, files) {
  for (const [path, text] of Object.entries(files)) world.write(join(tree, path), text);
  world.git(tree, 'add', '-A');
  world.git(tree, 'commit', '-m', Object.keys(files).join(' '));
  return world.git(tree, 'rev-parse', 'HEAD');
}

/** Runs a git command that deletes the store. git fails if a mailman writes there meanwhile, and a user runs it again. */
export function deleteStore(world, args, beforeEach = () => {}) {
  for (let triesLeft = 5; ; triesLeft--) {
    beforeEach();
    try {
      return world.git(world.repo, ...args);
    } catch (error) {
      if (triesLeft === 1 || !/failed to remove \.agentmail.*Directory not empty/.test(error.stderr)) throw error;
    }
  }
}
