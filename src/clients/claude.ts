import { join } from 'node:path';
import { bestEffort, homeFolder, readIfPresent } from '../system/files.js';
import type { Client, SetupScope } from './client.js';
import { COMMON_EVENTS } from './common.js';

function folder({ project, env }: SetupScope): string {
  return project ? join(project, '.claude') : env.CLAUDE_CONFIG_DIR || join(homeFolder(env), '.claude');
}

const settingsPath = (scope: SetupScope): string => join(folder(scope), 'settings.json');

function serversPath({ project, env }: SetupScope): string {
  return project ? join(project, '.mcp.json') : join(env.CLAUDE_CONFIG_DIR || homeFolder(env), '.claude.json');
}

export const claude: Client = {
  id: 'claude',
  name: 'Claude Code',
  program: /(^|\/)claude(\.exe)?$|\/claude-code\/|\/claude\/versions\//,
  screen: {
    title: /^✳ |^\S Claude Code$/,
    signature: /^─{20,}.*\n❯(?:\s|$)/m,
    mark: /[❯>]/,
    placeholder: /^Try ".*"$/,
    borderless: false,
    busyTitle: /^[\u2800-\u28ff◐◑◒◓] /,
    busyLine: /^[·✢✳✶✻✽*] \S.*…|^\S.*\(.*esc to interrupt/,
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
