// What a commit or a tree holds: its files, links and submodules.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Git, gitIn } from './git.js';

export interface Entry {
  mode: string;
  id: string;
  path: string;
}

export const LINK_MODE = '120000';
export const SUBMODULE_MODE = '160000';

export async function entriesOf(git: Git, tree: string): Promise<Entry[]> {
  return (await git.list('ls-tree', '-r', '-z', '--full-tree', tree)).map((line) => {
    const [, mode = '', id = '', path = ''] = /^(\d+) \w+ (\w+)\t(.*)$/s.exec(line) ?? [];
    return { mode, id, path };
  });
}

export const hasSubmodules = (tree: string): boolean => existsSync(join(tree, '.gitmodules'));

/** The paths of those that the working tree's HEAD has. */
export async function submodulesOf(tree: string, env: NodeJS.ProcessEnv): Promise<string[]> {
  const entries = hasSubmodules(tree) ? await entriesOf(gitIn(tree, env), 'HEAD') : [];
  return entries.filter(({ mode }) => mode === SUBMODULE_MODE).map(({ path }) => path);
}

/** Undefined if the submodule is not checked out in this working tree. */
export const gitInSubmodule = (tree: string, path: string, env: NodeJS.ProcessEnv): Git | undefined =>
  existsSync(join(tree, path, '.git')) ? gitIn(join(tree, path), env) : undefined;
