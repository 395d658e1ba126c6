import { type CallerContext, isProcessGone, type LiveContext } from '../agents/context.js';
import { isGone } from '../agents/ownership.js';
import type { Party } from '../agents/party.js';
import { storesOf } from '../agents/stores.js';
import { type Trace, traceText, transcriptSize } from '../agents/transcript.js';
import { findClient } from '../clients/index.js';
import { markRead } from '../store/mailbox/mailbox.js';
import { type Handover, type Holder, listHandovers, removeHandover, saveHandover } from '../store/records/handovers.js';
import type { StatusRecord } from '../store/records/statuses.js';

/** Undefined unless the agent has hooks, since nothing else would ever say that it went on. */
export function holderFor(
  { caller }: CallerContext,
  { agent, transcript }: Partial<StatusRecord> = {},
): Holder | undefined {
  if (!agent || transcript === undefined) return undefined;
  return { pane: caller.key, ...agent, transcript, transcript_size: transcriptSize(transcript) ?? 0 };
}

export function isHeld(context: LiveContext, { holder }: Handover): boolean {
  return holder !== undefined && !isProcessGone(context, holder.process) && !isGone(context, holder.pane);
}

export function heldMail(context: LiveContext, party: Party, handoversIn = listHandovers): Handover[] {
  return storesOf(context, party)
    .flatMap((store) => handoversIn(store))
    .filter((handover) => handover.holder?.pane === party.key && isHeld(context, handover));
}

/** What its holder's transcript says of it. */
export function traceHandover({ holder, entry }: Handover): Trace | undefined {
  const client = findClient(holder?.client);
  return holder && client && traceText(client, holder.transcript, holder.transcript_size, entry.message.id);
}

/** In this order, so that no reader ever finds it unread and free. */
export async function confirmSeen({ entry }: Pick<Handover, 'entry'>, now: number): Promise<void> {
  await markRead(entry, now);
  removeHandover(entry);
}

/** It will come again, as a repeat. */
export function giveBack(handover: Handover): void {
  saveHandover({ ...handover, holder: undefined });
}
