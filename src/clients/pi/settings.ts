import { join } from 'node:path';
import { homeFolder } from '../../system/files.js';
import type { ClientSettings, SetupScope } from '../client.js';
import { pluginText } from '../plugin.js';

const folder = ({ project, env }: SetupScope): string =>
  project ? join(project, '.pi') : env.PI_CODING_AGENT_DIR || join(homeFolder(env), '.pi/agent');

export const settings: ClientSettings = {
  folder,
  files: (scope) => [
    {
      path: join(folder(scope), 'extensions/agentmail.js'),
      holds: 'extension, with the tools',
      format: 'whole',
      text: pluginText('pi', { ...scope, allow: false }),
    },
  ],
  allows: 'the agentmail tools, as pi asks about none',
  needsStartAtRoot: true,
  remainingSteps: ({ project }) => (project ? ['Trust this folder when pi asks.'] : []),
};
