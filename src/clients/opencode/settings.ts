import { join } from 'node:path';
import { homeFolder } from '../../system/files.js';
import type { ClientSettings, SetupScope } from '../client.js';
import { pluginText } from '../plugin.js';

const folder = ({ project, env }: SetupScope): string =>
  project ? join(project, '.opencode') : join(env.XDG_CONFIG_HOME || join(homeFolder(env), '.config'), 'opencode');

export const settings: ClientSettings = {
  folder,
  alsoReads: ['opencode.json', 'opencode.jsonc'],
  files: (scope) => [
    {
      path: join(folder(scope), 'plugins/agentmail.js'),
      holds: `plugin, with the MCP server${scope.allow ? ' and permissions' : ''}`,
      format: 'whole',
      text: pluginText('opencode', scope),
    },
  ],
  allows: 'the agentmail tools',
  allowsTooMuch: (text) => text.includes('rules.bash'),
  remainingSteps: () => [],
  // It installs the plugins' library beside them.
  generates: /^\.opencode\/(node_modules\/|(package(-lock)?\.json|bun\.lockb?|\.gitignore)$)/,
};
