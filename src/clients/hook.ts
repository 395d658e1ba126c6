import { codeOf, explain } from '../errors.js';
import { briefing } from '../mail/briefing.js';
import { type CallerScene, type Context, locateCaller } from '../mail/context.js';
import { startOf } from '../mail/format.js';
import { findUnread } from '../mail/inbox.js';
import { Reading } from '../mail/reading.js';
import { type PaneStatus, recordStatus, statusReader } from '../mail/status.js';
import { runningMailman } from '../store/mailman-files.js';
import { MINUTE } from '../system/time.js';
import type { JsonObject } from '../text/json.js';
import { packMail } from './parcel.js';
import { MOST_CONTINUATIONS, type Moment, type Profile } from './profiles.js';

/** Often enough that a long turn's `work` never expires. */
const RENEW_WORK_AFTER = 10 * MINUTE;

export interface HookCall {
  profile: Profile;
  event: JsonObject;
  folder: string;
  /** Writes the one answer. If it throws, no mail is marked read. */
  answer(output: object): void;
}

interface Occasion extends HookCall {
  scene: CallerScene;
  current: PaneStatus | undefined;
}

export async function handleEvent(context: Context, call: HookCall): Promise<void> {
  const { profile, event } = call;
  const name = String(event.hook_event_name);
  const moment = Object.hasOwn(profile.events, name) ? profile.events[name] : undefined;
  if (!moment || (name === 'Notification' && event.notification_type !== 'ToolPermission')) return;
  const scene = locateCaller(context);
  const occasion: Occasion = { ...call, scene, current: statusReader(scene)(scene.caller) };
  if (moment === 'tool' && isAtWork(occasion) && !findUnread(scene, scene.caller, () => true)) return;
  if ((await import('./nesting.js')).isNestedClient(scene.caller.pid)) return;
  await (event.agent_id ? onSubagentEvent(moment, occasion) : HANDLERS[moment](occasion));
}

const sessionOf = ({ session_id }: JsonObject): string | undefined =>
  typeof session_id === 'string' ? session_id.slice(0, 100) : undefined;

const HANDLERS: Record<Moment, (occasion: Occasion) => Promise<void>> = {
  async start(occasion) {
    const { scene, event, profile } = occasion;
    occasion.answer(asContext(event, startOf(briefing(scene), profile.outputBytes)));
    // Compaction starts a new context in the middle of a turn.
    if (event.source !== 'compact')
      await recordStatus(scene, 'ready', { session: sessionOf(event), too_long: undefined });
    if (runningMailman(scene.store)) return;
    const { startDetached } = await import('../mailman/control.js');
    await startDetached({ ...scene, warn: () => {} }, occasion.folder).catch((error: unknown) => {
      if (codeOf(error) !== 'mailman_running') throw error;
    });
  },

  prompt: ({ scene, event }) => recordStatus(scene, 'work', { session: sessionOf(event) }),

  async tool(occasion) {
    const { delivered, too_long } = await deliverMail(occasion, (text) => asContext(occasion.event, text));
    if (!isAtWork(occasion) || (delivered && too_long)) await recordStatus(occasion.scene, 'work', { too_long });
  },

  approval: ({ scene }) => recordStatus(scene, 'work', { dialog: true }),

  async 'turn-end'(occasion) {
    const { scene, event, current } = occasion;
    // Counted whichever hook caused them, as the client does.
    const continuations = event.stop_hook_active === true ? Number(current?.record.continuations ?? 0) + 1 : 0;
    // `block` is the one form that every version of every client shows to the model.
    const { delivered, ...mentioned } =
      continuations < MOST_CONTINUATIONS
        ? await deliverMail(occasion, (reason) => ({ decision: 'block', reason }))
        : { delivered: false };
    await recordStatus(scene, delivered ? 'work' : 'ready', {
      ...mentioned,
      continuations: continuations || undefined,
    });
  },

  interrupt: ({ scene }) => recordStatus(scene, 'ready'),

  async exit({ scene, event, current }) {
    const [ended, latest] = [sessionOf(event), current?.record.session];
    if (!ended || !latest || ended === latest) await recordStatus(scene, 'offline');
  },
};

/** A subagent takes no mail and says nothing of its parent's status, but its dialogs are on the same screen. */
async function onSubagentEvent(moment: Moment, { scene, current }: Occasion): Promise<void> {
  const status = current?.status ?? 'work';
  if (moment === 'approval') await recordStatus(scene, status, { dialog: true });
  else if (moment === 'tool' && current?.record.dialog) await recordStatus(scene, status);
}

function isAtWork({ scene, current }: Occasion): boolean {
  return current?.status === 'work' && !current.record.dialog && scene.now() - current.updatedAt < RENEW_WORK_AFTER;
}

function asContext({ hook_event_name }: JsonObject, additionalContext: string): object {
  return { hookSpecificOutput: { hookEventName: hook_event_name, additionalContext } };
}

async function deliverMail(
  { scene, profile, current, answer }: Occasion,
  wrap: (text: string) => object,
): Promise<{ delivered: boolean; too_long: string[] | undefined }> {
  const reading = new Reading(scene);
  try {
    const mentioned = current?.record.too_long;
    const { text, tooLong } = packMail(scene, reading, profile, Array.isArray(mentioned) ? mentioned : []);
    if (text) answer(wrap(text));
    await reading.markClaimed().catch((error: unknown) => scene.warn(explain(error).message));
    return { delivered: text !== '', too_long: tooLong.length > 0 ? tooLong : undefined };
  } finally {
    await reading.end();
  }
}
