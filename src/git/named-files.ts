import { basename, join } from 'node:path';
import { gitIn } from './git.js';

/** The files below a folder that have this path's name and end with the path. Ignored files are left out. */
export async function filesEndingWith(folder: string, ending: string, env: NodeJS.ProcessEnv): Promise<string[]> {
  const git = gitIn(folder, env);
  const named = `:(glob)**/${basename(ending).replace(/[\\*?[]/g, '\\$&')}`;
  const lists = await Promise.all([
    git.list('ls-files', '-z', '--recurse-submodules', '--', named),
    git.list('ls-files', '-z', '--others', '--exclude-standard', '--', named),
  ]);
  return lists
    .flat()
    .map((file) => join(folder, file))
    .filter((path) => path.endsWith(ending));
}
