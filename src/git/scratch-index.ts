import { removeFile } from '../system/files.js';
import type { Git } from './git.js';

/** `work` gets a git whose index is the file `index`, filled from the commit. The file is removed afterwards. */
export async function withScratchIndex<T>(
  git: Git,
  { index, commit }: { index: string; commit: string },
  work: (git: Git) => Promise<T>,
): Promise<T> {
  const scratch = git.withVariables({ GIT_INDEX_FILE: index });
  try {
    await scratch.run('read-tree', commit);
    return await work(scratch);
  } finally {
    removeFile(index);
  }
}
