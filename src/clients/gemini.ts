import { join } from 'node:path';
import { homeFolder } from '../system/files.js';
import type { Client, SetupScope } from './client.js';
import { findMarkedBox, hintLike } from './input-box.js';

const folder = ({ project, env }: SetupScope): string =>
  join(project || env.GEMINI_CLI_HOME || homeFolder(env), '.gemini');

export const gemini: Client = {
  id: 'gemini',
  name: 'Gemini CLI',
  program: /(^|\/)gemini(\.js)?$|@google\/gemini-cli\//,
  screen: {
    title: /^[◇✦✋⏲] {2}/,
    signature: /^ ?▄{20,}\n [>*!] /m,
    findInput: (screen) => findMarkedBox(screen, /[>*]/),
    isHint: hintLike(/^Type your message or @path\/to\/file$/),
    busy: { title: /^[✦⏲] /, progressLine: /^ ?[\u2800-\u28ff] |^ [^ >].*\(esc to cancel, \d/ },
    dialogTitle: /Action Required/,
  },
  hooks: {
    events: {
      SessionStart: 'start',
      BeforeAgent: 'prompt',
      AfterTool: 'tool',
      Notification: 'approval',
      AfterAgent: 'turn-end',
      SessionEnd: 'exit',
    },
    timeout: () => 30_000,
    outputBytes: 9500,
    escapesAngles: true,
  },
  settings: {
    folder,
    files: (scope) => [
      {
        path: join(folder(scope), 'settings.json'),
        holds: 'hooks, trusted MCP server',
        format: 'json',
        hooks: true,
        serverDefaults: { trust: true },
      },
    ],
    remainingSteps: ({ project }) => (project ? ['Trust this folder when Gemini CLI asks.'] : []),
  },
};
