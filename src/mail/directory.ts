import type { State } from '../agent-state.js';
import type { CallerContext, Context } from '../agents/context.js';
import { withCaller, withSnapshot } from '../agents/locate.js';
import { groupsOf, isPane, namedMailboxes, paneIdOf } from '../agents/party.js';
import { nearbyParties, type Recipient } from '../agents/recipients.js';
import { addressScopeOf, resolveParty } from '../agents/resolve.js';
import { stateReader } from '../agents/state.js';
import type { Status } from '../agents/status.js';
import { listPrograms } from '../tmux/snapshot.js';
import { nameOf } from '../tmux/tags.js';
import { unreadReader } from './backlog.js';

export interface RecipientDetails extends Recipient {
  /** Null for a mailbox with no pane. */
  pane_id: string | null;
  name: string | null;
  groups: string[];
  status: Status | null;
  state: State | null;
  program: string;
  unread: number;
}

export function describeRecipients(context: CallerContext): RecipientDetails[] {
  const stateOf = stateReader(context);
  const unreadOf = unreadReader(context);
  const panes = nearbyParties(context).filter(isPane);
  const programs = panes.length > 0 ? listPrograms(context.tmux) : undefined;
  return [...panes, ...namedMailboxes(context.store)].map((party) => ({
    address: party.address,
    is_current: party.key === context.caller.key,
    pane_id: paneIdOf(party),
    name: (isPane(party) && nameOf(party)) || null,
    groups: groupsOf(party),
    status: stateOf(party).status ?? null,
    state: stateOf(party).state ?? null,
    program: programs?.get(paneIdOf(party) ?? '') ?? '',
    unread: unreadOf(party).count,
  }));
}

/** With an address it needs no caller, as in a status line. */
export function unreadCount(base: Context, address: string | undefined): number {
  const context = withSnapshot(base);
  const scope = { ...addressScopeOf(context), isIgnored: () => false };
  return unreadReader(context)(address === undefined ? withCaller(context).caller : resolveParty(scope, address)).count;
}
