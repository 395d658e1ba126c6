import type { Context, LiveContext } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { inspectPanes, type PaneView } from '../agents/screen/inspect.js';
import { stateReader } from '../agents/state.js';
import type { Client } from '../clients/client.js';
import { SECOND, sleep } from '../system/time.js';
import type { Pane } from '../tmux/snapshot.js';
import { lastScreen } from '../tmux/windows.js';

export interface Readiness {
  isReady: boolean;
  /** What stands in the way, and what the pane shows. */
  obstacle?: string;
  screen?: string;
}

export interface ReadyOptions {
  seconds: number;
  onProgress?: ((line: string) => void) | undefined;
  signal?: AbortSignal | undefined;
}

const POLL = 250;
/** A first-run question can follow the first sight of the prompt, and a dialog can be drawn while the client loads. */
const STEADY = 1.5 * SECOND;
const PROGRESS_EVERY = 10 * SECOND;

function lookOf(view: PaneView | undefined, hasReported: boolean): 'ready' | 'dialog' | undefined {
  if (view?.kind !== 'client' && view?.kind !== 'other') return undefined;
  if (view.state === 'dialog' || view.state === 'question' || view.state === 'password') return 'dialog';
  const isAtWork = view.state === 'busy' && hasReported;
  return view.kind === 'client' && (isAtWork || ['empty', 'draft', 'nudge'].includes(view.state)) ? 'ready' : undefined;
}

const dialogObstacle = (screen: string): string =>
  `it is waiting at ${/\btrust/i.test(screen) ? 'a trust dialog' : 'a dialog'}`;

/** What keeps a running agent from its mail just now, if anything. */
export function obstacleIn(context: LiveContext, pane: Pane): string | undefined {
  const { view } = inspectPanes(context, [{ pane, turnEnd: undefined }]).get(pane.key) ?? {};
  if (view?.kind === 'shell') return 'its pane has only a shell';
  return lookOf(view, false) === 'dialog' ? dialogObstacle(lastScreen(context.tmux, pane.id)) : undefined;
}

/** Waits until the client in this pane shows its prompt, or something that a person must answer. */
export async function awaitReady(
  base: Context,
  key: string,
  client: Client,
  { seconds, onProgress, signal }: ReadyOptions,
): Promise<Readiness> {
  const began = performance.now();
  let [seen, since, toldAt] = [undefined as string | undefined, began, began];
  onProgress?.(`Waiting for ${client.name} to start`);
  for (; ; await sleep(POLL)) {
    signal?.throwIfAborted();
    const [context, now] = [withSnapshot(base), performance.now()];
    const pane = context.snapshot.byKey.get(key);
    if (!pane || pane.dead) return { isReady: false, obstacle: 'its program has ended' };
    const { view } = inspectPanes(context, [{ pane, turnEnd: undefined }]).get(key) ?? {};
    const look = lookOf(view, stateReader(context)(pane).reported !== undefined);
    if (look !== seen) [seen, since] = [look, now];
    const isSteady = now - since >= STEADY;
    if (look === 'ready' && isSteady) return { isReady: true };
    const isLate = now - began >= seconds * SECOND;
    if ((look === 'dialog' && isSteady) || isLate) {
      const screen = lastScreen(context.tmux, pane.id);
      return {
        isReady: false,
        screen,
        obstacle: look === 'dialog' ? dialogObstacle(screen) : `it has shown no prompt within ${seconds} s`,
      };
    }
    if (now - toldAt < PROGRESS_EVERY) continue;
    toldAt = now;
    onProgress?.(`Still waiting for ${client.name}, after ${Math.round((now - began) / SECOND)} s`);
  }
}
