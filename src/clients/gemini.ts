import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { homeFolder } from '../system/files.js';
import { isObject, type JsonObject } from '../text/json.js';
import type { Client, HookPayload, InputBox, ParsedScreen, SetupScope, TranscriptStep } from './client.js';
import { addContext } from './common.js';
import { findMarkedBox, hintLike } from './input-box.js';

const folder = ({ project, env }: SetupScope): string =>
  join(project || env.GEMINI_CLI_HOME || homeFolder(env), '.gemini');

const SUBAGENT_TOOL = 'invoke_agent';

/** An answer is written again each time that one of its tool calls changes, and only then has `toolCalls`. */
function transcriptStep({ type, content, tokens, toolCalls }: JsonObject): TranscriptStep | undefined {
  if (type === 'user') return 'request';
  if (type === 'error') return String(content).startsWith('[API Error') ? 'failure' : undefined;
  // One that it writes itself, after an interruption, has a list for its content and no tokens.
  return type === 'gemini' && (typeof content === 'string' || tokens) && !toolCalls ? 'answer' : undefined;
}

/** A subagent's events look like the agent's own, but the agent's transcript shows the call that is still open. */
function isDelegating(transcript: Iterable<JsonObject>): boolean {
  const isOpen = (call: unknown): boolean =>
    isObject(call) && call.name === SUBAGENT_TOOL && !['success', 'error', 'cancelled'].includes(String(call.status));
  for (const { type, toolCalls } of transcript) {
    if (type === 'user' || type === 'gemini') return Array.isArray(toolCalls) && toolCalls.some(isOpen);
  }
  return false;
}

/** It ends a turn in the same way whether or not the model answered. */
function hasFailed(raw: JsonObject, transcript: Iterable<JsonObject>): boolean {
  for (const line of transcript) {
    const step = transcriptStep(line);
    if (step) return step !== 'answer';
  }
  return raw.prompt_response === '[no response text]';
}

function refine(raw: JsonObject, { event }: HookPayload, transcript: Iterable<JsonObject>): Partial<HookPayload> {
  switch (event) {
    case 'start':
      return { showsAnswer: raw.source !== 'clear' && raw.source !== 'resume' };
    case 'tool':
      return {
        showsAnswer: !(isObject(raw.tool_response) && raw.tool_response.error),
        ...(raw.tool_name !== SUBAGENT_TOOL && isDelegating(transcript) && { isSubagent: true }),
      };
    case 'approval':
      return raw.notification_type === 'ToolPermission' ? {} : { event: undefined };
    case 'turn-end':
      return hasFailed(raw, transcript) ? { event: 'failure' } : {};
    default:
      return {};
  }
}

/** Its tools drop NULs, and a leading `@` unless a file or folder has that name. They also decode `%20`. */
function editedPath(written: string, folder: string): string {
  const path = written.replaceAll('\0', '');
  const [firstName = ''] = path.split('/');
  const bare = firstName !== '@' && existsSync(join(folder, firstName)) ? path : path.replace(/^@[/\\]*/, '');
  try {
    return decodeURIComponent(bare);
  } catch {
    return bare;
  }
}

/** Between the rule and the box are its mode and its context, which a narrow pane stacks. */
const ROWS_BELOW_RULE = 6;

/**
 * It loses a change of title that falls into its repaint after a resize, and then says "Working…" for good.
 * The row above its rule shows a turn throughout, and the box has the cursor only while no dialog or shell has the keys.
 */
function findInput(screen: ParsedScreen): InputBox | undefined {
  const box = findMarkedBox(screen, /[>*]/);
  if (!box) return undefined;
  const above = screen.rows.slice(0, box.top - 1).slice(-ROWS_BELOW_RULE - 2);
  const progressRow = above[above.findLastIndex((row) => /^─{20,}$/.test(row)) - 1];
  return { ...box, isAtRest: progressRow !== undefined && ['', '? for shortcuts'].includes(progressRow.trim()) };
}

export const gemini: Client = {
  id: 'gemini',
  name: 'Gemini CLI',
  program: /(^|\/)gemini(\.js)?$|@google\/gemini-cli\//,
  marker: 'GEMINI_CLI',
  ownVariables: /^GEMINI_(CLI_(IN_SHELL|NO_RELAUNCH|IDE_\w+)|SESSION_ID|PROJECT_DIR|CWD)$/,
  commandLine: {
    resume: (session) => ['--resume', session],
    switches: '-d --debug -s --sandbox -y --yolo --skip-trust --screen-reader --raw-output --accept-raw-output-risk',
    lists: '--policy --admin-policy --allowed-mcp-server-names --allowed-tools -e --extensions --include-directories',
    texts: '-i --prompt-interactive --session-file',
    startOnly: '-i --prompt-interactive -r --resume --session-id --session-file',
    oneOff: '-p --prompt',
  },
  screen: {
    title: /^[◇✦✋⏲] {2}/,
    signature: /^ ?▄{20,}\n [>*!] /m,
    findInput,
    isHint: hintLike(/^Type your message or @path\/to\/file$/),
    busy: { title: /^[✦⏲] /, progressLine: /^ ?[\u2800-\u28ff] |^ [^ >].*\(esc to cancel, \d/ },
    dialogTitle: /Action Required/,
  },
  // It cuts a result at 40,000 characters.
  mcp: { name: /^gemini-cli/, resultBytes: 30_000 },
  transcriptStep,
  // After /compress the note is empty.
  compactionLine: /"type":"info","content":"("|Context compressed)/,
  isSubagent: ({ transcript }) => isDelegating(transcript),
  hooks: {
    events: {
      SessionStart: 'start',
      BeforeAgent: 'prompt',
      BeforeTool: 'before-tool',
      AfterTool: 'tool',
      Notification: 'approval',
      AfterAgent: 'turn-end',
      SessionEnd: 'exit',
    },
    timeout: () => 30_000,
    refine,
    editTools: 'write_file|replace',
    editedPath,
    // With no old text, `replace` creates the file.
    findsFileByEnding: ({ tool_name, tool_input }) =>
      tool_name === 'replace' && isObject(tool_input) && tool_input.old_string !== '',
    addContext,
    deny: (reason) => ({ decision: 'deny', reason }),
    outputBytes: 9500,
    escapesAngles: true,
    // When its context is full, or its session has used up its turns.
    endsRefusedTurn: true,
  },
  settings: {
    folder,
    files: (scope) => [
      {
        path: join(folder(scope), 'settings.json'),
        holds: scope.allow ? 'hooks, trusted MCP server' : 'hooks, MCP server',
        format: 'json',
        hooks: true,
        serverDefaults: scope.allow ? { trust: true } : {},
      },
    ],
    // Naming commands in `tools.allowed` would make it refuse every other command outright.
    allows: 'the agentmail tools',
    needsStartAtRoot: true,
    remainingSteps: ({ project }) => (project ? ['Trust this folder when Gemini CLI asks.'] : []),
  },
};
