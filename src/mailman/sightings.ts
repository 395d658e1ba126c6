// Which agents sit at a dialog or a usage limit. A hook reports a dialog but not its end, and some dialogs raise no hook at all.

import type { LiveContext } from '../agents/context.js';
import { programIn } from '../agents/foreground.js';
import { profileFinder } from '../agents/profiles/files.js';
import { learnableName } from '../agents/programs.js';
import { clientScreenIn, inspectPanes, type PaneView } from '../agents/screen/inspect.js';
import { limitEndsOn } from '../agents/screen/read-client.js';
import type { AgentReport } from '../agents/state.js';
import { steadyNow } from '../system/clock.js';
import type { Screen } from '../tmux/screen.js';
import type { Pane } from '../tmux/snapshot.js';

/** What a known client's screen showed. Its times are steady. */
export interface Sighting {
  at: number;
  /** Undefined when it showed none. */
  dialogSince: number | undefined;
  /** It is waiting out a usage limit. `ends` is in the client's own words. */
  limit?: { ends: string | undefined } | undefined;
}

/** Undefined when the screen says nothing either way. A wait for a limit goes on behind such a screen. */
function sightingOf(
  view: PaneView,
  screen: Screen | undefined,
  earlier: Sighting | undefined,
  now: number,
): Sighting | undefined {
  const state = clientScreenIn(view);
  if (state === undefined || state === 'unclear') return earlier?.limit && earlier;
  return {
    at: now,
    dialogSince: state === 'dialog' ? (earlier?.dialogSince ?? Math.min(now, screen?.stillSince ?? now)) : undefined,
    limit: state === 'limit' ? { ends: screen && limitEndsOn(screen) } : undefined,
  };
}

export class Sightings {
  /** By pane key. */
  #latest: Map<string, Sighting>;
  /** When all screens were last read. */
  readAt = 0;

  constructor(dialogs: Map<string, number>) {
    this.#latest = new Map([...dialogs].map(([key, dialogSince]) => [key, { at: dialogSince, dialogSince }]));
  }

  get(key: string): Sighting | undefined {
    return this.#latest.get(key);
  }

  /** Since when each has been open, by pane key. */
  get dialogs(): [string, number][] {
    return [...this.#latest].flatMap(([key, { dialogSince }]) => (dialogSince ? [[key, dialogSince]] : []));
  }

  /** For a screen that was read for another purpose. */
  note(key: string, view: PaneView, screen: Screen | undefined): void {
    const sighting = sightingOf(view, screen, this.get(key), steadyNow());
    if (sighting) this.#latest.set(key, sighting);
  }

  /** Reads the screens of those that may be clients, and forgets all others. */
  readScreens(context: LiveContext, panes: Pane[], stateOf: (pane: Pane) => AgentReport): void {
    const profileOf = profileFinder(context);
    const runsClient = ({ pid }: Pane): boolean => {
      const { kind, active } = programIn(pid);
      return kind === 'client' || active.some(({ argv }) => profileOf(learnableName(argv)));
    };
    const clients = panes.filter((pane) => stateOf(pane).reported?.record.agent || runsClient(pane));
    const inspections = inspectPanes(
      context,
      clients.map((pane) => ({ pane, turnEnd: undefined })),
    );
    const earlier = this.#latest;
    this.#latest = new Map();
    this.readAt = steadyNow();
    for (const [key, { view, screen }] of inspections) {
      const sighting = sightingOf(view, screen, earlier.get(key), this.readAt);
      if (sighting) this.#latest.set(key, sighting);
    }
  }
}

/** The later word counts: the hook's or the screen's. */
export function dialogSince({ reported }: AgentReport, sighting: Sighting | undefined): number | undefined {
  const reportedAt = reported?.record.dialog ? reported.updatedAt : undefined;
  if (!sighting || (reported && reported.updatedAt >= sighting.at)) return reportedAt;
  return sighting.dialogSince && (reportedAt ?? sighting.dialogSince);
}
