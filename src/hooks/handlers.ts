import { hasLostBriefing } from '../agents/state.js';
import { isAtWork, statusReader } from '../agents/status.js';
import type { HookEvent } from '../clients/client.js';
import { codeOf } from '../errors.js';
import { endLoops } from '../mail/loops.js';
import { NUDGE } from '../nudge.js';
import { hasMailmanDied, runningMailman } from '../store/records/mailman.js';
import type { StatusChange } from '../store/records/statuses.js';
import { addToContext, asContext, briefingFor, deliverMail, searchedToHere } from './answers.js';
import { MAIL_HEADING } from './pack-mail.js';
import type { HookRun } from './run.js';

/** Claude Code ignores a turn's ninth continuation in a row; this stays one short of the last that it allows. */
const MOST_CONTINUATIONS = 7;

const MOST_RETRIES_WITH_MAIL = 2;

const NO_FAILURES: StatusChange = { earlier_failures: undefined, failing_since: undefined };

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
    const bringsMail = isNudge(payload.prompt) && !isInOutage(run);
    const { delivered: _, ...mentioned } = await addToContext(run, preface, bringsMail);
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

/**
 * Most clients keep a failed request's text, so a long outage would fill the context with copies of the mail.
 * One that hides a refusal keeps none, and only the mail's fate shows that it still fails.
 */
const isInOutage = ({ failure, hooks }: HookRun): boolean =>
  (failure?.count ?? 0) > MOST_RETRIES_WITH_MAIL && !hooks.endsRefusedTurn;

/** A client may put words of its own around it, as Copilot CLI does in plan mode. */
const isNudge = (prompt: string): boolean => prompt.includes(NUDGE);

/** A nudge, and mail that continues a turn, raise the same event. */
const isTyped = (prompt: string): boolean => prompt !== '' && !isNudge(prompt) && !prompt.includes(MAIL_HEADING);
