import { addressScopeOf, type LiveContext } from '../agents/context.js';
import { type InspectionRequest, inspectPanes, type PaneView } from '../agents/screen/inspect.js';
import { type AgentReport, stateReader } from '../agents/state.js';
import { mailboxesOf, taggedStores } from '../agents/stores.js';
import { explain } from '../errors.js';
import { handoverReader, type Unread, type UnreadSummary, unreadReader } from '../mail/backlog.js';
import { heldMail } from '../mail/handover.js';
import { waitsOfPane } from '../mail/wait.js';
import type { Handover } from '../store/handovers.js';
import { runningMailman } from '../store/mailman-files.js';
import { bestEffort } from '../system/files.js';
import { processes } from '../system/processes.js';
import type { LineSettings } from '../system/terminal.js';
import { SECOND } from '../system/time.js';
import { tmuxEnvFromVariables } from '../tmux/environment.js';
import type { Screen } from '../tmux/screen.js';
import type { Pane } from '../tmux/snapshot.js';
import { channelOf, type OpenChannel, unlessResting } from './channels.js';
import { type Decision, decide, type Facts } from './decide.js';
import { delayFor, type Memory, newestDate, type PaneMemory } from './memory.js';
import { floodingSenders } from './rate.js';

/** A pane with mail, a failed turn or a nudge on its way, and what to do about it. */
export interface Assessment {
  pane: Pane;
  unread: number;
  /** What calls for a nudge: a sample of that, and the mail that its agent holds but has not gone on with. */
  waking: Unread[];
  isFailing: boolean;
  /** Set while a sender is over the rate limit. */
  pause: string | undefined;
  memory: PaneMemory;
  decision: Decision;
  screen?: Screen | undefined;
  view?: PaneView;
  channel?: OpenChannel | undefined;
  line?: LineSettings | undefined;
}

/** Reads the store and the screens, and types nothing: the daemon acts on this, and `mailman status` prints it. */
export function assessPanes(context: LiveContext, memories: Memory): Assessment[] {
  const stateOf = stateReader(context);
  const { isIgnored } = addressScopeOf(context);
  const now = context.now();
  const handoversIn = handoverReader();
  const unreadOf = unreadReader(context, memories.backlogs, handoversIn);
  memories.backlogs.sweep();
  memories.traffic.sweep();
  const cases = [...context.snapshot.byKey.values()].flatMap((pane) => {
    const { count: unread, sample } = unreadForThisStore(context, pane, unreadOf);
    const memory = memories.panes.get(pane.key) ?? {};
    const isOurs = taggedStores(pane).some(({ root }) => root === context.store.root);
    const held = isOurs ? unseenMail(bestEffort(() => heldMail(context, pane, handoversIn)) ?? []) : [];
    const isFailing = isOurs && stateOf(pane).state === 'failing';
    if (unread === 0 && held.length === 0 && !isFailing && !memory.typing && !memory.signal) return [];
    memories.panes.set(pane.key, memory);
    const flooding = floodingSenders(mailboxesOf(context, pane), pane, memories, now);
    const waking = [...sample, ...held].filter(({ priority, sender }) => priority !== 'low' && !flooding.has(sender));
    const senders = [...flooding.values()].join(' and ');
    const pause = senders
      ? `waking is paused for ${senders}, over the rate limit of ${memories.rateLimit} messages a minute`
      : undefined;
    const veto = isIgnored(pane)
      ? 'it is listed in .agentmailignore'
      : (otherWaker(context, pane) ?? (waking[0] ? undefined : pause));
    const facts = factsOf(now, veto, stateOf(pane), waking, memory);
    return [{ pane, unread, waking, isFailing, pause, memory, facts, decision: decide(facts) }];
  });

  const toLookAt = cases.filter(({ decision }) => decision.action === 'look');
  const inspections = inspectPanes(
    context.tmux,
    toLookAt.map(({ pane, memory }) => requestFor(pane, stateOf(pane), memory, now)),
  );
  return cases.map(({ facts, ...assessment }) => {
    const { screen, view, line } = inspections.get(assessment.pane.key) ?? {};
    if (!view) return assessment;
    const seenIdleAt = Math.min(assessment.memory.idleSince ?? now, screen?.stillSince ?? now);
    const idleSince = isIdleClient(view)
      ? Math.max(seenIdleAt, stateOf(assessment.pane).reported?.updatedAt ?? 0)
      : undefined;
    const channel = unlessResting(channelOf(stateOf(assessment.pane), memories, now, screen), memories, now);
    return { ...assessment, screen, view, line, channel, decision: decide({ ...facts, idleSince, channel }, view) };
  });
}

