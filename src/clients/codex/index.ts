import { isObject, type JsonObject } from '../../text/json.js';
import type { Client, TranscriptStep } from '../client.js';
import { addContext, COMMON_EVENTS, deny } from '../common.js';
import { channel } from './channel.js';
import { sharedDaemon } from './daemon.js';
import { mayShowOtherThread, screen } from './screen.js';
import { settings } from './settings.js';
import { isHelperThread } from './threads.js';

/** A failed turn raises no hook, so this is the only trace of one. Tools' outputs are written once the answer is whole. */
function transcriptStep({ type: kind, payload }: JsonObject): TranscriptStep | undefined {
  const { type = '', role, error, item } = isObject(payload) ? payload : {};
  if (kind === 'compacted') return 'summary';
  if (kind === 'event_msg') {
    if (type === 'task_complete' && error) return 'failure';
    // The answer to a summarising request is recorded like any other, but never displayed.
    return type === 'agent_message' || (isObject(item) && item.type === 'AgentMessage') ? 'answer' : 'display';
  }
  if (kind !== 'response_item') return undefined;
  if (role === 'user') return 'prompt';
  if (String(type).endsWith('_output')) return 'request';
  return String(type).endsWith('_call') ? 'answer' : undefined;
}

export const codex: Client = {
  id: 'codex',
  name: 'Codex',
  program: /(^|\/)codex(\.js|-[\w-]*(musl|gnu|darwin))?$/,
  marker: 'CODEX_THREAD_ID',
  ownVariables: /^CODEX_(CI|VERSION|SESSION_ID|TOOL_CALL_ID|PERMISSION_PROFILE|(SANDBOX|MANAGED|APPLY_PATCH)\w*)$/,
  commandLine: {
    resume: (session) => ['resume', session],
    switches:
      '--last --all --oss --search --strict-config --approve-for-me --full-auto --yolo --dangerously-bypass-approvals-and-sandbox --dangerously-bypass-hook-trust --no-alt-screen --no-daemon --worktree',
    lists: '-i --image',
    texts: '-c --config -C --cd --add-dir',
    startOnly: '-i --image --last --all',
    oneOff: 'exec e review',
  },
  screen,
  // With a model that it does not know it keeps about 11 KB.
  mcp: { name: /^codex/, resultBytes: 9000 },
  transcriptStep,
  // In code mode, unless the model's script prints it.
  mayWithholdOutput: true,
  mayShowOtherThread,
  cannotCommit: true,
  isSubagent({ env, meta, session }) {
    const thread = meta?.threadId ?? env.CODEX_THREAD_ID;
    return session !== undefined && thread !== undefined && thread !== session;
  },
  hooks: {
    events: { ...COMMON_EVENTS, Interrupt: 'interrupt', PreToolUse: 'before-tool' },
    // It allows these two no more than 3 s.
    timeout: (event) => (event === 'exit' || event === 'interrupt' ? 3 : 30),
    // A side chat's events differ from the conversation's only in their transcript.
    refine: (_, { transcript }) => (isHelperThread(transcript) ? { isSubagent: true } : {}),
    editTools: 'apply_patch|Bash',
    addContext,
    takesContextBeforeTool: true,
    deny,
    // Its cap is about 2,500 tokens.
    outputBytes: 6000,
    escapesAngles: false,
  },
  settings,
  channel,
  sharedDaemon,
};
