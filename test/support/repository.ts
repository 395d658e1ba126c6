import { join } from 'node:path';

/** Writes these files, commits everything, and returns the commit. */
export function commit(world, tree, files) {
  for (const [path, text] of Object.entries(files)) world.write(join(tree, path), text);
  world.git(tree, 'add', '-A');
  world.git(tree, 'commit', '-m', Object.keys(files).join(' '));
  return world.git(tree, 'rev-parse', 'HEAD');
}
