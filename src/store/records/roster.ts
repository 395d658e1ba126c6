// The agents that were spawned and not dismissed, by name. An entry outlasts its pane, so that `up` can bring it back.
// Their commands are not here but in the user's own folder, where no agent's sandbox can write.
import { arrayOf, isBoolean, isString, objectOf, optional } from '../../text/shape.js';
import type { Store } from '../layout.js';
import { RecordFolder } from './record-folder.js';

export interface RosterEntry {
  name: string;
  /** Of the panes that it has had, oldest first. */
  keys: string[];
  /** `down` closed it, or `up` is starting it. */
  is_parked?: boolean | undefined;
  /** It holds a conversation, so a clean exit does not mean that its job is done. */
  is_client?: boolean | undefined;
  /** For its briefing. */
  role?: string | undefined;
}

export const roster: RecordFolder<RosterEntry> = new RecordFolder(
  'roster',
  objectOf<RosterEntry>({
    name: isString,
    keys: arrayOf(isString),
    is_parked: optional(isBoolean),
    is_client: optional(isBoolean),
    role: optional(isString),
  }),
);

/** What a spawned agent's hooks last said of its session. */
export interface Conversation {
  client: string;
  session: string;
  /** Empty when the client names none. */
  transcript: string;
  /** Before its first prompt there is nothing to resume. */
  has_begun: boolean;
}

export const conversations: RecordFolder<Conversation> = new RecordFolder(
  'conversations',
  objectOf<Conversation>({ client: isString, session: isString, transcript: isString, has_begun: isBoolean }),
);

export const rosterEntryOf = (store: Store, key: string): RosterEntry | undefined =>
  roster.all(store).find(({ keys }) => keys.includes(key));

export function setParked(store: Store, name: string, isParked: boolean): void {
  const entry = roster.read(store, name);
  if (entry && Boolean(entry.is_parked) !== isParked)
    roster.save(store, name, { ...entry, is_parked: isParked || undefined });
}

/** True if it was there. */
export function dropFromRoster(store: Store, name: string): boolean {
  conversations.file(store, name).remove();
  return roster.file(store, name).remove();
}
