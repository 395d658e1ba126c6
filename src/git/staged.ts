import { join, resolve } from 'node:path';
import { ownGitFolder } from '../store/repository.js';
import { readIfPresent } from '../system/files.js';
import { gitIn } from './git.js';
/** Both names of a rename, and nothing that a merge under way has brought in. `folder` is where the command runs. */
export async function stagedFiles(tree: string, folder: string, env: NodeJS.ProcessEnv): Promise<string[]> {
  // `git commit -a` and `git commit FILE` show their hooks an index of their own.
  const index = env.GIT_INDEX_FILE;
  const git = gitIn(tree, env, index ? { GIT_INDEX_FILE: resolve(folder, index) } : {});
  const changed = (range: string): Promise<string[]> => git.list('diff', '--name-only', '--no-renames', '-z', range);
  const merged = (readIfPresent(join(ownGitFolder(tree), 'MERGE_HEAD')) ?? '').split('\n').filter(Boolean);
  const theirs = await Promise.all(
    merged.map((head) => changed(`HEAD...${head}`).catch(() => changed(`HEAD..${head}`))),
  );
  const brought = new Set(theirs.flat());
  return (await changed('--cached')).filter((path) => !brought.has(path));
}
