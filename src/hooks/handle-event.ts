import { type CallerContext, type Context, locateCaller } from '../agents/context.js';
import { type PaneStatus, recordStatus, statusReader } from '../agents/status.js';
import type { ClientHooks, HookEvent } from '../clients/client.js';
import { codeOf, explain } from '../errors.js';
import { briefing } from '../mail/briefing.js';
import { startOf } from '../mail/format.js';
import { findUnread } from '../mail/inbox.js';
import { MailReader } from '../mail/reader.js';
import { runningMailman } from '../store/mailman-files.js';
import { MINUTE } from '../system/time.js';
import type { JsonObject } from '../text/json.js';
import { packMail } from './pack-mail.js';

/** Often enough that a long turn's `work` never expires. */
const RENEW_WORK_AFTER = 10 * MINUTE;

/** Claude Code ignores a turn's ninth continuation in a row; this stays one short of the last that it allows. */
const MOST_CONTINUATIONS = 7;

export interface HookCall {
  profile: ClientHooks;
  event: JsonObject;
  folder: string;
  /** Writes the one answer. If it throws, no mail is marked read. */
  answer(output: object): void;
}

interface HookRun extends HookCall {
  context: CallerContext;
  current: PaneStatus | undefined;
}

export async function handleEvent(base: Context, call: HookCall): Promise<void> {
  const { profile, event } = call;
  const name = String(event.hook_event_name);
  const kind = Object.hasOwn(profile.events, name) ? profile.events[name] : undefined;
  if (!kind || (name === 'Notification' && event.notification_type !== 'ToolPermission')) return;
  const context = locateCaller(base);
  const run: HookRun = { ...call, context, current: statusReader(context)(context.caller) };
  if (kind === 'tool' && isAtWork(run) && !findUnread(context, context.caller, () => true)) return;
  if ((await import('../agents/nesting.js')).isNestedClient(context.caller.pid)) return;
  await (event.agent_id ? onSubagentEvent(kind, run) : HANDLERS[kind](run));
}

const sessionOf = ({ session_id }: JsonObject): string | undefined =>
  typeof session_id === 'string' ? session_id.slice(0, 100) : undefined;

const HANDLERS: Record<HookEvent, (run: HookRun) => Promise<void>> = {
  async start(run) {
    const { context, event, profile } = run;
    run.answer(asContext(event, startOf(briefing(context), profile.outputBytes)));
    // Compaction starts a new context in the middle of a turn.
    if (event.source !== 'compact')
      await recordStatus(context, 'ready', { session: sessionOf(event), too_long: undefined });
    if (runningMailman(context.store)) return;
    const { startDetached } = await import('../mailman/control.js');
    await startDetached({ ...context, warn: () => {} }, run.folder).catch((error: unknown) => {
      if (codeOf(error) !== 'mailman_running') throw error;
    });
  },

  prompt: ({ context, event }) => recordStatus(context, 'work', { session: sessionOf(event) }),

  async tool(run) {
    const { delivered, too_long } = await deliverMail(run, (text) => asContext(run.event, text));
    if (!isAtWork(run) || (delivered && too_long)) await recordStatus(run.context, 'work', { too_long });
  },

  approval: ({ context }) => recordStatus(context, 'work', { dialog: true }),

  async 'turn-end'(run) {
    const { context, event, current } = run;
    // Counted whichever hook caused them, as the client does.
    const continuations = event.stop_hook_active === true ? Number(current?.record.continuations ?? 0) + 1 : 0;
    // `block` is the one form that every version of every client shows to the model.
    const { delivered, ...mentioned } =
      continuations < MOST_CONTINUATIONS
        ? await deliverMail(run, (reason) => ({ decision: 'block', reason }))
        : { delivered: false };
    await recordStatus(context, delivered ? 'work' : 'ready', {
      ...mentioned,
      continuations: continuations || undefined,
    });
  },

  interrupt: ({ context }) => recordStatus(context, 'ready'),

  async exit({ context, event, current }) {
    const [ended, latest] = [sessionOf(event), current?.record.session];
    if (!ended || !latest || ended === latest) await recordStatus(context, 'offline');
  },
};

/** A subagent takes no mail and says nothing of its parent's status, but its dialogs are on the same screen. */
async function onSubagentEvent(kind: HookEvent, { context, current }: HookRun): Promise<void> {
  const status = current?.status ?? 'work';
  if (kind === 'approval') await recordStatus(context, status, { dialog: true });
  else if (kind === 'tool' && current?.record.dialog) await recordStatus(context, status);
}

function isAtWork({ context, current }: HookRun): boolean {
  return current?.status === 'work' && !current.record.dialog && context.now() - current.updatedAt < RENEW_WORK_AFTER;
}

function asContext({ hook_event_name }: JsonObject, additionalContext: string): object {
  return { hookSpecificOutput: { hookEventName: hook_event_name, additionalContext } };
}

async function deliverMail(
  { context, profile, current, answer }: HookRun,
  wrap: (text: string) => object,
): Promise<{ delivered: boolean; too_long: string[] | undefined }> {
  const reader = new MailReader(context);
  try {
    const mentioned = current?.record.too_long;
    const { text, tooLong } = packMail(context, reader, profile, Array.isArray(mentioned) ? mentioned : []);
    if (text) answer(wrap(text));
    await reader.markClaimed().catch((error: unknown) => context.warn(explain(error).message));
    return { delivered: text !== '', too_long: tooLong.length > 0 ? tooLong : undefined };
  } finally {
    await reader.end();
  }
}
