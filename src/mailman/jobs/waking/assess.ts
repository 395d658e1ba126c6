import type { LiveContext } from '../../../agents/context.js';
import { HUMAN_KEY, isPane, type NamedMailbox, namedMailboxes, type Party } from '../../../agents/party.js';
import { addressScopeOf } from '../../../agents/resolve.js';
import { clientScreenIn, type InspectionRequest, inspectPanes, type PaneView } from '../../../agents/screen/inspect.js';
import { type AgentReport, stateReader } from '../../../agents/state.js';
import { mailboxesOf, taggedStores, usesStore } from '../../../agents/stores.js';
import { handoverReader, type Unread, type UnreadSummary, unreadReader } from '../../../mail/backlog.js';
import { heldMail } from '../../../mail/handover.js';
import { addressInLoop, slowedUntil } from '../../../mail/loops.js';
import { waitsOfParty } from '../../../mail/wait.js';
import { readOrSkip } from '../../../store/fs/skip.js';
import type { Handover } from '../../../store/records/handovers.js';
import { runningMailman } from '../../../store/records/mailman.js';
import { steadyNow, steadyTime } from '../../../system/clock.js';
import { processes } from '../../../system/processes.js';
import type { LineSettings } from '../../../system/terminal.js';
import { MINUTE, SECOND } from '../../../system/time.js';
import { tmuxEnvFromVariables } from '../../../tmux/environment.js';
import type { Screen } from '../../../tmux/screen.js';
import type { Pane } from '../../../tmux/snapshot.js';
import type { Readers } from '../../readers.js';
import { channelOf, type OpenChannel, unlessResting } from './channels.js';
import { type Decision, decide, type Facts, IGNORED, RECHECK } from './decide.js';
import { delayFor, newestTime, type PartyMemory, type WakingMemory } from './memory.js';
import { floodingSenders } from './rate.js';

/** A party with mail, a failed turn or a nudge on its way, and what to do about it. */
export interface Assessment {
  party: Party;
  /** Its process, if it has reported. */
  agent: string | undefined;
  unread: number;
  /** What calls for a nudge: a sample of that, and the mail that its agent holds but has not gone on with. */
  waking: Unread[];
  /** In a row, up to its last turn. */
  failedTurns: number;
  /** Set while a sender is over the rate limit, or in a loop with it. */
  pause: string | undefined;
  memory: PartyMemory;
  decision: Decision;
  screen?: Screen | undefined;
  view?: PaneView;
  channel?: OpenChannel | undefined;
  line?: LineSettings | undefined;
}

/** Longer than any job goes without a run. */
const CACHED_FOR = 2 * MINUTE;

/** Reads the store and the screens, and types nothing: the daemon acts on this, and `mailman status` prints it. */
export function assessParties(context: LiveContext, memories: WakingMemory, readers: Readers): Assessment[] {
  const { backlogs, traffic, sightings, stillness } = readers;
  const stateOf = stateReader(context);
  const { isIgnored } = addressScopeOf(context);
  const now = steadyNow();
  const handoversIn = handoverReader();
  const unreadOf = unreadReader(context, backlogs, handoversIn);
  backlogs.sweepEvery(CACHED_FOR);
  traffic.sweepEvery(CACHED_FOR);
  const parties = [
    ...context.snapshot.byKey.values(),
    ...namedMailboxes(context.store).filter(({ key }) => key !== HUMAN_KEY),
  ];
  const caseOf = (party: Party): (Assessment & { facts: Facts })[] => {
    const { count: unread, sample } = unreadForThisStore(context, party, unreadOf);
    const memory = memories.parties.get(party.key) ?? {};
    const isOurs = usesStore(party, context.store);
    const held = isOurs ? unseenMail(heldMail(context, party, handoversIn)) : [];
    const failedTurns = isOurs ? (stateOf(party).failure?.count ?? 0) : 0;
    if (unread === 0 && held.length === 0 && failedTurns === 0 && !memory.typing && !memory.signal) return [];
    memories.parties.set(party.key, memory);
    const { senders: paused, pause } = pausedSenders(context, party, sample, memories.rateLimit, traffic);
    const waking = [...sample, ...held].filter(({ priority, sender }) => priority !== 'low' && !paused.has(sender));
    const veto =
      isPane(party) && isIgnored(party) ? IGNORED : (otherWaker(context, party) ?? (waking[0] ? undefined : pause));
    const facts = factsOf(now, veto, stateOf(party), waking, memory);
    const agent = stateOf(party).reported?.record.agent?.process;
    return [{ party, agent, unread, waking, failedTurns, pause, memory, facts, decision: decide(facts) }];
  };
  const cases = parties.flatMap(
    (party) => readOrSkip(context.store, `the mail of ${party.address}`, () => caseOf(party)) ?? [],
  );

  const inspections = inspectPanes(
    context,
    cases.flatMap(({ party, memory, decision }) =>
      decision.action === 'look' && isPane(party) ? [requestFor(party, stateOf(party), memory, now)] : [],
    ),
  );
  return cases.map(({ facts, ...assessment }) => {
    const { party } = assessment;
    if (!isPane(party) && assessment.decision.action === 'look')
      return { ...assessment, ...decideWithNoPane(party, stateOf(party), facts, memories) };
    const { screen, view, line } = inspections.get(party.key) ?? {};
    if (!view) return assessment;
    const seenIdleAt = Math.min(assessment.memory.idleSince ?? now, screen?.stillSince ?? now);
    const idleSince = isIdleClient(view) ? Math.max(seenIdleAt, stateOf(party).reported?.updatedAt ?? 0) : undefined;
    const stillSince = screen && stillness.since(party.key, screen.text, screen, now);
    // A nudge would end a wait for a usage limit that a menu only hides.
    const mayHideLimit = sightings.get(party.key)?.limit && !isIdleClient(view);
    sightings.note(party.key, view, screen);
    const channel = mayHideLimit
      ? undefined
      : unlessResting(channelOf(stateOf(party), memories, now, screen), memories, now);
    return {
      ...assessment,
      screen,
      view,
      line,
      channel,
      decision: decide({ ...facts, idleSince, channel, stillSince }, view),
    };
  });
}

