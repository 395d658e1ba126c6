import { AgentmailError } from '../errors.js';
import { distinctStores, type Store } from '../store/layout.js';
import { alternatives, oneLine } from '../text/printable.js';
import { isSimilar } from '../text/similar.js';
import { type AddressParts, formatAddress, isPaneId, parseAddress } from '../tmux/address.js';
import { type IsIgnored, ignoring, readIgnoreEntries } from '../tmux/ignore.js';
import { type Pane, panesAt, type Snapshot } from '../tmux/snapshot.js';
import { nameOf } from '../tmux/tags.js';
import type { LiveContext } from './context.js';
import { findNamed, groupsOf, HUMAN, isPane, type NamedMailbox, namedMailboxes, type Party } from './party.js';
import { foreignTest } from './projects.js';
import { taggedStores, usesStore } from './stores.js';

/** Where an address is typed from. */
export interface AddressScope {
  snapshot: Snapshot;
  session: string | undefined;
  /** The panes that an address with no session can mean: the session's, or from outside tmux the project's. */
  near: Pane[];
  isIgnored: IsIgnored;
  /** It may ask tmux, so it is only for telling apart panes that have one name. */
  isForeign(pane: Pane): boolean;
  /** Whose named mailboxes can be meant, the project's own first. */
  stores: Store[];
  /** Why there are no panes. */
  problem?: AgentmailError | undefined;
}

const MOST_SUGGESTIONS = 5;

export function addressScopeOf(context: LiveContext): AddressScope {
  const { snapshot, pane, tmux, outside, store, ignoreFiles } = context;
  const session = (pane ?? snapshot.panes.find((each) => each.sessionId === tmux.sessionId))?.session;
  return {
    snapshot,
    session,
    near: outside?.panes ?? snapshot.panes.filter((each) => each.session === session),
    isIgnored: ignoring(readIgnoreEntries(ignoreFiles), outside ? 'every' : { session }),
    stores: distinctStores([store, ...(pane ? taggedStores(pane) : [])]),
    isForeign: foreignTest(context, tmux),
    problem: outside?.problem,
  };
}

const isReachable = ({ isIgnored }: AddressScope, party: Party): boolean => !isPane(party) || !isIgnored(party);

/** The one party that `typed` means. */
export function resolveParty(scope: AddressScope, typed: string): Party {
  const matches = matchParties(scope, typed);
  const reachable = matches.filter((party) => isReachable(scope, party));
  const [party] = reachable;
  if (!party) throw notFound(scope, typed);
  if (matches.length === 1) return party;
  const [panes, labels] = [matches.filter(isPane), labelsOf(scope, reachable.filter(isPane))];
  const quoted = `'${oneLine(typed)}'`;
  if (panes.length < matches.length)
    throw ambiguous(`${quoted} is a mailbox, and also names a pane or window`, [...labels, 'rename the window']);
  if (panes.some((pane) => pane.window !== typed && nameOf(pane) === typed))
    throw ambiguous(`${quoted} is one pane's name, and also names another pane or window`, labels);
  const sessions = new Set(panes.map(({ session }) => session)).size;
  const what = sessions > 1 ? `is in ${sessions} sessions` : `has ${matches.length} panes`;
  throw ambiguous(`window '${oneLine(panes[0]?.window ?? '')}' ${what}`, labels);
}

/** The parties that `typed` means: a group's members, or one. */
export function resolveParties(scope: AddressScope, typed: string): { parties: Party[]; group?: string } {
  const isMember = (party: Party): boolean => groupsOf(party).includes(typed.slice(1));
  const members = typed.startsWith('@')
    ? [...findPanes(scope, isMember), ...scope.stores.flatMap(namedMailboxes).filter(isMember)]
    : [];
  const reachable = members.filter((party) => isReachable(scope, party));
  if (reachable.length === 0) return { parties: [resolveParty(scope, typed)] };
  const window = matchPanes(scope, typed).filter((pane) => !scope.isIgnored(pane));
  if (window.length === 0) return { parties: reachable, group: typed };
  throw ambiguous(`'${oneLine(typed)}' is both a group and a window`, [
    ...labelsOf(scope, window),
    'rename the window',
  ]);
}

const labelsOf = ({ snapshot }: AddressScope, parties: Party[]): string[] =>
  parties.map((party) => uniqueLabel(snapshot, party));

function ambiguous(cause: string, choices: string[]): AgentmailError {
  return new AgentmailError('ambiguous_recipient', `Ambiguous recipient: ${cause}. Use ${alternatives(choices)}`);
}

