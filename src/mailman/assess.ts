import { explain } from '../errors.js';
import { type Scene, viewpointOf } from '../mail/context.js';
import { unreadMail } from '../mail/inbox.js';
import { type PaneStatus, statusReader } from '../mail/status.js';
import { taggedStores } from '../mail/whereabouts.js';
import { runningMailman } from '../store/mailman-files.js';
import { processes } from '../system/processes.js';
import { seatFromVariables } from '../tmux/environment.js';
import { captureScreens, type Screen } from '../tmux/screen.js';
import type { Pane } from '../tmux/snapshot.js';
import { type Decision, decide, type Facts } from './decide.js';
import { announcedAt, type Memory, type PaneMemory, type Unread } from './memory.js';
import { inspectPane, type Sight } from './sight.js';

/** A pane with unread mail or a nudge on its way, and what to do about it. */
export interface Assessment {
  pane: Pane;
  unread: Unread[];
  memory: PaneMemory;
  decision: Decision;
  screen?: Screen | undefined;
  sight?: Sight;
}

/** Reads the store and the screens, and types nothing: the daemon acts on this, and `mailman status` prints it. */
export function assessPanes(scene: Scene, memories: Memory): Assessment[] {
  const statusOf = statusReader(scene);
  const { isIgnored } = viewpointOf(scene);
  const now = scene.now();
  const cases = [...scene.snapshot.byKey.values()].flatMap((pane) => {
    const unread = unreadInOurCare(scene, pane);
    const memory = memories.get(pane.key) ?? {};
    if (unread.length === 0 && !memory.typing) return [];
    memories.set(pane.key, memory);
    const veto = isIgnored(pane) ? 'it is listed in .agentmailignore' : otherMailman(scene, pane);
    const facts = factsOf(now, veto, statusOf(pane), unread, memory);
    return [{ pane, unread, memory, facts, decision: decide(facts) }];
  });

  const toLookAt = cases.filter(({ decision }) => decision.action === 'look');
  const screens = captureScreens(
    scene.seat,
    toLookAt.map(({ pane }) => pane.id),
  );
  return cases.map(({ facts, ...assessment }) => {
    if (assessment.decision.action !== 'look') return assessment;
    const screen = screens.get(assessment.pane.id);
    const sight = inspectPane(assessment.pane, screen);
    const idleSince = isIdleClient(sight) ? facts.idleSince : undefined;
    return { ...assessment, screen, sight, decision: decide({ ...facts, idleSince }, sight) };
  });
}

export function isIdleClient(sight: Sight | undefined): boolean {
  return sight?.kind === 'client' && (sight.reading === 'empty' || sight.reading === 'nudge');
}

function factsOf(
  now: number,
  veto: string | undefined,
  status: PaneStatus | undefined,
  unread: Unread[],
  memory: PaneMemory,
): Facts {
  return {
    now,
    veto,
    hasMail: unread.length > 0,
    status: status?.status,
    announcedAt: announcedAt(memory, status, unread),
    noticePrinted: memory.noticeFor === unread.at(-1)?.id,
    idleSince: memory.idleSince && Math.max(memory.idleSince, status?.updatedAt ?? 0),
    typing: memory.typing,
  };
}

/** All the mail of a pane that uses this store. Of any other pane, only what its own stores cannot know about. */
function unreadInOurCare(scene: Scene, pane: Pane): Unread[] {
  const tagged = new Set(taggedStores(pane).map(({ root }) => root));
  const unread: Unread[] = [];
  try {
    for (const { mailbox, message } of unreadMail(scene, pane)) {
      if (tagged.has(scene.store.root) || !tagged.has(mailbox.store.root)) {
        unread.push({ id: message.id, created_at: message.created_at });
      }
    }
  } catch (error) {
    // One unreadable mailbox must not stop the other panes from being woken.
    scene.warn(explain(error).message);
  }
  return unread;
}

/** A pane that several stores know is left to the first of them whose mailman serves this tmux server. */
function otherMailman(scene: Scene, pane: Pane): string | undefined {
  const stores = taggedStores(pane);
  const ours = stores.findIndex(({ root }) => root === scene.store.root);
  const earlier = stores.slice(0, Math.max(ours, 0)).find((store) => {
    const pid = runningMailman(store);
    return pid && seatFromVariables({ TMUX: processes.variable(pid, 'TMUX') })?.socket === scene.seat.socket;
  });
  return earlier && `the mailman of ${earlier.root} wakes it`;
}
