// Scaffolds are commits that agentmail makes for its own use. They need no identity, signature or hook, and never land.

import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { randomId } from '../system/random.js';
import type { Git } from './git.js';
import { withScratchIndex } from './scratch-index.js';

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
export function editCommit(
  git: Git,
  parent: string,
  message: string,
  edit: (git: Git) => Promise<unknown>,
): Promise<string> {
  const index = join(tmpdir(), `agentmail-index-${randomId()}`);
  return withScratchIndex(git, { index, commit: parent }, async (scratch) => {
    await edit(scratch);
    return makeScaffold(git, await scratch.run('write-tree'), [parent], message);
  });
}
