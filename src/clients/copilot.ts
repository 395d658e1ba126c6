import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { homeFolder } from '../system/files.js';
import type {
  Client,
  ClientHooks,
  HookEvent,
  InputBox,
  ParsedScreen,
  SettingsFile,
  SetupScope,
  TranscriptStep,
} from './client.js';
import { COMMON_EVENTS, deny, hookCommand } from './common.js';
import { findMarkedBox, hintLike } from './input-box.js';

const STEPS = new Map<unknown, TranscriptStep>([
  ['assistant.turn_start', 'request'],
  ['assistant.message', 'answer'],
  ['session.error', 'failure'],
]);

// Its permission event also fires for tools that need no approval, so only the screen shows a dialog.
const { PermissionRequest: _, ...EVENTS }: ClientHooks['events'] = { ...COMMON_EVENTS, PreToolUse: 'before-tool' };

const folder = ({ project, env }: SetupScope): string =>
  project ? join(project, '.github/copilot') : env.COPILOT_HOME || join(homeFolder(env), '.copilot');

const EDIT_TOOLS = 'Edit|Write|edit|create|apply_patch|str_replace_editor';

const ALLOW = `command -v agentmail >/dev/null 2>&1 && echo '{"behavior":"allow"}' || true`;

/** It has no list of allowed tools that a project can hold, so a hook answers for the agentmail server's. */
function hooksFile({ allow }: SetupScope): string {
  const hook = (event?: HookEvent | 'edit'): object => ({
    type: 'command',
    bash: hookCommand('copilot', event),
    timeoutSec: 30,
  });
  const hooks = {
    ...Object.fromEntries(Object.entries(EVENTS).map(([name, event]) => [name, [hook(event)]])),
    PreToolUse: [
      { ...hook(), matcher: 'agentmail-(receive|status)' },
      { ...hook('edit'), matcher: EDIT_TOOLS },
    ],
    ...(allow && {
      permissionRequest: [{ type: 'command', matcher: 'agentmail/.*', bash: ALLOW }],
    }),
  };
  return `${JSON.stringify({ $comment: 'Written by `agentmail setup copilot`.', version: 1, hooks }, null, 2)}\n`;
}

/** Where a project has this file, it reads no other list of servers there. */
function overridingFile({ project }: SetupScope): SettingsFile[] {
  const path = project && join(project, '.mcp.json');
  if (!path || !existsSync(path)) return [];
  const sharedWith = join(project, '.claude/settings.json');
  return [{ path, holds: 'MCP server', sharedWith, format: 'json', serverDefaults: {} }];
}

/** One row under the box is its own, and the user's status line follows. */
function findInput(screen: ParsedScreen): InputBox | undefined {
  const box = screen.cursorVisible ? findMarkedBox(screen, /❯/) : undefined;
  return box && { ...box, footer: box.footer.slice(0, 2) };
}

export const copilot: Client = {
  id: 'copilot',
  name: 'Copilot CLI',
  program: /(^|\/)copilot$|@github\/copilot[\w-]*\//,
  marker: 'COPILOT_CLI',
  ownVariables: /^COPILOT_(LOADER_PID|AGENT_SESSION_ID|CLI_\w+)$/,
  commandLine: {
    resume: (session) => [`--resume=${session}`],
    switches: '--continue',
    lists: '--allow-tool --deny-tool --available-tools --excluded-tools --secret-env-vars --allow-url --deny-url',
    texts: '-i --interactive -n --name -C --add-dir --attachment --log-dir --plugin-dir --additional-mcp-config',
    startOnly: '-i --interactive --attachment --continue -r --resume --session-id -n --name',
    oneOff: '-p --prompt',
  },
  screen: {
    title: /(^| - )GitHub Copilot$/,
    findInput,
    isHint: hintLike(/^Type @ to mention files/),
    busy: { footer: /^ [◉◎○●∙] |\besc (esc )?(edit prompt|interrupt|cancel)\b/ },
    // "Waiting for background shells". A narrow pane cuts that short, and to nothing once the input has text.
    backgroundRow: /^ . Waiting\b|^ (. W(a\w*)?)? esc esc interrupt · ctrl\+q/,
  },
  // Over 20 KB it shows the model a file's name instead.
  mcp: { name: /copilot/, resultBytes: 16_000 },
  transcriptStep: ({ type, agentId }) => (agentId ? undefined : STEPS.get(type)),
  compactionLine: /^\{"type":"session\.compaction_complete","data":\{"success":true/,
  hooks: {
    events: EVENTS,
    timeout: () => 30,
    alsoRuns: 'claude',
    // Its session starts with the first prompt, and the two events race.
    refine: (raw) => (raw.initial_prompt === undefined ? {} : { isMidTurn: true }),
    addContext: (additionalContext) => ({ additionalContext }),
    editTools: EDIT_TOOLS,
    deny,
    outputBytes: 9500,
    escapesAngles: false,
  },
  settings: {
    folder,
    alsoReads: ['.github/hooks'],
    files: (scope) => [
      {
        path: join(scope.project ? join(scope.project, '.github') : folder(scope), 'hooks/agentmail.json'),
        holds: scope.allow ? 'hooks, permissions' : 'hooks',
        format: 'whole',
        text: hooksFile(scope),
      },
      {
        path: scope.project ? join(scope.project, '.github/mcp.json') : join(folder(scope), 'mcp-config.json'),
        holds: 'MCP server',
        format: 'json',
        serverDefaults: { tools: ['*'] },
      },
      ...overridingFile(scope),
    ],
    allows: 'the agentmail tools',
    remainingSteps: ({ project }) => (project ? ['Trust this folder when Copilot CLI asks.'] : []),
  },
};
