import { join } from 'node:path';
import { bestEffort, homeFolder, readIfPresent } from '../../system/files.js';
import type { ClientSettings, SetupScope } from '../client.js';
import { bashRules, READING_COMMANDS } from '../common.js';

const SENDING_COMMANDS = ['send', 'reply', 'ask', 'broadcast', 'reserve', 'release', 'task report', 'task review'];

/** Each spelling of the flags that read a file, which its own rules on files would not see, or act as another party. */
const ASKS_FIRST = [
  ...['*--file*', '* -file*', '* --as *', '* --as=*', '* -as *'].map((flag) => `Bash(agentmail ${flag})`),
  // It allows `xargs` before an allowed command, and no rule sees the flags that come that way.
  'Bash(xargs *agentmail *)',
];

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
      permissions: {
        allow: ['mcp__agentmail', ...bashRules([...READING_COMMANDS, ...SENDING_COMMANDS])],
        ask: ASKS_FIRST,
      },
    },
    { path: serversPath(scope), holds: 'MCP server', format: 'json', serverDefaults: {} },
  ],
  allows: 'the agentmail tools, and the commands that read and send mail and reserve files, except with --file or --as',
  allowsTooMuch: (text) =>
    text.includes('Bash(agentmail receive *)') && !ASKS_FIRST.every((rule) => text.includes(rule)),
  needsStartAtRoot: true,
  remainingSteps: ({ project }) => (project ? ['Accept the agentmail MCP server when Claude Code asks.'] : []),
  approvalFiles: (scope) => [join(folder(scope), 'settings.local.json')],
  hasPlugin: (scope) => /"agentmail@[^"]*"\s*:\s*true/.test(bestEffort(() => readIfPresent(settingsPath(scope))) ?? ''),
};
