import type { State } from '../agent-state.js';
import { addressScopeOf, type CallerContext, type Context, withCaller, withSnapshot } from '../agents/context.js';
import { type Recipient, sessionPanes } from '../agents/recipients.js';
import { resolvePane } from '../agents/resolve.js';
import { stateReader } from '../agents/state.js';
import type { Status } from '../agents/status.js';
import { listPrograms } from '../tmux/snapshot.js';
import { groupsOf, nameOf } from '../tmux/tags.js';
import { unreadReader } from './backlog.js';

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
  const unreadOf = unreadReader(context);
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
    unread: unreadOf(pane).count,
  }));
}

/** With an address it needs no caller, as in a status line. */
export function unreadCount(base: Context, address: string | undefined): number {
  const context = withSnapshot(base);
  const scope = { ...addressScopeOf(context), isIgnored: () => false };
  return unreadReader(context)(address === undefined ? withCaller(context).caller : resolvePane(scope, address)).count;
}
