// Records of earlier formats that are read as they are: journals are only appended to, and mail is found by address.

import type { JsonObject } from '../text/json.js';
import { formatAddress } from '../tmux/address.js';
import type { Pane } from '../tmux/snapshot.js';

/** Format 2 had an event of its own for a task that went back for a conflict. */
export function currentTaskEvent(event: JsonObject): JsonObject {
  if (event.type !== 'conflicted') return event;
  const { into, files, ...rest } = event;
  return { ...rest, type: 'returned', refusal: { cause: 'conflict', into, files } };
}

/** The pane's address, and the one under which earlier formats stored its mail: its names as tmux prints them. */
export function spellingsOf({ address, printed }: Pane): string[] {
  return printed ? [address, formatAddress(printed)] : [address];
}
