import { join } from 'node:path';
import { bestEffort, homeFolder, readIfPresent } from '../../system/files.js';
import type { ClientSettings, SetupScope } from '../client.js';
import { bashRules, HARMLESS_COMMANDS } from '../common.js';

const SENDING_COMMANDS = ['send', 'reply', 'ask', 'broadcast', 'reserve', 'release', 'task report', 'task review'].map(
  (words) => `agentmail ${words}`,
);

export function folder({ project, env }: SetupScope): string {
  return project ? join(project, '.claude') : env.CLAUDE_CONFIG_DIR || join(homeFolder(env), '.claude');
}

const settingsPath = (scope: SetupScope): string => join(folder(scope), 'settings.json');

function serversPath({ project, env }: SetupScope): string {
  return project ? join(project, '.mcp.json') : join(env.CLAUDE_CONFIG_DIR || homeFolder(env), '.claude.json');
}

export const settings: ClientSettings = {
  folder,
  files: (scope) => [
    {
      path: settingsPath(scope),
      holds: scope.allow ? 'hooks, permissions' : 'hooks',
      format: 'json',
      hooks: true,
      permissions: [
        {
          path: ['permissions', 'allow'],
          entries: ['mcp__agentmail', ...bashRules([...HARMLESS_COMMANDS, ...SENDING_COMMANDS])],
        },
        // Its own rules on which files may be read would not see that one is.
        { path: ['permissions', 'ask'], entries: ['Bash(agentmail *--file*)'] },
      ],
    },
    { path: serversPath(scope), holds: 'MCP server', format: 'json', serverDefaults: {} },
  ],
  allows: 'the agentmail tools, and the commands that read and send mail and reserve files, except with --file',
  remainingSteps: ({ project }) => (project ? ['Accept the agentmail MCP server when Claude Code asks.'] : []),
  approvalFiles: (scope) => [join(folder(scope), 'settings.local.json')],
  hasPlugin: (scope) => /"agentmail@[^"]*"\s*:\s*true/.test(bestEffort(() => readIfPresent(settingsPath(scope))) ?? ''),
};
