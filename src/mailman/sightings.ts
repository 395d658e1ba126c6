// Which agents sit at a dialog or a usage limit. A hook reports a dialog but not its end, and some dialogs raise no hook at all.
import type { LiveContext } from '../agents/context.js';
import { programIn } from '../agents/foreground.js';
import { profileFinder } from '../agents/profiles/files.js';
import { learnableName } from '../agents/programs.js';
import { inspectPanes, type PaneView } from '../agents/screen/inspect.js';
import { limitEndsOn } from '../agents/screen/read-client.js';
import type { AgentReport } from '../agents/state.js';
import type { Screen } from '../tmux/screen.js';
import type { Pane } from '../tmux/snapshot.js';

/** What a known client's screen showed. */
export interface Sighting {
  at: number;
  /** Undefined when it showed none. */
  dialogSince: number | undefined;
  /** It is waiting out a usage limit. `ends` is in the client's own words. */
  limit?: { ends: string | undefined } | undefined;
}

/** Undefined when the screen says nothing either way. A wait for a limit goes on behind such a screen. */
export function sightingOf(
  view: PaneView,
  screen: Screen | undefined,
  earlier: Sighting | undefined,
  now: number,
): Sighting | undefined {
  const state = view.kind === 'client' ? view.state : view.kind === 'blocked' ? view.hidden : undefined;
  if (state === undefined || state === 'unclear') return earlier?.limit && earlier;
  return {
    at: now,
    dialogSince: state === 'dialog' ? (earlier?.dialogSince ?? Math.min(now, screen?.stillSince ?? now)) : undefined,
    limit: state === 'limit' ? { ends: screen && limitEndsOn(screen) } : undefined,
  };
}

/** Reads the screens of those that may be clients. By pane key. */
export function lookForDialogs(
  context: LiveContext,
  panes: Pane[],
  stateOf: (pane: Pane) => AgentReport,
  earlier: Map<string, Sighting>,
): Map<string, Sighting> {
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
  const sightings = new Map<string, Sighting>();
  for (const [key, { view, screen }] of inspections) {
    const sighting = sightingOf(view, screen, earlier.get(key), context.now());
    if (sighting) sightings.set(key, sighting);
  }
  return sightings;
}

/** The later word counts: the hook's or the screen's. */
export function dialogSince({ reported }: AgentReport, sighting: Sighting | undefined): number | undefined {
  const reportedAt = reported?.record.dialog ? reported.updatedAt : undefined;
  if (!sighting || (reported && reported.updatedAt >= sighting.at)) return reportedAt;
  return sighting.dialogSince && (reportedAt ?? sighting.dialogSince);
}
