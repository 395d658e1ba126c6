import type { Pane } from '../tmux/snapshot.js';
import { type CallerScene, viewpointOf } from './context.js';

export interface Recipient {
  address: string;
  is_current: boolean;
}

/** The panes of the caller's session, in tmux's order. The caller is listed even if it is ignored. */
export function sessionPanes(scene: CallerScene): Pane[] {
  const { isIgnored } = viewpointOf(scene);
  const { caller, snapshot } = scene;
  return snapshot.panes.filter((pane) => pane === caller || (pane.sessionId === caller.sessionId && !isIgnored(pane)));
}

export function listRecipients(scene: CallerScene): Recipient[] {
  return sessionPanes(scene).map((pane) => ({ address: pane.address, is_current: pane === scene.caller }));
}
