import { AgentmailError } from '../errors.js';
import { alternatives, oneLine } from '../text/printable.js';
import { isSimilar } from '../text/similar.js';
import { isPaneId, parseAddress } from './address.js';
import type { IsIgnored } from './ignore.js';
import { type Pane, panesAt, type Snapshot } from './snapshot.js';

/** Where an address is typed from. */
export interface Viewpoint {
  snapshot: Snapshot;
  session: string | undefined;
  isIgnored: IsIgnored;
}

const MOST_SUGGESTIONS = 5;

/** The one pane that `typed` means. */
export function resolvePane(viewpoint: Viewpoint, typed: string): Pane {
  const matches = matchPanes(viewpoint, typed);
  const reachable = matches.filter((pane) => !viewpoint.isIgnored(pane));
  const [pane] = reachable;
  if (!pane) throw notFound(viewpoint, typed);
  if (matches.length === 1) return pane;
  const choices = alternatives(reachable.map((match) => uniqueLabel(viewpoint.snapshot, match)));
  throw new AgentmailError(
    'ambiguous_recipient',
    `Ambiguous recipient: window '${oneLine(pane.window)}' has ${matches.length} panes. Use ${choices}`,
  );
}

/** Every pane that `typed` could mean, ignored or not. */
export function matchPanes({ snapshot, session }: Viewpoint, typed: string): Pane[] {
  if (isPaneId(typed)) {
    const pane = snapshot.byKey.get(snapshot.server + typed);
    return pane ? [listingIn(pane, session)] : [];
  }
  const parts = parseAddress(typed);
  if (parts) return panesAt(snapshot, parts.session === '' ? (session ?? '') + typed : typed);
  return snapshot.panes.filter((pane) => pane.session === session && pane.window === typed);
}

/** The pane as that session lists it, if it does. */
export function listingIn(pane: Pane, session: string | undefined): Pane {
  return pane.listings.find((listing) => listing.session === session) ?? pane;
}

/** What to type to reach this pane and no other. */
export function uniqueLabel(snapshot: Snapshot, pane: Pane): string {
  const typeable = oneLine(pane.address) === pane.address;
  return typeable && panesAt(snapshot, pane.address).length === 1 ? pane.address : pane.id;
}

function notFound({ snapshot, session, isIgnored }: Viewpoint, typed: string): AgentmailError {
  const window = parseAddress(typed)?.window ?? typed.slice(typed.indexOf(':') + 1);
  const near = [...snapshot.byKey.values()]
    .map((pane) => listingIn(pane, session))
    .filter((pane) => !isIgnored(pane) && isSimilar(window, pane.window))
    .sort((a, b) => Number(b.session === session) - Number(a.session === session))
    .slice(0, MOST_SUGGESTIONS)
    .map((pane) => uniqueLabel(snapshot, pane));
  const hint =
    near.length > 0 ? `Did you mean ${alternatives(near)}?` : 'Run `agentmail recipients` to list the addresses.';
  return new AgentmailError('recipient_not_found', 'recipient not found', hint);
}
