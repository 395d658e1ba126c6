import type { CallerContext } from './context.js';
import { isPane, type Party } from './party.js';
import { addressScopeOf } from './resolve.js';

export interface Recipient {
  address: string;
  is_current: boolean;
}

/** The panes of the caller's session or project, in tmux's order. The caller is listed even if it is ignored, or no pane. */
export function nearbyParties(context: CallerContext): Party[] {
  const { near, isIgnored } = addressScopeOf(context);
  const { caller } = context;
  return [...near.filter((pane) => pane === caller || !isIgnored(pane)), ...(isPane(caller) ? [] : [caller])];
}

export function listRecipients(context: CallerContext): Recipient[] {
  return nearbyParties(context).map((party) => ({ address: party.address, is_current: party === context.caller }));
}
