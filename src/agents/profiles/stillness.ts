// A long answer can push a client's only sign of a turn off the screen. What is left to go by is that the text moves.

import { MINUTE, SECOND } from '../../system/time.js';
import type { Screen } from '../../tmux/screen.js';
import { parseScreen } from '../screen/read-client.js';
import { findBox } from './box.js';
import type { Profile } from './profile.js';

export const STILL_FOR = 2 * SECOND;

/** By pane key: the words above its input at the last look, and since when they have been the same. */
const transcripts = new Map<string, { words: string; since: number; lookedAt: number }>();

/** tmux only knows when a whole window was last drawn in, so beside a busy pane it takes two looks. */
export function isStill(key: string, { input }: Profile, screen: Screen, now: number): boolean {
  for (const [other, { lookedAt }] of transcripts) if (now - lookedAt > MINUTE) transcripts.delete(other);
  const parsed = parseScreen(screen);
  // Symbols are left out, since a logo may move for ever.
  const words = parsed.rows
    .slice(0, findBox(parsed, input)?.top)
    .join('')
    .replace(/[^\p{L}\p{N}]/gu, '');
  const earlier = transcripts.get(key);
  const since = Math.min(earlier?.words === words ? earlier.since : now, screen.stillSince);
  transcripts.set(key, { words, since, lookedAt: now });
  return now - since >= STILL_FOR;
}
