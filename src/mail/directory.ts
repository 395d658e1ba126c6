import { resolvePane } from '../tmux/resolve.js';
import { listPrograms } from '../tmux/snapshot.js';
import { groupsOf, nameOf } from '../tmux/tags.js';
import { type CallerScene, type Context, lookAround, viewpointOf, withCaller } from './context.js';
import { countUnread } from './inbox.js';
import { type Recipient, sessionPanes } from './recipients.js';
import { type Status, statusReader } from './status.js';

export interface RecipientDetails extends Recipient {
  pane_id: string;
  name: string | null;
  groups: string[];
  status: Status | null;
  program: string;
  unread: number;
}

export function describeRecipients(scene: CallerScene): RecipientDetails[] {
  const statusOf = statusReader(scene);
  const programs = listPrograms(scene.seat);
  return sessionPanes(scene).map((pane) => ({
    address: pane.address,
    is_current: pane === scene.caller,
    pane_id: pane.id,
    name: nameOf(pane) ?? null,
    groups: groupsOf(pane),
    status: statusOf(pane)?.status ?? null,
    program: programs.get(pane.id) ?? '',
    unread: countUnread(scene, pane),
  }));
}

/** With an address it needs no caller, as in a status line. */
export function unreadCount(context: Context, address: string | undefined): number {
  const scene = lookAround(context);
  if (address === undefined) return countUnread(scene, withCaller(scene).caller);
  return countUnread(scene, resolvePane({ ...viewpointOf(scene), isIgnored: () => false }, address));
}
