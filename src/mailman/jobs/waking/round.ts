import type { LiveContext } from '../../../agents/context.js';
import { isPane, type Party, paneIdOf } from '../../../agents/party.js';
import { noteNotified } from '../../../agents/status.js';
import { endIdleness } from '../../../agents/stores.js';
import { explain } from '../../../errors.js';
import { NUDGE } from '../../../nudge.js';
import { bestEffort } from '../../../system/files.js';
import { printOnTerminal } from '../../../system/terminal.js';
import { timeOf } from '../../../text/json.js';
import { oneLine, plural } from '../../../text/printable.js';
import { typeInto } from '../../../tmux/screen.js';
import type { Log } from '../../log.js';
import { sendNotices } from '../notices/job.js';
import { type Assessment, assessParties, isIdleClient, isWaiting } from './assess.js';
import { forgetOldChannels, noteChannelFailure, noteChannelUse } from './channels.js';
import { signalTime } from './decide.js';
import { extendAnnouncement, type Memory, newestDate, rememberAnnouncement } from './memory.js';

/** One step for every pane at once. Returns when the next step is due, if one is. */
export function runRound(context: LiveContext, memories: Memory, log: Log, runAgain: () => void): number | undefined {
  const assessments = assessParties(context, memories);
  const withAction = (action: string): Assessment[] => assessments.filter(({ decision }) => decision.action === action);
  const startedAt = context.now();
  // Mail that was inherited, or that another program wrote, has left the mark in place.
  for (const { party, unread } of assessments) if (unread > 0) endIdleness(context, party);
  for (const assessment of withAction('signal')) signal(assessment, memories, startedAt, log, runAgain);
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
  for (const { memory, waking } of nudged) rememberAnnouncement(memory, waking, startedAt);
  // Not awaited: a locked status file must not delay anyone's Enter.
  const parties = nudged.map(({ party }) => party);
  noteNotified(context, parties, startedAt).catch((error: unknown) => context.warn(explain(error).message));

  const now = context.now();
  for (const assessment of assessments) {
    if (isWaiting(assessment) || ['enter', 'signal', 'fall-back'].includes(assessment.decision.action))
      report(assessment, log);
    rememberSignal(assessment, now);
    remember(assessment, now);
  }
  const waiting = new Set(assessments.map(({ party }) => party.key));
  for (const key of memories.parties.keys()) if (!waiting.has(key)) memories.parties.delete(key);
  const delays = assessments.flatMap(({ decision }) => decision.againIn ?? []);
  const next = Math.min(
    ...delays.map((delay) => now + delay),
    sendNotices(context, assessments, memories, log) ?? Infinity,
  );
  return next === Infinity ? undefined : next;
}

const labelOf = (party: Party): string => oneLine(party.address) + (isPane(party) ? ` (${party.id})` : '');

function signal(
  { party, channel, memory }: Assessment,
  memories: Memory,
  now: number,
  log: Log,
  runAgain: () => void,
): void {
  if (!channel) return;
  const sent = { at: now, deadline: now + signalTime(channel), token: channel.token };
  memory.signal = sent;
  noteChannelUse(memories, channel, now);
  channel.send().catch((error: unknown) => {
    log(`${labelOf(party)}: its channel failed: ${explain(error, 'reach it').message}`);
    sent.deadline = 0;
    runAgain();
  });
}

function rememberSignal({ memory, decision: { action }, channel, waking }: Assessment, now: number): void {
  if (!memory.signal) return;
  if (action === 'extend') memory.signal.deadline = now + signalTime(channel ?? {});
  if (action === 'finish')
    rememberAnnouncement(
      memory,
      waking.filter(({ created_at }) => (timeOf(created_at) ?? 0) <= (memory.signal?.at ?? 0)),
      memory.signal.at,
    );
  if (action === 'finish' || action === 'fall-back')
    Object.assign(memory, { signal: undefined, isFallback: action === 'fall-back' });
}

function remember({ memory, decision: { action, isIgnored }, view, line, waking }: Assessment, now: number): void {
  if (isIgnored) rememberAnnouncement(memory, waking, now);
  extendAnnouncement(memory, waking);
  if (view)
    Object.assign(memory, { lookedAt: now, idleSince: isIdleClient(view) ? (memory.idleSince ?? now) : undefined });
  if (action === 'paste') memory.typing = { at: now, enters: 0, interrupted: false, line };
  else if (action === 'enter')
    memory.typing = { at: now, enters: (memory.typing?.enters ?? 0) + 1, interrupted: false, line };
  else if (action === 'finish') memory.typing = undefined;
  else if (action === 'print') memory.noticeFor = newestDate(waking);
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
