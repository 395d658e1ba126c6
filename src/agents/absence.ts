import { rosterEntryOf } from '../store/records/roster.js';
import { splitKey } from '../tmux/snapshot.js';
import { tagsOf } from '../tmux/tags.js';
import type { LiveContext } from './context.js';
import { programIn } from './foreground.js';
import { isGone } from './ownership.js';
import { isPane, nameOfKey, type Party } from './party.js';
import { isInteractiveShell, isScript } from './programs.js';
/** `parked` by `down`, or while `up` starts it. `restart` when its tmux server has ended, as in a reboot. */
export type Absence = 'parked' | 'restart';

/** Why the agent of this pane is away until `up` brings it back. Undefined if it is here, or was lost in another way. */
export function absenceOf(context: LiveContext, key: string): Absence | undefined {
  const { snapshot, store } = context;
  if (nameOfKey(key) !== undefined || !(snapshot.byKey.get(key)?.dead ?? isGone(context, key))) return undefined;
  const entry = rosterEntryOf(store, key);
  if (!entry) return undefined;
  if (entry.is_parked) return 'parked';
  return splitKey(entry.keys.at(-1) ?? key).server === snapshot.server ? undefined : 'restart';
}

/** A restored layout has the person's shell where a spawned agent was, until somebody starts an agent in it. */
export function isShellWithoutAgent(party: Party): boolean {
  if (!isPane(party) || tagsOf(party, 'spawner').length > 0) return false;
  const { kind, active, behind } = programIn(party.pid);
  return (
    kind === 'shell' ||
    (kind !== 'client' &&
      behind.some(({ argv }) => isInteractiveShell(argv)) &&
      !active.some(({ argv }) => isScript(argv)))
  );
}