function requestFor(
  pane: Pane,
  { status, reported }: AgentReport,
  { typing }: PaneMemory,
  now: number,
): InspectionRequest {
  const line = typing && now - typing.at < SECOND ? typing.line : undefined;
  if (status !== 'ready' || !reported) return { pane, line, turnEnd: undefined };
  // Our own paste is drawn after the end of the turn, and is no sign of another.
  const at = typing ? Infinity : reported.updatedAt;
  return { pane, line, turnEnd: { at, byHook: (reported.record.session ?? reported.record.transcript) !== undefined } };
}

/** Mail that an agent holds is in its turn, and is nothing to tell people of. */
export const isWaiting = ({ unread, isFailing }: Assessment): boolean => unread > 0 || isFailing;

/** The reason for people to read, where `isRunning` says whether any mailman will act on the decision. */
export function explainWaiting({ decision, pause }: Assessment, isRunning: boolean): string {
  const reason = decision.action === 'hold' || isRunning ? decision.reason : 'the mailman is not running';
  return pause && pause !== reason ? `${reason}; ${pause}` : reason;
}

export function isIdleClient(view: PaneView | undefined): boolean {
  return view?.kind === 'client' && ['empty', 'nudge', 'draft'].includes(view.state);
}

function factsOf(
  now: number,
  veto: string | undefined,
  agent: AgentReport,
  unread: Unread[],
  memory: PaneMemory,
): Facts {
  return {
    now,
    veto,
    priority: unread.some(({ priority }) => priority === 'urgent')
      ? 'urgent'
      : unread[0] || agent.failure
        ? 'normal'
        : 'low',
    state: agent.state,
    delay: delayFor(memory, agent, unread),
    noticePrinted: unread.length === 0 || memory.noticeFor === newestDate(unread),
    idleSince: undefined,
    lookedAt: memory.lookedAt,
    typing: memory.typing,
    signal: memory.signal,
    reportedAt: agent.reported?.updatedAt,
    isFallback: memory.isFallback,
  };
}

/** All the mail of a pane that uses this store. Of any other pane, only what its own stores cannot know about. */
function unreadForThisStore(
  context: LiveContext,
  pane: Pane,
  unreadOf: ReturnType<typeof unreadReader>,
): UnreadSummary {
  const tagged = new Set(taggedStores(pane).map(({ root }) => root));
  try {
    return unreadOf(pane, ({ store }) => tagged.has(context.store.root) || !tagged.has(store.root));
  } catch (error) {
    // One unreadable mailbox must not stop the other panes from being woken.
    context.warn(explain(error).message);
    return { count: 0, sample: [] };
  }
}

/** An interrupted turn leaves it in the client's context, where only another turn takes it to the model. */
function unseenMail(held: Handover[]): Unread[] {
  return held
    .filter(({ isLow }) => !isLow)
    .map(
      ({
        entry: {
          message: { id },
        },
      }) => ({ id, first: id, created_at: '', sender: '' }),
    );
}

/** Why someone else sees to the pane's mail, if so. */
function otherWaker(context: LiveContext, pane: Pane): string | undefined {
  if (waitsOfPane(context, pane).length > 0) return 'it is waiting for mail itself';
  // A pane that several stores know is left to the first of them whose mailman serves this tmux server.
  const stores = taggedStores(pane);
  const ours = stores.findIndex(({ root }) => root === context.store.root);
  const earlier = stores.slice(0, Math.max(ours, 0)).find((store) => {
    const pid = runningMailman(store);
    return pid && tmuxEnvFromVariables({ TMUX: processes.variable(pid, 'TMUX') })?.socket === context.tmux.socket;
  });
  return earlier && `the mailman of ${earlier.root} wakes it`;
}
