import { join } from 'node:path';
import { listFolder, readJsonFile } from '../../system/files.js';
import { isObject, type JsonObject } from '../../text/json.js';
import type { Client, InputBox, ParsedScreen, TranscriptStep } from '../client.js';
import { addContext, COMMON_EVENTS, deny } from '../common.js';
import { BORDER, findMarkedBox, hintLike, withoutStatusLine } from '../input-box.js';
import { channel } from './channel.js';
import { folder, settings } from './settings.js';

/** The session's name is written into it, and in a narrow pane leaves only its end. */
const TOP_BORDER = new RegExp(`${BORDER.source}|^─* \\S.* ─+$`);
const MODE_ROW = /^ {2}(-- \w+ -- )?(⏵⏵|⏸|\? for shortcuts|esc to interrupt)/;

/** The list of agents has the same box, and so has the view of a subagent, but what is written there goes elsewhere. */
function findInput(screen: ParsedScreen): InputBox | undefined {
  const box = findMarkedBox(screen, /[❯>]/, { topBorder: TOP_BORDER });
  if (!box) return undefined;
  const inactive =
    screen.cells[box.top]?.[box.left - 2]?.faint ||
    /\bclaude agents$/.test(screen.title) ||
    box.footer.some((row) => /^\s*enter to \w+ · /.test(row)) ||
    /^. (describe a task for a new session|Message @)/.test(screen.rows[box.top] ?? '');
  return { ...box, inactive, footer: withoutStatusLine(box.footer, MODE_ROW) };
}

/** Esc raises no event, and neither does a `!` command, which starts a turn. */
function isInterruption(message: unknown): boolean {
  const parts: unknown[] = isObject(message) && Array.isArray(message.content) ? message.content : [];
  return parts.some((part) => isObject(part) && String(part.text).startsWith('[Request interrupted by user'));
}

function transcriptStep({
  type,
  subtype,
  isSidechain,
  isApiErrorMessage,
  message,
}: JsonObject): TranscriptStep | undefined {
  if (type === 'api-request') return 'request';
  if (isSidechain === true) return undefined;
  if (subtype === 'compact_boundary') return 'summary';
  if (type === 'user' && isInterruption(message)) return 'interruption';
  if (type !== 'assistant') return undefined;
  if (isApiErrorMessage === true) return 'failure';
  return isObject(message) && message.model !== '<synthetic>' ? 'answer' : undefined;
}

/**
 * Opening the list of agents moves the session under a daemon, without tmux's variables, and the user goes on with it
 * in the same pane. Each process has a file, and the one that stayed behind names the job that it handed over.
 */
function terminalProcess(pid: number, env: NodeJS.ProcessEnv): number | undefined {
  const sessions = join(folder({ project: undefined, env }), 'sessions');
  const read = (name: string): JsonObject => readJsonFile(join(sessions, name));
  const { jobId } = read(`${pid}.json`);
  if (typeof jobId !== 'string') return undefined;
  const parent = listFolder(sessions).find((name) => /^\d+\.json$/.test(name) && read(name).parkedJobId === jobId);
  return parent === undefined ? undefined : Number.parseInt(parent, 10);
}

export const claude: Client = {
  id: 'claude',
  name: 'Claude Code',
  program: /(^|\/)claude(\.exe)?$|^claude |@anthropic-ai\/claude-code\/(cli|bin)|\/claude\/versions\//,
  marker: 'CLAUDECODE',
  ownVariables:
    /^(AI_AGENT|CLAUDE_(PID|EFFORT|PROJECT_DIR|ENV_FILE|PLUGIN_\w+|JOB_\w+)|CLAUDE_CODE_(MESSAGING|SESSION|CHILD|STARTER|PERSONS)_\w+|CLAUDE_CODE_(ENTRYPOINT|EXECPATH|SSE_PORT))$/,
  commandLine: {
    resume: (session) => ['--resume', session],
    switches:
      '-c --continue --fork-session --dangerously-skip-permissions --allow-dangerously-skip-permissions --no-session-persistence --bare --brief --chrome --no-chrome --ide --restricted --safe-mode --strict-mcp-config --disable-slash-commands --verbose',
    lists:
      '--add-dir --allowedTools --allowed-tools --disallowedTools --disallowed-tools --betas --file --mcp-config --tools',
    texts: '--agents --append-system-prompt --system-prompt --settings --plugin-dir --debug-file -n --name',
    startOnly: '-c --continue -r --resume --session-id --fork-session --from-pr --teleport',
    oneOff: '-p --print',
  },
  screen: {
    title: /^✳ |^\S Claude Code$/,
    signature: /^─{20,}.*\n❯(?:\s|$)/m,
    findInput,
    // It also suggests a next prompt there, in any words.
    isHint: hintLike(/^Try ".*"$/),
    busy: { title: /^[\u2800-\u28ff◐◑◒◓] /, progressLine: /^[·✢✳✶✻✽*] \S.*…/ },
    dialogLine: /^ +Send or clear your message to answer/,
    limitWait: /\bcontinu(?:e|ing) (?:automatically|shortly)\b(?: ([^·]{1,40}) ·)?/i,
  },
  // It counts 25,000 tokens, and a token is at least a byte.
  mcp: { name: /^claude-code/, resultBytes: 24_000 },
  transcriptStep,
  terminalProcess,
  entersWorktrees: true,
  hooks: {
    events: { ...COMMON_EVENTS, PostToolUseFailure: 'tool', StopFailure: 'failure', PreToolUse: 'before-tool' },
    // Only this event tells a subagent's call from the agent's own.
    filters: {
      PreToolUse: [{ matcher: '.*agentmail(__|-)(receive|status)' }, { matcher: 'Bash', if: 'Bash(agentmail *)' }],
    },
    timeout: () => 30,
    refine: (raw) => (raw.is_interrupt === true ? { showsAnswer: false } : {}),
    editTools: 'Edit|Write|MultiEdit|NotebookEdit',
    startFolderVariable: 'CLAUDE_PROJECT_DIR',
    addContext,
    takesContextBeforeTool: true,
    deny,
    // Its cap is 10,000 characters.
    outputBytes: 9500,
    escapesAngles: false,
  },
  settings,
  channel,
};
