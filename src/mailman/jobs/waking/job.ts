import { isPane, type Party, paneIdOf } from '../../../agents/party.js';
import { noteNotified } from '../../../agents/status.js';
import { endIdleness } from '../../../agents/stores.js';
import { explain } from '../../../errors.js';
import { NUDGE } from '../../../nudge.js';
import { steadyNow } from '../../../system/clock.js';
import { bestEffort } from '../../../system/files.js';
import { printOnTerminal } from '../../../system/terminal.js';
import { SECOND } from '../../../system/time.js';
import { oneLine, plural } from '../../../text/printable.js';
import { typeInto } from '../../../tmux/screen.js';
import { type Job, type Log, type Turn, untilEarliest } from '../../job.js';
import type { Readers } from '../../readers.js';
import { type Assessment, assessParties, isIdleClient, isWaiting } from './assess.js';
import { forgetOldChannels, noteChannelFailure, noteChannelUse } from './channels.js';
import { signalTime } from './decide.js';
import { extendAnnouncement, newestTime, rememberAnnouncement, saveWakingMemory, type WakingMemory } from './memory.js';

/** Nudges the agents that have mail. */
export const wakingJob = (memories: WakingMemory, readers: Readers): Job => ({
  name: 'waking',
  afterChange: 'at once',
  run: (turn) => runRound(turn, memories, readers),
  save: () => saveWakingMemory(memories),
});

/** One step for every pane at once. */
function runRound(turn: Turn, memories: WakingMemory, readers: Readers): number | undefined {
  const context = turn.live();
  const assessments = assessParties(context, memories, readers);
  const withAction = (action: string): Assessment[] => assessments.filter(({ decision }) => decision.action === action);
  const startedAt = steadyNow();
  // Mail that was inherited, or that another program wrote, has left the mark in place.
  for (const { party, unread } of assessments) if (unread > 0) endIdleness(context, party);
  for (const assessment of withAction('signal')) signal(assessment, memories, startedAt, turn);
  for (const { memory } of withAction('fall-back')) noteChannelFailure(memories, memory.signal?.token ?? '', startedAt);
  forgetOldChannels(memories, startedAt);
  typeInto(context.tmux, [
    ...withAction('enter').map(({ party }) => ({ paneId: paneIdOf(party) ?? '' })),
    ...withAction('paste').map(({ party }) => ({ paneId: paneIdOf(party) ?? '', paste: NUDGE })),
  ]);
  for (const { screen, unread } of withAction('print')) {
    const notice = `\r\n[agentmail] ${NUDGE}: ${plural(unread, 'unread message')} (agentmail receive)\r\n`;
    if (screen) bestEffort(() => printOnTerminal(screen.tty, notice));
  }

  const nudged = withAction('enter').filter(({ memory }) => !memory.typing?.enters);
  for (const assessment of nudged) rememberAnnouncement(assessment, assessment.waking, startedAt);
  // Not awaited: a locked status file must not delay anyone's Enter.
  const parties = nudged.map(({ party }) => party);
  noteNotified(context, parties, startedAt).catch((error: unknown) => context.warn(explain(error).message));

  const now = steadyNow();
  for (const assessment of assessments) {
    if (isWaiting(assessment) || ['enter', 'signal', 'fall-back'].includes(assessment.decision.action))
      report(assessment, turn.log);
    rememberSignal(assessment, now);
    remember(assessment, now);
  }
  const waiting = new Set(assessments.map(({ party }) => party.key));
  for (const key of memories.parties.keys()) if (!waiting.has(key)) memories.parties.delete(key);
  return untilEarliest(
    assessments.flatMap((each) => nextLookIn(each, now) ?? []),
    0,
  );
}

const LONGEST_DIALOG_POLL = 5 * SECOND;

/** A dialog that has stood for long is looked at less often. Its answer mostly starts a turn, which a nudge would wait for. */
function nextLookIn({ memory, decision: { againIn, isAtDialog } }: Assessment, now: number): number | undefined {
  memory.atDialogSince = isAtDialog ? (memory.atDialogSince ?? now) : undefined;
  if (againIn === undefined || memory.atDialogSince === undefined) return againIn;
  return Math.max(againIn, Math.min((now - memory.atDialogSince) / 2, LONGEST_DIALOG_POLL));
}

const labelOf = (party: Party): string => oneLine(party.address) + (isPane(party) ? ` (${party.id})` : '');

function signal(
  { party, channel, memory }: Assessment,
  memories: WakingMemory,
  now: number,
  { log, runIn }: Turn,
): void {
  if (!channel) return;
  const sent = { at: now, deadline: now + signalTime(channel), token: channel.token };
  memory.signal = sent;
  noteChannelUse(memories, channel, now);
  channel.send().catch((error: unknown) => {
    log(`${labelOf(party)}: its channel failed: ${explain(error, 'reach it').message}`);
    sent.deadline = 0;
    runIn(0);
  });
}

function rememberSignal({ memory, agent, decision: { action }, channel, waking }: Assessment, now: number): void {
  if (!memory.signal) return;
  if (action === 'extend') memory.signal.deadline = now + signalTime(channel ?? {});
  if (action === 'finish')
    rememberAnnouncement(
      { memory, agent },
      waking.filter(({ sentAt }) => sentAt <= (memory.signal?.at ?? 0)),
      memory.signal.at,
    );
  if (action === 'finish' || action === 'fall-back')
    Object.assign(memory, { signal: undefined, isFallback: action === 'fall-back' });
}

function remember(
  { memory, agent, decision: { action, isIgnored, isStuck }, view, line, waking, failedTurns }: Assessment,
  now: number,
): void {
  if (isIgnored) rememberAnnouncement({ memory, agent }, waking, now);
  extendAnnouncement(memory, waking);
  if (memory.announced) {
    // Some clients first report on being prompted.
    memory.announced.agent ??= agent;
    if (failedTurns > 0) memory.announced.failedTurns = failedTurns;
  }
  if (view) {
    // A recent look spares the next, and the job that tells people would then never see that the pane is stuck.
    memory.lookedAt = isStuck ? undefined : now;
    memory.idleSince = isIdleClient(view) ? (memory.idleSince ?? now) : undefined;
  }
  if (action === 'paste') memory.typing = { at: now, enters: 0, interrupted: false, line };
  else if (action === 'enter')
    memory.typing = { at: now, enters: (memory.typing?.enters ?? 0) + 1, interrupted: false, line };
  else if (action === 'finish') memory.typing = undefined;
  else if (action === 'print') memory.noticeFor = newestTime(waking);
  else if (memory.typing && view) memory.typing.interrupted ||= !('state' in view) || view.state !== 'empty';
}

/** Logs each Enter, and each reason for waiting once. */
function report({ party, memory, decision: { action, reason, isRoutine }, unread }: Assessment, log: Log): void {
  const subject = `${labelOf(party)}, ${unread} unread`;
  if (action === 'enter') log(`${subject}: ${memory.typing?.enters ? 'Enter pressed again' : 'nudged'}`);
  if (action === 'signal') log(`${subject}: nudged through its channel`);

  if (!isRoutine && reason !== memory.reason) log(`${subject}: waiting, ${reason}`);
  memory.reason = reason;
}
