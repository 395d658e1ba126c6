// Names and groups come back with a restored layout: to the pane that a later tmux server has at the same address.

import type { Store } from '../store/layout.js';
import { formerRoots } from '../store/project.js';
import { savedLabels } from '../store/records/labels.js';
import { rosterEntryOf } from '../store/records/roster.js';
import { currentRoot } from '../store/workspace.js';
import { bestEffort } from '../system/files.js';
import { type Pane, panesAt, splitKey } from '../tmux/snapshot.js';
import { addTags, groupsOf, nameOf, type TagKind, tagsOf } from '../tmux/tags.js';
import { type LiveContext, seesPanes } from './context.js';
import { isGone } from './ownership.js';
import { projectOf } from './projects.js';
import { usesStore } from './stores.js';

const labelsWrittenAt = (store: Store, key: string): number => savedLabels.file(store, key).stat()?.mtimeMs ?? 0;

export function saveLabels(store: Store, pane: Pane): void {
  const name = nameOf(pane);
  const tags: [TagKind, string][] = [
    ...(name ? [['name', name] as [TagKind, string]] : []),
    ...groupsOf(pane).map((group): [TagKind, string] => ['join', group]),
    ...(['project', 'spawned', 'worktree'] as const).flatMap((kind) =>
      tagsOf(pane, kind).map((value): [TagKind, string] => [kind, value]),
    ),
  ];
  const record = { address: pane.address, tags };
  bestEffort(() => {
    if (JSON.stringify(savedLabels.read(store, pane.key)) !== JSON.stringify(record))
      savedLabels.write(store, pane.key, record);
  });
}

export function forgetLabels(store: Store, key: string): void {
  bestEffort(() => savedLabels.file(store, key).remove());
}

export function restoreLabels(context: LiveContext): void {
  const { snapshot, store, tmux } = context;
  const earlier = savedLabels
    .names(store)
    .filter((key) => splitKey(key).server !== snapshot.server && isGone(context, key));
  // Of several that had one address, the last one counts.
  for (const key of earlier.sort((a, b) => labelsWrittenAt(store, b) - labelsWrittenAt(store, a))) {
    const record = savedLabels.read(store, key);
    const [pane, twin] = panesAt(snapshot, record?.address ?? '');
    if (!record || !pane || twin) continue;
    const isTaken = ([kind, value]: [string, string]): boolean =>
      kind === 'name' &&
      snapshot.panes.some(
        (each) => nameOf(each) === value && tagsOf(each, 'project').map(currentRoot).includes(store.root),
      );
    const tags = record.tags.filter((tag) => !isTaken(tag)) as [TagKind, string][];
    if (tagsOf(pane, 'project').length === 0 && addTags(tmux, pane, [['store', store.root], ...tags]) !== undefined)
      saveLabels(store, pane);
    forgetLabels(store, key);
  }
}

/** Follows renamed panes. With `closedBefore`, it also forgets panes that are gone and were last noted before then. */
export function refreshLabels(context: LiveContext, closedBefore = 0): void {
  const { snapshot, store } = context;
  for (const key of savedLabels.names(store)) {
    const pane = snapshot.byKey.get(key);
    if (pane) saveLabels(store, pane);
    else if (labelsWrittenAt(store, key) < closedBefore && isGone(context, key) && !rosterEntryOf(store, key))
      forgetLabels(store, key);
  }
}

/** Panes name their project by its store's path, which a move changes. */
export function retagAfterMove(context: LiveContext): void {
  const { snapshot, store, tmux } = context;
  const former = formerRoots(store);
  const wasHere = (root: string | undefined): boolean => root !== undefined && former.includes(root);
  // From a container, the host's path only seems to be a former one.
  for (const pane of former.length > 0 && seesPanes(context) ? snapshot.byKey.values() : []) {
    const tags: [TagKind, string][] = [];
    if (tagsOf(pane, 'store').some(wasHere) && !usesStore(pane, store)) tags.push(['store', store.root]);
    if (wasHere(projectOf(pane))) tags.push(['project', store.root]);
    if (tags.length > 0) addTags(tmux, pane, tags);
  }
}
