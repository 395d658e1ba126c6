import type { State } from '../agent-state.js';
import { addressScopeOf, type CallerContext, type Context, withCaller, withSnapshot } from '../agents/context.js';
import { type Recipient, sessionPanes } from '../agents/recipients.js';
import { resolvePane } from '../agents/resolve.js';
import { stateReader } from '../agents/state.js';
import type { Status } from '../agents/status.js';
import { listPrograms } from '../tmux/snapshot.js';
import { groupsOf, nameOf } from '../tmux/tags.js';
import { countUnread } from './inbox.js';

export interface RecipientDetails extends Recipient {
  pane_id: string;
  name: string | null;
  groups: string[];
  status: Status | null;
  state: State | null;
  program: string;
  unread: number;
}

export function describeRecipients(context: CallerContext): RecipientDetails[] {
  const stateOf = stateReader(context);
  const programs = listPrograms(context.tmux);
  return sessionPanes(context).map((pane) => ({
    address: pane.address,
    is_current: pane === context.caller,
    pane_id: pane.id,
    name: nameOf(pane) ?? null,
    groups: groupsOf(pane),
    status: stateOf(pane).status ?? null,
    state: stateOf(pane).state ?? null,
    program: programs.get(pane.id) ?? '',
    unread: countUnread(context, pane),
  }));
}

/** With an address it needs no caller, as in a status line. */
export function unreadCount(base: Context, address: string | undefined): number {
  const context = withSnapshot(base);
  if (address === undefined) return countUnread(context, withCaller(context).caller);
  return countUnread(context, resolvePane({ ...addressScopeOf(context), isIgnored: () => false }, address));
}
