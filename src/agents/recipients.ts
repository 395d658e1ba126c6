import type { Pane } from '../tmux/snapshot.js';
import { addressScopeOf, type CallerContext } from './context.js';

export interface Recipient {
  address: string;
  is_current: boolean;
}

/** The panes of the caller's session, in tmux's order. The caller is listed even if it is ignored. */
export function sessionPanes(context: CallerContext): Pane[] {
  const { isIgnored } = addressScopeOf(context);
  const { caller, snapshot } = context;
  return snapshot.panes.filter((pane) => pane === caller || (pane.sessionId === caller.sessionId && !isIgnored(pane)));
}

export function listRecipients(context: CallerContext): Recipient[] {
  return sessionPanes(context).map((pane) => ({ address: pane.address, is_current: pane === context.caller }));
}
