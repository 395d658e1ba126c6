import { AgentmailError } from '../errors.js';
import { alternatives, oneLine } from '../text/printable.js';
import { isSimilar } from '../text/similar.js';
import { formatAddress, isPaneId, parseAddress } from '../tmux/address.js';
import type { IsIgnored } from '../tmux/ignore.js';
import { type Pane, panesAt, type Snapshot } from '../tmux/snapshot.js';
import { groupsOf, nameOf } from '../tmux/tags.js';

/** Where an address is typed from. */
export interface AddressScope {
  snapshot: Snapshot;
  session: string | undefined;
  isIgnored: IsIgnored;
}

const MOST_SUGGESTIONS = 5;

/** The one pane that `typed` means. */
export function resolvePane(scope: AddressScope, typed: string): Pane {
  const matches = matchPanes(scope, typed);
  const reachable = matches.filter((pane) => !scope.isIgnored(pane));
  const [pane] = reachable;
  if (!pane) throw notFound(scope, typed);
  if (matches.length === 1) return pane;
  const isNameClash = matches.some((match) => match.window !== typed && nameOf(match) === typed);
  const cause = isNameClash
    ? `'${oneLine(typed)}' is one pane's name, and also names another pane or window`
    : `window '${oneLine(pane.window)}' has ${matches.length} panes`;
  throw ambiguous(cause, labelsOf(scope, reachable));
}

/** The panes that `typed` means: a group's members, or one pane. */
export function resolvePanes(scope: AddressScope, typed: string): { panes: Pane[]; group?: string } {
  const members = typed.startsWith('@') ? findPanes(scope, (pane) => groupsOf(pane).includes(typed.slice(1))) : [];
  const reachable = members.filter((pane) => !scope.isIgnored(pane));
  if (reachable.length === 0) return { panes: [resolvePane(scope, typed)] };
  const window = matchPanes(scope, typed).filter((pane) => !scope.isIgnored(pane));
  if (window.length === 0) return { panes: reachable, group: typed };
  throw ambiguous(`'${oneLine(typed)}' is both a group and a window`, [
    ...labelsOf(scope, window),
    'rename the window',
  ]);
}

const labelsOf = ({ snapshot }: AddressScope, panes: Pane[]): string[] =>
  panes.map((pane) => uniqueLabel(snapshot, pane));

function ambiguous(cause: string, choices: string[]): AgentmailError {
  return new AgentmailError('ambiguous_recipient', `Ambiguous recipient: ${cause}. Use ${alternatives(choices)}`);
}

/** Every pane that `typed` could mean, ignored or not. */
export function matchPanes(scope: AddressScope, typed: string): Pane[] {
  const { snapshot, session } = scope;
  if (isPaneId(typed)) return findPanes(scope, (pane) => pane.id === typed);
  const isFull = parseAddress(typed) !== undefined;
  // From tmux 3.7 a session's name may be empty or start with a colon, so such an address can mean both.
  const addresses = typed.startsWith(':') ? [(session ?? '') + typed, typed] : [typed];
  const exact = isFull
    ? addresses.flatMap((address) => panesAt(snapshot, address))
    : [
        ...snapshot.panes.filter((pane) => pane.session === session && pane.window === typed),
        ...findPanes(scope, (pane) => nameOf(pane) === typed),
      ];
  if (exact.length > 0) return [...new Set(exact)];
  return snapshot.panes.filter(({ printed, session: own }) => {
    const spellings = printed
      ? [formatAddress(printed), ...(own === session ? [printed.window, `:${printed.window}.${printed.index}`] : [])]
      : [];
    return spellings.includes(typed);
  });
}

/** Each matching pane once, by its address in the scope's session if it has one. */
function findPanes({ snapshot, session }: AddressScope, matches: (pane: Pane) => boolean): Pane[] {
  return [...snapshot.byKey.values()].filter(matches).map((pane) => listingIn(pane, session));
}

/** The pane as that session lists it, if it does. */
export function listingIn(pane: Pane, session: string | undefined): Pane {
  return pane.listings.find((listing) => listing.session === session) ?? pane;
}

/** What to type to reach this pane and no other. */
export function uniqueLabel(snapshot: Snapshot, pane: Pane): string {
  const typeable = oneLine(pane.address) === pane.address && pane.session !== '';
  return typeable && panesAt(snapshot, pane.address).length === 1 ? pane.address : pane.id;
}

function notFound(scope: AddressScope, typed: string): AgentmailError {
  const { session, isIgnored } = scope;
  const window = parseAddress(typed)?.window ?? typed.slice(typed.indexOf(':') + 1);
  const isNear = (pane: Pane): boolean => isSimilar(window, pane.window) || isSimilar(typed, nameOf(pane) ?? '');
  const near = findPanes(scope, (pane) => !isIgnored(pane) && isNear(pane))
    .sort((a, b) => Number(b.session === session) - Number(a.session === session))
    .slice(0, MOST_SUGGESTIONS);
  let hint = 'Run `agentmail recipients` to list the addresses.';
  if (near.length > 0) hint = `Did you mean ${alternatives(labelsOf(scope, near))}?`;
  else if (typed.startsWith('@')) hint = 'No pane is in that group. A pane joins one with `agentmail join`.';
  return new AgentmailError('recipient_not_found', 'recipient not found', hint);
}
