import type { LiveContext } from '../agents/context.js';
import { NUDGE } from '../agents/screen/screen-state.js';
import { noteNotified } from '../agents/status.js';
import { explain } from '../errors.js';
import { bestEffort } from '../system/files.js';
import { printOnTerminal } from '../system/terminal.js';
import { oneLine, plural } from '../text/printable.js';
import { typeInto } from '../tmux/screen.js';
import { type Assessment, assessPanes, isIdleClient, isWaiting } from './assess.js';
import { extendAnnouncement, type Memory, rememberAnnouncement } from './memory.js';

export type Log = (line: string) => void;

/** One step for every pane at once. Returns when the next step is due, if one is. */
export function runRound(context: LiveContext, memories: Memory, log: Log): number | undefined {
  const assessments = assessPanes(context, memories);
  const withAction = (action: string): Assessment[] => assessments.filter(({ decision }) => decision.action === action);
  const startedAt = context.now();
  typeInto(context.tmux, [
    ...withAction('enter').map(({ pane }) => ({ paneId: pane.id })),
    ...withAction('paste').map(({ pane }) => ({ paneId: pane.id, paste: NUDGE })),
  ]);
  for (const { screen, unread } of withAction('print')) {
    const notice = `\r\n[agentmail] ${NUDGE}: ${plural(unread.length, 'unread message')} (agentmail receive)\r\n`;
    if (screen) bestEffort(() => printOnTerminal(screen.tty, notice));
  }

  const nudged = withAction('enter').filter(({ memory }) => !memory.typing?.enters);
  for (const { memory, waking } of nudged) rememberAnnouncement(memory, waking, startedAt);
  // Not awaited: a locked status file must not delay anyone's Enter.
  const panes = nudged.map(({ pane }) => pane);
  noteNotified(context, panes, startedAt).catch((error: unknown) => context.warn(explain(error).message));

  const now = context.now();
  for (const assessment of assessments) {
    if (isWaiting(assessment) || assessment.decision.action === 'enter') report(assessment, log);
    remember(assessment, now);
  }
  const waiting = new Set(assessments.map(({ pane }) => pane.key));
  for (const key of memories.panes.keys()) if (!waiting.has(key)) memories.panes.delete(key);
  const delays = assessments.flatMap(({ decision }) => decision.againIn ?? []);
  return delays.length > 0 ? now + Math.min(...delays) : undefined;
}

function remember({ memory, decision: { action, isIgnored }, view, line, waking }: Assessment, now: number): void {
  if (isIgnored) rememberAnnouncement(memory, waking, now);
  extendAnnouncement(memory, waking);
  if (view) memory.idleSince = isIdleClient(view) ? (memory.idleSince ?? now) : undefined;
  if (action === 'paste') memory.typing = { at: now, enters: 0, interrupted: false, line };
  else if (action === 'enter')
    memory.typing = { at: now, enters: (memory.typing?.enters ?? 0) + 1, interrupted: false, line };
  else if (action === 'finish') memory.typing = undefined;
  else if (action === 'print') memory.noticeFor = waking.at(-1)?.id;
  else if (memory.typing && view) memory.typing.interrupted ||= !('state' in view) || view.state !== 'empty';
}

/** Logs each Enter, and each reason for waiting once. */
function report({ pane, memory, decision: { action, reason }, unread }: Assessment, log: Log): void {
  const subject = `${oneLine(pane.address)} (${pane.id}), ${unread.length} unread`;
  if (action === 'enter') log(`${subject}: ${memory.typing?.enters ? 'Enter pressed again' : 'nudged'}`);
  const isRoutine = action === 'paste' || action === 'enter' || reason === 'woken' || reason === 'it is being nudged';
  if (!isRoutine && reason !== memory.reason) log(`${subject}: waiting, ${reason}`);
  memory.reason = reason;
}
