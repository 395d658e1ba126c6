// What a hook tells the model: its briefing, and its mail.
import { transcriptSize } from '../agents/transcript.js';
import { findClient } from '../clients/index.js';
import { explain } from '../errors.js';
import { briefing } from '../mail/briefing.js';
import { startOf } from '../mail/format.js';
import { holderFor } from '../mail/handover.js';
import { MailReader } from '../mail/reader.js';
import type { StatusChange } from '../store/records/statuses.js';
import { packMail } from './pack-mail.js';
import type { HookRun } from './run.js';

export async function briefingFor({ context, hooks }: HookRun): Promise<string> {
  const { openWork } = await import('./open-work.js');
  const parts = [briefing(context, { hasHooks: true })];
  try {
    parts.push(openWork(context));
  } catch (error) {
    // The briefing matters more.
    context.warn(explain(error).message);
  }
  return startOf(parts.join('\n').trimEnd(), hooks.outputBytes);
}

export function searchedToHere({ identity: { agent, transcript } }: HookRun): StatusChange {
  return { transcript_searched: findClient(agent?.client)?.compactionLine && transcriptSize(transcript) };
}

export const asContext = ({ hooks, payload }: HookRun, text: string): object => hooks.addContext(text, payload.name);

interface Delivery {
  delivered: boolean;
  too_long?: string[] | undefined;
}

/** One answer has to hold both. */
export async function addToContext(run: HookRun, preface: string, withMail: boolean): Promise<Delivery> {
  const delivery = withMail ? await deliverMail(run, (text) => asContext(run, text), preface) : { delivered: false };
  if (preface && !delivery.delivered && run.payload.showsAnswer) run.answer(asContext(run, preface));
  return delivery;
}

export async function deliverMail(
  { context, hooks, payload, earlier, identity, eventDigest, answer }: HookRun,
  wrap: (text: string) => object,
  preface = '',
): Promise<Delivery> {
  if (!payload.showsAnswer) return { delivered: false };
  const isUnrecorded = payload.event === 'turn-end' && hooks.leavesContinuationUnrecorded;
  const holder = holderFor(context, isUnrecorded ? { ...identity, transcript: '' } : identity);
  const reader = new MailReader(
    context,
    holder && { ...holder, event: eventDigest, with_prompt: payload.event === 'prompt' },
  );
  try {
    // A nudge always says what it is for.
    const mentioned = payload.event !== 'prompt' && Array.isArray(earlier.too_long) ? earlier.too_long : [];
    const { text, tooLong } = packMail(context, reader, hooks, { mentioned, preface });
    if (text) answer(wrap(text));
    await reader.markClaimed().catch((error: unknown) => context.warn(explain(error).message));
    return { delivered: text !== '', too_long: tooLong.length > 0 ? tooLong : undefined };
  } finally {
    await reader.end();
  }
}
