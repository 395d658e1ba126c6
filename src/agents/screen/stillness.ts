// tmux only knows when a whole window was last drawn in, so beside a lively pane it takes several looks.

import { MINUTE } from '../../system/time.js';
import type { Screen } from '../../tmux/screen.js';

/** Remembers what each pane showed at its last look, if that was within a minute. */
export class Stillness {
  readonly #shown = new Map<string, { text: string; since: number; lookedAt: number }>();

  /** Since when the pane has shown `text`, which is its screen or a part of that. Times are steady. */
  since(paneKey: string, text: string, screen: Screen, now: number): number {
    for (const [key, { lookedAt }] of this.#shown) if (now - lookedAt > MINUTE) this.#shown.delete(key);
    const earlier = this.#shown.get(paneKey);
    const since = Math.min(earlier?.text === text ? earlier.since : now, screen.stillSince);
    this.#shown.set(paneKey, { text, since, lookedAt: now });
    return since;
  }
}