/** It is like a pane that can get no keys, and whose screen is only known from what its hooks report. */
function decideWithNoPane(
  { address }: NamedMailbox,
  report: AgentReport,
  facts: Facts,
  memories: WakingMemory,
): Pick<Assessment, 'channel' | 'decision'> {
  const announced = channelOf(report, memories, facts.now);
  const channel = unlessResting(announced, memories, facts.now);
  const view: PaneView = {
    kind: 'blocked',
    reason: announced
      ? 'it has no pane, and its channel takes no nudge just now'
      : 'it has no pane, and no channel to be woken through',
    advice: `run \`agentmail receive --as ${address}\``,
    hidden: report.state === 'working' || report.state === 'dialog' ? 'busy' : 'draft',
  };
  const decision = decide({ ...facts, channel }, view);
  // With no screen there is little to poll for, and with no agent nothing.
  const againIn =
    decision.action !== 'hold' || facts.signal ? decision.againIn : announced ? SECOND : report.reported && RECHECK;
  return { channel, decision: { ...decision, againIn } };
}

/** The senders whose mail wakes nobody for now, and why. */
function pausedSenders(
  context: LiveContext,
  party: Party,
  unread: Unread[],
  rateLimit: number,
  traffic: Readers['traffic'],
): { senders: Set<string>; pause: string | undefined } {
  const flooding = floodingSenders(mailboxesOf(context, party), party, rateLimit, traffic, steadyNow());
  const looping = [...new Set(unread.map(({ sender }) => sender))].filter((sender) =>
    slowedUntil(context, party, sender),
  );
  const reasons = [
    flooding.size > 0 &&
      `waking is paused for ${[...flooding.values()].join(' and ')}, over the rate limit of ${rateLimit} messages a minute`,
    looping.length > 0 &&
      `it is in a loop with ${looping.map((key) => addressInLoop(context, party, key)).join(' and ')}, so that mail waits`,
  ];
  return { senders: new Set([...flooding.keys(), ...looping]), pause: reasons.filter(Boolean).join('; ') || undefined };
}

function requestFor(
  pane: Pane,
  { status, reported }: AgentReport,
  { typing }: PartyMemory,
  now: number,
): InspectionRequest {
  const line = typing && now - typing.at < SECOND ? typing.line : undefined;
  if (status !== 'ready' || !reported) return { pane, line, turnEnd: undefined };
  // Our own paste is drawn after the end of the turn, and is no sign of another.
  const at = typing ? Infinity : reported.updatedAt;
  return { pane, line, turnEnd: { at, byHook: (reported.record.session ?? reported.record.transcript) !== undefined } };
}

/** Mail that an agent holds is in its turn, and is nothing to tell people of unless that turn cannot go on. */
export const isWaiting = ({ unread, failedTurns, decision }: Assessment): boolean =>
  unread > 0 || failedTurns > 0 || decision.isStuck === true;

/** For people to read. With nothing unread, it is the mail that the agent holds. */
export const countWaiting = ({ unread, waking }: Assessment): number => unread || waking.length;

/** The reason for people to read, where `isRunning` says whether any mailman will act on the decision. */
export function explainWaiting({ decision, pause }: Assessment, isRunning: boolean): string {
  const reason = decision.action === 'hold' || isRunning ? decision.reason : 'the mailman is not running';
  return pause && pause !== reason ? `${reason}; ${pause}` : reason;
}

export function isIdleClient(view: PaneView | undefined): boolean {
  return view !== undefined && ['empty', 'nudge', 'draft'].includes(clientScreenIn(view) ?? '');
}

function factsOf(
  now: number,
  veto: string | undefined,
  agent: AgentReport,
  unread: Unread[],
  memory: PartyMemory,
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
    noticePrinted: unread.length === 0 || memory.noticeFor === newestTime(unread),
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
  party: Party,
  unreadOf: ReturnType<typeof unreadReader>,
): UnreadSummary {
  const tagged = new Set(taggedStores(party).map(({ root }) => root));
  return unreadOf(party, ({ store }) => tagged.has(context.store.root) || !tagged.has(store.root));
}

/** An interrupted turn leaves it in the client's context, where only another turn takes it to the model. */
function unseenMail(held: Handover[]): Unread[] {
  return held
    .filter(({ isLow }) => !isLow)
    .map(({ entry, at, sentAt }) => {
      const { id } = entry.message;
      return { id, first: id, firstAt: steadyTime(sentAt ?? at), sentAt: 0, sender: '' };
    });
}

/** Why someone else sees to the pane's mail, if so. */
function otherWaker(context: LiveContext, party: Party): string | undefined {
  if (waitsOfParty(context, party).length > 0) return 'it is waiting for mail itself';
  // A pane that several stores know is left to the first of them whose mailman serves this tmux server.
  const stores = taggedStores(party);
  const ours = stores.findIndex(({ root }) => root === context.store.root);
  const earlier = stores.slice(0, Math.max(ours, 0)).find((store) => {
    const pid = runningMailman(store);
    // One that was started outside tmux serves the server that its project uses.
    const socket =
      pid && (tmuxEnvFromVariables({ TMUX: processes.variables(pid).TMUX })?.socket ?? context.tmux.socket);
    return socket === context.tmux.socket;
  });
  return earlier && `the mailman of ${earlier.root} wakes it`;
}
