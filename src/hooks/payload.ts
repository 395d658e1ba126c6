import { lastLines } from '../agents/transcript.js';
import type { ClientHooks, HookPayload } from '../clients/client.js';
import { editedFiles } from '../clients/edits.js';
import { isObject, type JsonObject } from '../text/json.js';

const textOf = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);

/** Copilot CLI gives one of its events another field. */
export const eventNameOf = (raw: JsonObject): string | undefined => textOf(raw.hook_event_name ?? raw.hookName);

export function readPayload({ events, refine }: ClientHooks, raw: JsonObject): HookPayload {
  const name = eventNameOf(raw) ?? '';
  const event = Object.hasOwn(events, name) ? events[name] : undefined;
  const payload: HookPayload = {
    name,
    event,
    session: textOf(raw.session_id)?.slice(0, 100),
    conversation: textOf(raw.session_id ?? raw.conversation_id)?.slice(0, 100),
    transcript: textOf(raw.transcript_path)?.slice(0, 4096),
    isSubagent: Boolean(raw.agent_id),
    showsAnswer: true,
    isMidTurn: raw.stop_hook_active === true || raw.source === 'compact',
    staysOpen: raw.reason === 'clear' || raw.reason === 'resume',
    prompt: textOf(raw.prompt) ?? '',
    tool: [raw.tool_name, isObject(raw.tool_input) && raw.tool_input.command].map(textOf).join(' ').trim(),
    edits: event === 'before-tool' ? editedFiles(raw.tool_name, raw.tool_input) : [],
  };
  return { ...payload, ...refine?.(raw, payload, lastLines(payload.transcript)) };
}
