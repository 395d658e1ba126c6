import { bestEffort } from '../system/files.js';
import { PROBE, readOutput } from './escapes.js';
import { newSeparator, type Tmux, type TmuxCommand, tryTmux } from './run.js';
import { type Pane, TAGS_OPTION } from './snapshot.js';

export type TagKind =
  'store' | 'mailbox' | 'name' | 'join' | 'leave' | 'spawned' | 'worktree' | 'project' | 'spawner' | 'spawner-address';

/** In the order in which they were added. */
function readTags(pane: Pane, ...kinds: TagKind[]): { kind: TagKind; value: string }[] {
  return pane.tags.split(' ').flatMap((word) => {
    const kind = kinds.find((candidate) => word.startsWith(`${candidate}=`));
    const value = kind && bestEffort(() => decodeURIComponent(word.slice(kind.length + 1)));
    return kind && value !== undefined ? [{ kind, value }] : [];
  });
}

export function tagsOf(pane: Pane, kind: TagKind): string[] {
  return [...new Set(readTags(pane, kind).map(({ value }) => value))];
}

export function nameOf(pane: Pane): string | undefined {
  return (pane.tags.includes(' name=') && readTags(pane, 'name').at(-1)?.value) || undefined;
}

export function groupsOf(pane: Pane): string[] {
  const lastWord = new Map(readTags(pane, 'join', 'leave').map(({ kind, value }) => [value, kind]));
  return [...lastWord].filter(([, kind]) => kind === 'join').map(([group]) => group);
}

/** Set on a pane at its birth: the ids of the tagged panes that were alive then. */
const OLDER_PANES_OPTION = '@agentmail_elders';
/** A high slot of each hook's array, so that the user's own hooks stay. */
const HOOK_SLOT = 7411;

/**
 * Afterwards nothing tells a pane that replaced a closed one from a younger sibling that slid into its place.
 * These hooks record the difference as it happens. They run no process.
 */
const RECORD_OLDER_PANES: TmuxCommand[] = ['after-split-window', 'after-new-window', 'after-new-session'].map(
  (hook) => [
    'set-hook',
    '-g',
    `${hook}[${HOOK_SLOT}]`,
    `set-option -qpF ${OLDER_PANES_OPTION} '#{S:#{W:#{P:#{?${TAGS_OPTION},#{pane_id},}}}}'`,
  ],
);

/**
 * Appends tags to a pane, which is atomic in tmux, and updates its listings.
 * Returns the pane's working folder, or undefined when the pane has closed.
 */
export function addTags(tmux: Tmux, pane: Pane, tags: [TagKind, string][]): string | undefined {
  const separator = newSeparator();
  const words = tags.map(([kind, value]) => ` ${kind}=${encodeURIComponent(value)}`).join('');
  const { output } = tryTmux(tmux, [
    ['set-option', '-pa', '-t', pane.id, TAGS_OPTION, words],
    ['display-message', '-p', '-t', pane.id, `${PROBE}#{${TAGS_OPTION}}${separator}#{pane_current_path}${separator}`],
    ...RECORD_OLDER_PANES,
  ]);
  const [current = '', folder] = readOutput(output).split(separator);
  if (folder !== undefined) for (const listing of pane.listings) listing.tags = current;
  return folder;
}

/** Whether the pane with `olderId` was still alive when `pane` was created. */
export function wasBornBeside(tmux: Tmux, pane: Pane, olderId: string): boolean {
  pane.olderPanes ??=
    tryTmux(tmux, [['show-options', '-pqv', '-t', pane.id, OLDER_PANES_OPTION]]).output.match(/%\d+/g) ?? [];
  return pane.olderPanes.includes(olderId);
}
