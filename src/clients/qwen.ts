import { join } from 'node:path';
import { homeFolder } from '../system/files.js';
import { isObject, type JsonObject } from '../text/json.js';
import { textOf } from '../tmux/cells.js';
import type { Client, HookPayload, InputBox, ParsedScreen, SetupScope, TranscriptStep } from './client.js';
import { addContext, bashRules, COMMON_EVENTS, deny, READING_COMMANDS } from './common.js';
import { findMarkedBox, lettersOf, withoutStatusLine, wordsOf } from './input-box.js';

const STEPS = new Map<unknown, TranscriptStep>([
  ['user', 'request'],
  ['tool_result', 'request'],
  ['assistant', 'answer'],
]);

const folder = ({ project, env }: SetupScope): string =>
  project ? join(project, '.qwen') : env.QWEN_HOME || join(homeFolder(env), '.qwen');

/** It names the approval mode, or says how to steer a turn. */
const MODE_ROW = /^ {2}(Enter to steer|⏸|\? for shortcuts|(plan|auto|YOLO) mode|auto-accept)/i;

function findInput(screen: ParsedScreen): InputBox | undefined {
  const box = findMarkedBox(screen, /[>*]/);
  return box && { ...box, footer: withoutStatusLine(box.footer, MODE_ROW) };
}

/**
 * Between and beside turns it runs agents of its own, such as the one that keeps its memory. Their events look like the
 * agent's, except that they never ask for approval, and their calls are not in the transcript's latest answer.
 */
function isBackgroundCall(raw: JsonObject, transcript: Iterable<JsonObject>): boolean {
  if (raw.permission_mode !== 'yolo' || raw.agent_id) return false;
  const isThisCall = (part: unknown): boolean =>
    isObject(part) && isObject(part.functionCall) && part.functionCall.id === raw.tool_call_id;
  for (const { type, message } of transcript) {
    if (type === 'assistant')
      return !(isObject(message) && Array.isArray(message.parts) && message.parts.some(isThisCall));
  }
  return true;
}

function refine(raw: JsonObject, { event }: HookPayload, transcript: Iterable<JsonObject>): Partial<HookPayload> {
  // It fires its prompt event again, with no text, before each request that carries tools' results.
  const isNoPrompt = event === 'prompt' && raw.prompt === '';
  return isNoPrompt || (event === 'tool' && isBackgroundCall(raw, transcript)) ? { event: undefined } : {};
}

export const qwen: Client = {
  id: 'qwen',
  name: 'Qwen Code',
  program: /(^|\/)qwen$|@qwen-code\/qwen-code\/cli/,
  marker: 'QWEN_CODE',
  ownVariables:
    /^QWEN_CODE_(CLI|MODEL\w*|NO_RELAUNCH|PROJECT_DIR|STARTUP_VERSION|LAUNCHER_PID|(SESSION|PROMPT|AGENT)_ID|(MESSAGING|MANAGED|PRIVATE)_\w+)$/,
  commandLine: {
    resume: (session) => ['--resume', session],
    switches: '-c --continue --fork-session -d --debug -s --sandbox -y --yolo --bare --safe-mode --screen-reader',
    lists:
      '--allowed-mcp-server-names --allowed-tools -e --extensions --include-directories --add-dir --core-tools --exclude-tools --disabled-slash-commands --fallback-model',
    texts: '-i --prompt-interactive --system-prompt --append-system-prompt --mcp-config --input-file',
    startOnly: '-i --prompt-interactive -c --continue -r --resume --session-id --fork-session',
    oneOff: '-p --prompt',
  },
  screen: {
    title: /^(\S+ )?Qwen - /,
    findInput,
    // A suggested prompt follows the cursor and a space, in a colour; what the user types has none.
    isHint: (input) =>
      wordsOf(input) === 'Type your message or @path/to/file' ||
      (textOf(input).startsWith('  ') && lettersOf(input).every(({ coloured }) => coloured)),
    busy: { title: /^[◐◑◒◓]/, footer: /\bEnter to steer\b/, progressLine: /^ {2}\.{1,3} .*esc to cancel\)$/ },
    dialogTitle: /^✳/,
  },
  mcp: { name: /^qwen/, resultBytes: 20_000 },
  transcriptStep: ({ type, isSidechain }) => (isSidechain ? undefined : STEPS.get(type)),
  hooks: {
    events: { ...COMMON_EVENTS, PostToolUseFailure: 'tool', StopFailure: 'failure', PreToolUse: 'before-tool' },
    filters: { PreToolUse: [{ matcher: 'mcp__agentmail__(receive|status)' }] },
    timeout: () => 30,
    alsoRuns: 'claude',
    refine,
    editTools: 'edit|write_file|notebook_edit',
    addContext,
    deny,
    outputBytes: 9500,
    escapesAngles: true,
    leavesContinuationUnrecorded: true,
  },
  settings: {
    folder,
    files: (scope) => [
      {
        path: join(folder(scope), 'settings.json'),
        holds: scope.allow ? 'hooks, MCP server, permissions' : 'hooks, MCP server',
        format: 'json',
        hooks: true,
        serverDefaults: {},
        // It takes variables off a command before it tries a rule, so any rule also allows `NODE_OPTIONS=… agentmail …`.
        permissions: { allow: ['mcp__agentmail'], withdrawn: bashRules(READING_COMMANDS) },
      },
    ],
    allows: 'the agentmail tools',
    allowsTooMuch: (text) => bashRules(READING_COMMANDS).some((rule) => text.includes(rule)),
    needsStartAtRoot: true,
    remainingSteps: ({ project }) => (project ? ['Approve the agentmail MCP server when Qwen Code asks.'] : []),
  },
};
