import { join } from 'node:path';
import { bestEffort, homeFolder, readIfPresent } from '../system/files.js';
import type { Client, InputBox, ParsedScreen, SetupScope } from './client.js';
import { COMMON_EVENTS } from './common.js';
import { findMarkedBox, hintLike } from './input-box.js';

function folder({ project, env }: SetupScope): string {
  return project ? join(project, '.claude') : env.CLAUDE_CONFIG_DIR || join(homeFolder(env), '.claude');
}

const settingsPath = (scope: SetupScope): string => join(folder(scope), 'settings.json');

function serversPath({ project, env }: SetupScope): string {
  return project ? join(project, '.mcp.json') : join(env.CLAUDE_CONFIG_DIR || homeFolder(env), '.claude.json');
}

/** The list of agents has the same box, and so has the view of a subagent, but what is written there goes elsewhere. */
function findInput(screen: ParsedScreen): InputBox | undefined {
  const box = findMarkedBox(screen, /[❯>]/);
  if (!box) return undefined;
  const inactive =
    screen.cells[box.top]?.[box.left - 2]?.faint ||
    /\bclaude agents$/.test(screen.title) ||
    box.footer.some((row) => /^\s*enter to \w+ · /.test(row)) ||
    /^. (describe a task for a new session|Message @)/.test(screen.rows[box.top] ?? '');
  return { ...box, inactive };
}

export const claude: Client = {
  id: 'claude',
  name: 'Claude Code',
  program: /(^|\/)claude(\.exe)?$|^claude |@anthropic-ai\/claude-code\/(cli|bin)|\/claude\/versions\//,
  screen: {
    title: /^✳ |^\S Claude Code$/,
    signature: /^─{20,}.*\n❯(?:\s|$)/m,
    findInput,
    // It also suggests a next prompt there, in any words.
    isHint: hintLike(/^Try ".*"$/),
    busy: { title: /^[\u2800-\u28ff◐◑◒◓] /, progressLine: /^[·✢✳✶✻✽*] \S.*…/ },
  },
  hooks: {
    events: { ...COMMON_EVENTS, PostToolUseFailure: 'tool' },
    timeout: () => 30,
    // Its cap is 10,000 characters.
    outputBytes: 9500,
    escapesAngles: false,
  },
  settings: {
    folder,
    files: (scope) => [
      { path: settingsPath(scope), holds: 'hooks', format: 'json', hooks: true },
      { path: serversPath(scope), holds: 'MCP server', format: 'json', serverDefaults: {} },
    ],
    remainingSteps: ({ project }) => [
      ...(project ? ['Accept the agentmail MCP server when Claude Code asks.'] : []),
      'To let agents use mail unattended, allow mcp__agentmail in /permissions.',
    ],
    hasPlugin: (scope) =>
      /"agentmail@[^"]*"\s*:\s*true/.test(bestEffort(() => readIfPresent(settingsPath(scope))) ?? ''),
  },
};
