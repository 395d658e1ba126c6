import { isObject, type JsonObject } from '../../text/json.js';
import type { Client, TranscriptStep } from '../client.js';
import { addContext, COMMON_EVENTS, deny } from '../common.js';
import { findMarkedBox, hintLike } from '../input-box.js';
import { channel } from './channel.js';
import { sharedDaemon } from './daemon.js';
import { settings } from './settings.js';

/** A failed turn raises no hook, so this is the only trace of one. Tools' outputs are written once the answer is whole. */
function transcriptStep({ type: kind, payload }: JsonObject): TranscriptStep | undefined {
  const { type = '', role, error } = isObject(payload) ? payload : {};
  if (kind === 'event_msg') return type === 'task_complete' && error ? 'failure' : undefined;
  if (kind !== 'response_item') return undefined;
  if (role === 'user' || String(type).endsWith('_output')) return 'request';
  return role === 'assistant' || type === 'reasoning' || String(type).endsWith('_call') ? 'answer' : undefined;
}

export const codex: Client = {
  id: 'codex',
  name: 'Codex',
  program: /(^|\/)codex(\.js|-[\w-]*(musl|gnu|darwin))?$/,
  marker: 'CODEX_THREAD_ID',
  ownVariables: /^CODEX_(CI|VERSION|SESSION_ID|TOOL_CALL_ID|PERMISSION_PROFILE|(SANDBOX|MANAGED|APPLY_PATCH)\w*)$/,
  screen: {
    title: /(^|\| )codex$/,
    signature: />_ OpenAI Codex|^─{20,}\n›(?:\s|$)/m,
    findInput: (screen) => findMarkedBox(screen, /›/, { mayBeBorderless: true }),
    isHint: hintLike(/^Ask Codex to do anything$/),
    busy: { title: /^[\u2800-\u28ff] /, progressLine: /^[•◦] [^(]*\((\d+[hms] )+• esc to interrupt\)( ·|$)/ },
    dialogTitle: /Action Required/,
  },
  // With a model that it does not know it keeps about 11 KB.
  mcp: { name: /^codex/, resultBytes: 9000 },
  transcriptStep,
  isSubagent({ env, meta, session }) {
    const thread = meta?.threadId ?? env.CODEX_THREAD_ID;
    return session !== undefined && thread !== undefined && thread !== session;
  },
  hooks: {
    events: { ...COMMON_EVENTS, Interrupt: 'interrupt', PreToolUse: 'before-tool' },
    // It allows these two no more than 3 s.
    timeout: (event) => (event === 'exit' || event === 'interrupt' ? 3 : 30),
    editTools: 'apply_patch|Bash',
    addContext,
    takesContextBeforeTool: true,
    deny,
    // Its cap is about 2,500 tokens.
    outputBytes: 6000,
    escapesAngles: false,
    keepsUnsent: true,
  },
  settings,
  channel,
  sharedDaemon,
};