/** Everyone that `typed` could mean, ignored or not. */
export function matchParties(scope: AddressScope, typed: string): Party[] {
  const panes = matchPanes(scope, typed);
  if (typed === HUMAN && panesCalled(scope, HUMAN).length > 0)
    return panes.length > 0 ? panes : panesCalled(scope, HUMAN);
  // Another project's mailbox never stands in a pane's way.
  const stores = panes.length > 0 ? scope.stores.slice(0, 1) : scope.stores;
  const [named] = stores.flatMap((store): NamedMailbox[] => [findNamed(store, typed) ?? []].flat());
  return named ? [...panes, named] : panes;
}

/** The panes that stand in the way of a mailbox of this name. */
export function panesCalled(scope: AddressScope, name: string): Pane[] {
  const [store] = scope.stores;
  const inProject = findPanes(scope, (pane) => pane.window === name && store !== undefined && usesStore(pane, store));
  return [
    ...new Map(
      [
        ...inProject,
        ...matchPanes(scope, name).filter((pane) => scope.near.includes(pane) || !scope.isForeign(pane)),
      ].map((pane) => [pane.key, pane]),
    ).values(),
  ];
}

function matchPanes(scope: AddressScope, typed: string): Pane[] {
  const { snapshot, near } = scope;
  if (isPaneId(typed)) return findPanes(scope, (pane) => pane.id === typed);
  const isFull = parseAddress(typed) !== undefined;
  const isShortFor = ({ window, index }: AddressParts): boolean => typed === (isFull ? `:${window}.${index}` : window);
  // From tmux 3.7 a session's name may be empty or start with a colon, so such an address can mean two panes.
  const exact = [
    ...near.filter(isShortFor),
    ...(isFull ? panesAt(snapshot, typed) : findPanes(scope, (pane) => nameOf(pane) === typed)),
  ];
  if (exact.length > 0) return isFull ? [...new Set(exact)] : ownFirst(scope, [...new Set(exact)], typed);
  return snapshot.panes.filter(
    (pane) =>
      pane.printed && (formatAddress(pane.printed) === typed || (isShortFor(pane.printed) && near.includes(pane))),
  );
}

/** A name means the caller's own project's pane first. The other panes of that pane's window still make it ambiguous. */
function ownFirst({ isForeign }: AddressScope, panes: Pane[], typed: string): Pane[] {
  if (panes.length < 2 || !panes.some((pane) => nameOf(pane) === typed)) return panes;
  const windows = new Set(panes.filter((pane) => !isForeign(pane)).map(({ windowId }) => windowId));
  return windows.size > 0 ? panes.filter(({ windowId }) => windows.has(windowId)) : panes;
}

/** Each matching pane once, by its address in the scope's session if it has one. */
function findPanes({ snapshot, session }: AddressScope, matches: (pane: Pane) => boolean): Pane[] {
  return [...snapshot.byKey.values()].filter(matches).map((pane) => listingIn(pane, session));
}

/** The pane as that session lists it, if it does. */
export function listingIn(pane: Pane, session: string | undefined): Pane {
  return pane.listings.find((listing) => listing.session === session) ?? pane;
}

/** What to type to reach this party and no other. */
export function uniqueLabel(snapshot: Snapshot, party: Party): string {
  if (!isPane(party)) return party.address;
  const typeable = oneLine(party.address) === party.address && party.session !== '';
  return typeable && panesAt(snapshot, party.address).length === 1 ? party.address : party.id;
}

function notFound(scope: AddressScope, typed: string): AgentmailError {
  const { session, isIgnored, problem, stores } = scope;
  const window = parseAddress(typed)?.window ?? typed.slice(typed.indexOf(':') + 1);
  const isAlike = (pane: Pane): boolean => isSimilar(window, pane.window) || isSimilar(typed, nameOf(pane) ?? '');
  const panes = findPanes(scope, (pane) => !isIgnored(pane) && isAlike(pane)).sort(
    (a, b) => Number(b.session === session) - Number(a.session === session),
  );
  const alike = [...panes, ...stores.flatMap(namedMailboxes).filter(({ address }) => isSimilar(typed, address))];
  let hint = 'Run `agentmail recipients` to list the addresses.';
  if (alike.length > 0) hint = `Did you mean ${alternatives(labelsOf(scope, alike.slice(0, MOST_SUGGESTIONS)))}?`;
  else if (typed.startsWith('@')) hint = 'No pane is in that group. A pane joins one with `agentmail join`.';
  if (problem) return new AgentmailError(problem.code, problem.message, alike.length > 0 ? hint : problem.hint);
  return new AgentmailError('recipient_not_found', 'recipient not found', hint);
}
