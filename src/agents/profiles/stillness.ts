// A long answer can push a client's only sign of a turn off the screen. What is left to go by is that the text moves.

import { SECOND } from '../../system/time.js';
import type { Screen } from '../../tmux/screen.js';
import { parseScreen } from '../screen/read-client.js';
import { Stillness } from '../screen/stillness.js';
import { findBox } from './box.js';
import type { Profile } from './profile.js';

export const STILL_FOR = 2 * SECOND;

const transcripts = new Stillness();

/** Whether the words above its input have stayed the same. */
export function isStill(key: string, { input }: Profile, screen: Screen, now: number): boolean {
  const parsed = parseScreen(screen);
  // Symbols are left out, since a logo may move for ever.
  const words = parsed.rows
    .slice(0, findBox(parsed, input)?.top)
    .join('')
    .replace(/[^\p{L}\p{N}]/gu, '');
  return now - transcripts.since(key, words, screen, now) >= STILL_FOR;
}
