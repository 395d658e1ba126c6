import { isUnansweredSince, type Trace } from '../agents/transcript.js';
import type { Client, HookPayload } from '../clients/client.js';
import { confirmSeen, giveBack, traceHandover } from '../mail/handover.js';
import type { Handover } from '../store/records/handovers.js';
import { countdown, poll, SECOND } from '../system/time.js';

/** A client writes its transcript a moment after the fact. */
const TRANSCRIPT_LAG = SECOND;

/** Decides, from one more event, what became of the mail that the agent holds. */
export async function settleHeldMail(held: Handover[], payload: HookPayload, now: number): Promise<void> {
  const timeLeft = countdown(TRANSCRIPT_LAG);
  // What was handed over since this process began came from another hook for the same event, or for one beside it.
  for (const handover of held.filter(({ at }) => at <= performance.timeOrigin)) {
    let verdict: ReturnType<typeof verdictOn>;
    await poll(() => {
      const trace = traceHandover(handover);
      verdict = verdictOn(handover, trace, payload);
      return (trace !== 'absent' && trace !== 'withheld') || verdict === undefined;
    }, timeLeft());
    if (verdict === 'seen') await confirmSeen(handover, now);
    else if (verdict === 'dropped') giveBack(handover);
  }
}

/** The end of a turn whose mail the client never sent is a failure, whatever the client calls it. */
export function endsRefusedTurn(client: Client, payload: HookPayload, held: Handover[]): boolean {
  const wasRefused = ({ holder }: Handover): boolean =>
    holder !== undefined &&
    holder.transcript === payload.transcript &&
    isUnansweredSince(client, holder.transcript, holder.transcript_size);
  return payload.event === 'turn-end' && client.hooks.endsRefusedTurn === true && held.some(wasRefused);
}

/** A client's first prompt may come before it has a transcript, and then only the time tells two alike apart. */
const BETWEEN_HOOKS = 10 * SECOND;

/** With two sets of hooks, the second hears of a prompt or an end for which the first has just given mail. */
export function isFromSameEvent(handover: Handover, eventDigest: string, now: number): boolean {
  if (!eventDigest || handover.holder?.event !== eventDigest) return false;
  const trace = traceHandover(handover);
  if (trace === undefined) return handover.holder.with_prompt === true && Math.abs(now - handover.at) < BETWEEN_HOOKS;
  return trace === 'absent' || trace === 'recorded';
}

function verdictOn(
  { entry, holder, isRepeat }: Handover,
  trace: Trace | undefined,
  { event, isMidTurn, prompt }: HookPayload,
): 'seen' | 'dropped' | undefined {
  if (trace === 'answered' || event === 'answer') return 'seen';
  // A tool may have been called in the same answer as the one that brought the mail, or by the same script.
  if (event === 'tool' || event === 'before-tool' || event === 'approval') return undefined;
  if (trace === 'withheld') return 'dropped';
  switch (event) {
    case 'turn-end':
      // Only once, or a transcript in a form that we do not know would bring it back for ever.
      // A command's output that is not there went to a file or a script.
      return trace === 'absent' && !isRepeat && !holder?.printed ? 'dropped' : 'seen';
    case 'prompt':
    case 'failure':
    case 'interrupt':
      // A turn that mail has continued starts again with that mail as its prompt.
      // Otherwise it comes again even where a client keeps it, since its user may yet rewind or compact it away.
      return prompt.includes(entry.message.id) ? undefined : 'dropped';
    case 'start':
      return isMidTurn ? undefined : 'dropped';
    case 'exit':
      return 'dropped';
    default:
      return undefined;
  }
}
