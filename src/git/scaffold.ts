// Scaffolds are commits that agentmail makes for its own use. They need no identity, signature or hook, and never land.

import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { removeFile } from '../system/files.js';
import { randomId } from '../system/random.js';
import type { Git } from './git.js';

export const SCAFFOLD_EMAIL = 'agentmail@localhost';

const IDENTITY = {
  GIT_AUTHOR_NAME: 'agentmail',
  GIT_AUTHOR_EMAIL: SCAFFOLD_EMAIL,
  GIT_COMMITTER_NAME: 'agentmail',
  GIT_COMMITTER_EMAIL: SCAFFOLD_EMAIL,
};

/** `files` is a tree, or a commit whose tree is meant. */
export function makeScaffold(git: Git, files: string, parents: string[], message: string): Promise<string> {
  const flags = ['--no-gpg-sign', ...parents.flatMap((parent) => ['-p', parent])];
  return git.withVariables(IDENTITY).feed(message, 'commit-tree', ...flags, `${files}^{tree}`);
}

/** A scaffold on top of `parent`, with whatever `edit` does to an index of its own. */
export async function editCommit(
  git: Git,
  parent: string,
  message: string,
  edit: (git: Git) => Promise<unknown>,
): Promise<string> {
  const index = join(tmpdir(), `agentmail-index-${randomId()}`);
  const scratch = git.withVariables({ GIT_INDEX_FILE: index });
  try {
    await scratch.run('read-tree', parent);
    await edit(scratch);
    return await makeScaffold(git, await scratch.run('write-tree'), [parent], message);
  } finally {
    removeFile(index);
  }
}
