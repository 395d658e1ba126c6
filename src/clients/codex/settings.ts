import { join } from 'node:path';
import { readIfPresent } from '../../system/files.js';
import type { ClientSettings, Direction, Problem, SetupScope, TomlEditor } from '../client.js';
import { codexHome, hasCodexDaemon, sharedDaemon } from './daemon.js';

const SERVER_PATH = ['mcp_servers', 'agentmail'];
const DAEMON_FLAG = ['features', 'daemon_auto_start'];
const ADDED = ' # agentmail: a shared daemon would give every Codex the same pane';
const OVERRIDDEN = ' # agentmail: was true, which gives every Codex the same pane';

const folder = ({ project, env }: SetupScope): string => (project ? join(project, '.codex') : codexHome(env));

function editRest(document: TomlEditor, direction: Direction): void {
  if (direction === 'add') {
    const passed = [document.get([...SERVER_PATH, 'env_vars']) ?? []].flat() as string[];
    document.set([...SERVER_PATH, 'env_vars'], [...new Set([...passed, 'TMUX', 'TMUX_PANE'])]);
    document.set(DAEMON_FLAG, false, { comment: document.get(DAEMON_FLAG) === undefined ? ADDED : OVERRIDDEN });
    return;
  }
  const comment = document.commentOn(DAEMON_FLAG);
  if (comment.startsWith(OVERRIDDEN)) document.set(DAEMON_FLAG, true, { oldComment: OVERRIDDEN });
  if (comment.startsWith(ADDED)) {
    document.remove(DAEMON_FLAG);
    if (Object.keys(document.get(['features']) ?? {}).length === 0) document.remove(['features']);
  }
}

export const settings: ClientSettings = {
  folder,
  files: (scope) => [
    {
      // In a linked worktree it reads these from the main checkout, and the rest from the worktree.
      path: join(folder({ ...scope, project: scope.mainProject ?? scope.project }), 'hooks.json'),
      sharedWith: scope.mainProject && join(scope.mainProject, '.codex/config.toml'),
      holds: 'hooks',
      format: 'json',
      hooks: true,
    },
    {
      path: join(folder(scope), 'config.toml'),
      holds: 'MCP server, shared daemon off',
      format: 'toml',
      serverPath: SERVER_PATH,
      editRest,
    },
  ],
  allows: 'the agentmail tools, which Codex does not ask about',
  remainingSteps: ({ project, env }) => [
    `Trust the hooks${project ? ' and this project' : ''} when Codex asks, or later with /hooks.`,
    ...(hasCodexDaemon(env)
      ? ["Codex's shared daemon is running, and would still be used: run `codex app-server daemon stop`."]
      : []),
  ],
  problems({ env }) {
    const problems: Problem[] = [];
    if (hasCodexDaemon(env)) {
      const message = "Codex's shared daemon is running, so its panes cannot be told apart";
      problems.push({ level: 'error', message, fix: sharedDaemon.fix });
    }
    if (!readIfPresent(join(codexHome(env), 'config.toml'))?.includes('trusted_hash')) {
      const fix = 'Start Codex and trust them, or use /hooks.';
      problems.push({ level: 'warning', message: 'Codex has no trusted hooks yet', fix });
    }
    return problems;
  },
};
