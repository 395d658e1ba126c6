import { bestEffort } from '../system/files.js';
import { PROBE, readOutput } from './escapes.js';
import { newSeparator, type Tmux, type TmuxCommand, tryTmux } from './run.js';
import { type Pane, TAGS_OPTION } from './snapshot.js';

const TAG_KINDS = [
  'store',
  'mailbox',
  'name',
  'join',
  'leave',
  'spawned',
  'worktree',
  'project',
  'spawner',
  'spawner-address',
  'was',
] as const;
export type TagKind = (typeof TAG_KINDS)[number];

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

export const allTags = (pane: Pane): [TagKind, string][] =>
  readTags(pane, ...TAG_KINDS).map(({ kind, value }) => [kind, value]);

const wordsFor = (tags: [TagKind, string][]): string =>
  tags.map(([kind, value]) => ` ${kind}=${encodeURIComponent(value)}`).join('');

export const lastTag = (pane: Pane, kind: TagKind): string | undefined => readTags(pane, kind).at(-1)?.value;

export function nameOf(pane: Pane): string | undefined {
  return (pane.tags.includes(' name=') && lastTag(pane, 'name')) || undefined;
}

/** The keys of the panes that its agent had before it was started again. */
export const formerKeysOf = (pane: Pane): string[] => (pane.tags.includes(' was=') ? tagsOf(pane, 'was') : []);

export function groupsOf(pane: Pane): string[] {
  const lastWord = new Map(readTags(pane, 'join', 'leave').map(({ kind, value }) => [value, kind]));
  return [...lastWord].filter(([, kind]) => kind === 'join').map(([group]) => group);
}

/** Set on a pane at its birth: the ids of the tagged panes that were alive then. */
const OLDER_PANES_OPTION = '@agentmail_elders';
/** A high slot of each hook's array, so that the user's own hooks stay. */
const HOOKS = ['after-split-window', 'after-new-window', 'after-new-session'].map((hook) => `${hook}[7411]`);

/**
 * Afterwards nothing tells a pane that replaced a closed one from a younger sibling that slid into its place.
 * These hooks record the difference as it happens. They run no process.
 */
const RECORD_OLDER_PANES: TmuxCommand[] = HOOKS.map((hook) => [
  'set-hook',
  '-g',
  hook,
  `set-option -qpF ${OLDER_PANES_OPTION} '#{S:#{W:#{P:#{?${TAGS_OPTION},#{pane_id},}}}}'`,
]);

/**
 * Appends tags to a pane, which is atomic in tmux, and updates its listings.
 * Returns the pane's working folder, or undefined when the pane has closed.
 */
export function addTags(tmux: Tmux, pane: Pane, tags: [TagKind, string][]): string | undefined {
  const separator = newSeparator();
  const { output } = tryTmux(tmux, [
    ['set-option', '-pa', '-t', pane.id, TAGS_OPTION, wordsFor(tags)],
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

/** Replaces all of a pane's tags. One that has closed is no fault. */
export function setTags(tmux: Tmux, { id }: Pane, tags: [TagKind, string][]): void {
  tryTmux(tmux, [
    tags.length > 0
      ? ['set-option', '-p', '-t', id, TAGS_OPTION, wordsFor(tags)]
      : ['set-option', '-pqu', '-t', id, TAGS_OPTION],
  ]);
}

export const hasHooks = (tmux: Tmux): boolean =>
  tryTmux(tmux, [['show-hooks', '-g']]).output.includes(OLDER_PANES_OPTION);

export function removeHooksAndOptions(tmux: Tmux, panes: Pane[]): void {
  tryTmux(
    tmux,
    HOOKS.map((hook) => ['set-hook', '-gu', hook]),
  );
  for (const { id } of panes)
    tryTmux(
      tmux,
      [TAGS_OPTION, OLDER_PANES_OPTION].map((option) => ['set-option', '-pqu', '-t', id, option]),
    );
}
