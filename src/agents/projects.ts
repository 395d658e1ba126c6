// Which project a pane belongs to, where one tmux server has several.

import { currentRoot, findWorkspace, type Workspace } from '../store/workspace.js';
import { memoise } from '../system/caches.js';
import { bestEffort } from '../system/files.js';
import type { Tmux } from '../tmux/run.js';
import { listFolders, type Pane } from '../tmux/snapshot.js';
import { lastTag } from '../tmux/tags.js';

/** The root of the store in which it was first named, grouped or spawned. A move adds the new one. */
export function projectOf(pane: Pane): string | undefined {
  const root = lastTag(pane, 'project');
  return root && currentRoot(root);
}

/** Compares the repository that a pane works in with ours. Undefined for a pane that works in none. It asks tmux on first need. */
export function folderTest({ root }: Workspace, tmux: Tmux): (pane: Pane) => boolean | undefined {
  const homeOf = memoise((folder: string) => bestEffort(() => findWorkspace(folder, { HOME: '/' })));
  let folders: Map<string, string> | undefined;
  return ({ id }) => {
    folders ??= listFolders(tmux);
    const theirs = folders.has(id) ? homeOf(folders.get(id) ?? '') : undefined;
    return theirs?.root === undefined
      ? undefined
      : root !== undefined && theirs.store.root === homeOf(root)?.store.root;
  };
}

/** True only when it is certain that the pane is another project's. */
export function foreignTest(workspace: Workspace, tmux: Tmux): (pane: Pane) => boolean {
  const worksHere = folderTest(workspace, tmux);
  return (pane) =>
    projectOf(pane) === undefined ? worksHere(pane) === false : projectOf(pane) !== workspace.store.root;
}
