import type { CallerContext, Context } from '../agents/context.js';
import { type AgentReport, hasLostBriefing } from '../agents/state.js';
import { RENEW_WORK_AFTER, type ReportedStatus, type Status, statusReader } from '../agents/status.js';
import { transcriptSize } from '../agents/transcript.js';
import type { ClientHooks, HookEvent, HookPayload } from '../clients/client.js';
import { findClient } from '../clients/index.js';
import { codeOf, explain } from '../errors.js';
import { briefing } from '../mail/briefing.js';
import { startOf } from '../mail/format.js';
import { holderFor } from '../mail/handover.js';
import { endLoops } from '../mail/loops.js';
import { MailReader } from '../mail/reader.js';
import { NUDGE } from '../nudge.js';
import { hasMailmanDied, runningMailman } from '../store/records/mailman.js';
import type { StatusChange, StatusRecord } from '../store/records/statuses.js';
import { MAIL_HEADING, packMail } from './pack-mail.js';

/** Claude Code ignores a turn's ninth continuation in a row; this stays one short of the last that it allows. */
const MOST_CONTINUATIONS = 7;

const NO_FAILURES: StatusChange = { earlier_failures: undefined, failing_since: undefined };

export interface HookRun {
  folder: string;
  /** Writes the one answer. If it throws, no mail is handed over. */
  answer(output: object): void;
  context: CallerContext;
  hooks: ClientHooks;
  payload: HookPayload;
  /** What this same agent last reported. */
  earlier: Partial<StatusRecord>;
  failure: AgentReport['failure'];
  /** Who is reporting. */
  identity: Pick<StatusRecord, 'agent' | 'session' | 'transcript' | 'channel'>;
  /** The same for each hook that one event runs. */
  eventDigest: string;
  report(status: Status, extras?: StatusChange): Promise<void>;
}

export const HANDLERS: Record<HookEvent, (run: HookRun) => Promise<void>> = {
  async start(run) {
    const { context, payload } = run;
    if (payload.showsAnswer) run.answer(asContext(run, await briefingFor(run)));
    if (!payload.isMidTurn)
      await run.report('ready', {
        too_long: undefined,
        ...NO_FAILURES,
        ...searchedToHere(run),
        needs_briefing: !payload.showsAnswer || undefined,
      });
    if (runningMailman(context.store) || hasMailmanDied(context.store)) return;
    const { startDetached } = await import('../mailman/control.js');
    await startDetached({ ...context, warn: () => {} }, run.folder).catch((error: unknown) => {
      if (codeOf(error) !== 'mailman_running') throw error;
    });
  },

  async prompt(run) {
    const { context, payload, earlier } = run;
    if (isTyped(payload.prompt)) endLoops(context, context.caller);
    // It is owed until a turn has ended well, since a client may drop a failed one's text.
    const isOwedBriefing = earlier.needs_briefing || hasLostBriefing(earlier);
    const preface = isOwedBriefing ? await briefingFor(run) : '';
    // With the nudge's own prompt, a message costs one request.
    const { delivered: _, ...mentioned } = await addToContext(run, preface, isNudge(payload.prompt));
    await run.report('work', {
      ...mentioned,
      ...searchedToHere(run),
      needs_briefing: isOwedBriefing || undefined,
      turn_at: context.now(),
      earlier_failures: run.failure?.count ?? earlier.earlier_failures,
      failing_since: run.failure?.since ?? earlier.failing_since,
    });
  },

  'before-tool': async () => {},

  answer: async () => {},

  async tool(run) {
    const briefsAgain = run.payload.showsAnswer && hasLostBriefing(run.earlier);
    const { delivered, ...mentioned } = await addToContext(run, briefsAgain ? await briefingFor(run) : '', true);
    const isOnRecord = run.earlier.agent && isAtWork(run.context, statusReader(run.context)(run.context.caller));
    if (briefsAgain) await run.report('work', { ...mentioned, ...searchedToHere(run), needs_briefing: true });
    else if (!isOnRecord || (delivered && mentioned.too_long)) await run.report('work', mentioned);
  },

  approval: (run) => run.report('work', { dialog: true }),

  async 'turn-end'(run) {
    // Counted whichever hook caused them, as the client does.
    const continuations = run.payload.isMidTurn ? Number(run.earlier.continuations ?? 0) + 1 : 0;
    // `block` is the one form that every version of every client shows to the model.
    const { delivered, ...mentioned } =
      continuations < MOST_CONTINUATIONS
        ? await deliverMail(run, (reason) => ({ decision: 'block', reason }))
        : { delivered: false };
    await run.report(delivered ? 'work' : 'ready', {
      ...mentioned,
      continuations: continuations || undefined,
      ...NO_FAILURES,
      needs_briefing: undefined,
    });
  },

  // The notice of a long message may have gone down with the turn.
  failure: (run) => run.report('ready', { failed: true, too_long: undefined }),

  interrupt: (run) => run.report('ready', { ...NO_FAILURES }),

  exit: (run) => run.report('offline', { ended: !run.payload.staysOpen || undefined }),
};

/** A client may put words of its own around it, as Copilot CLI does in plan mode. */
const isNudge = (prompt: string): boolean => prompt.includes(NUDGE);

/** A nudge, and mail that continues a turn, raise the same event. */
const isTyped = (prompt: string): boolean => prompt !== '' && !isNudge(prompt) && !prompt.includes(MAIL_HEADING);

export function isAtWork(context: Context, current: ReportedStatus | undefined): boolean {
  return current?.status === 'work' && !current.record.dialog && context.now() - current.updatedAt < RENEW_WORK_AFTER;
}

async function briefingFor({ context, hooks }: HookRun): Promise<string> {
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

function searchedToHere({ identity: { agent, transcript } }: HookRun): StatusChange {
  return { transcript_searched: findClient(agent?.client)?.compactionLine && transcriptSize(transcript) };
}

const asContext = ({ hooks, payload }: HookRun, text: string): object => hooks.addContext(text, payload.name);

interface Delivery {
  delivered: boolean;
  too_long?: string[] | undefined;
}

/** One answer has to hold both. */
async function addToContext(run: HookRun, preface: string, withMail: boolean): Promise<Delivery> {
  const delivery = withMail ? await deliverMail(run, (text) => asContext(run, text), preface) : { delivered: false };
  if (preface && !delivery.delivered && run.payload.showsAnswer) run.answer(asContext(run, preface));
  return delivery;
}

async function deliverMail(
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
