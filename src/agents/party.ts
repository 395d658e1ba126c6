// Whoever can send and receive: a pane, or a mailbox that has only a name.
import type { Store } from '../store/layout.js';
import { listNamed, type NamedRecord, readNamed } from '../store/records/named.js';
import type { Pane } from '../tmux/snapshot.js';
import { groupsOf as groupsOfPane } from '../tmux/tags.js';

export interface NamedMailbox {
  key: string;
  /** Its name. */
  address: string;
  /** All of its mail goes here, whoever sends it. */
  store: Store;
  groups: string[];
}

export type Party = Pane | NamedMailbox;

/** The person's mailbox, which needs no creating. */
export const HUMAN = 'human';
/** What the mailman's own messages are from. */
export const MAILMAN = 'mailman';

export const isPane = (party: Party): party is Pane => 'listings' in party;

/** No pane's key starts with this. */
const KEY_MARK = '@';
export const keyOfName = (name: string): string => KEY_MARK + name;
export const nameOfKey = (key: string): string | undefined => (key.startsWith(KEY_MARK) ? key.slice(1) : undefined);
/** An agent on another host has the key `<host>/<its key there>`. No other key has a slash. */
export const hostOfKey = (key: string | undefined): string | undefined =>
  key?.includes('/') ? key.slice(0, key.indexOf('/')) : undefined;
export const HUMAN_KEY: string = keyOfName(HUMAN);
export const MAILMAN_REF: Pick<Party, 'address' | 'key'> = { address: MAILMAN, key: keyOfName(MAILMAN) };

/** No colon, `%` or `@`, so that a label can never be read as another kind of address. */
export const isLabel = (text: string): boolean =>
  /^[A-Za-z0-9][\w.-]{0,63}$/.test(text) ||
  (/[^ -~]/.test(text) && /^[\p{L}\p{N}][\p{L}\p{M}\p{N}_.-]{0,63}$/u.test(text));

const asParty = (store: Store, { name, groups }: NamedRecord): NamedMailbox => ({
  key: keyOfName(name),
  address: name,
  store,
  groups,
});

export function findNamed(store: Store, name: string): NamedMailbox | undefined {
  const record = (isLabel(name) && readNamed(store, name)) || (name === HUMAN ? { name, groups: [] } : undefined);
  return record?.name === name ? asParty(store, record) : undefined;
}

export const humanOf = (store: Store): NamedMailbox =>
  findNamed(store, HUMAN) ?? asParty(store, { name: HUMAN, groups: [] });

/** `human` is among them once it has been used. */
export function namedMailboxes(store: Store): NamedMailbox[] {
  return listNamed(store).map((record) => asParty(store, record));
}

export const groupsOf = (party: Party): string[] => (isPane(party) ? groupsOfPane(party) : party.groups);

export const paneIdOf = (party: Party): string | null => (isPane(party) ? party.id : null);
