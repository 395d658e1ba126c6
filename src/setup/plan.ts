import { isUtf8 } from 'node:buffer';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { codexHome, hasCodexDaemon } from '../clients/codex/daemon.js';
import { CLIENT_IDS, type ClientId, PROFILES } from '../clients/profiles.js';
import { homeFolder } from '../store/workspace.js';
import { ifPresent, removeFile } from '../system/files.js';
import { findOnPath, isLink, replaceUserFile } from '../system/user-files.js';
import { badConfig } from './config-error.js';
import { type Direction, editCodexConfig, editHooks, editJsonServer } from './entries.js';
import { JsonDocument } from './json-document.js';
import { TomlDocument } from './toml-document.js';

/** Whose files: the project's in this folder, or with none the user's. */
export interface Scope {
  project: string | undefined;
  env: NodeJS.ProcessEnv;
}

export interface FileChange {
  path: string;
  /** What agentmail keeps in this file. */
  holds: string;
  /** Undefined for no file. */
  before: string | undefined;
  after: string | undefined;
}

export function configFolder(client: ClientId, { project, env }: Scope): string {
  const home = homeFolder(env);
  if (project) return join(project, `.${client}`);
  if (client === 'codex') return codexHome({ ...env, HOME: home });
  return client === 'claude'
    ? env.CLAUDE_CONFIG_DIR || join(home, '.claude')
    : join(env.GEMINI_CLI_HOME || home, '.gemini');
}

/** Those that are installed, or that have settings in the project or for the user. */
export function findClients({ project, env }: Scope): ClientId[] {
  const hasSettings = (client: ClientId): boolean =>
    [project, undefined].some((place) => existsSync(configFolder(client, { project: place, env })));
  return CLIENT_IDS.filter((client) => findOnPath(client, env) || hasSettings(client));
}

/** Works out every file's new text, and writes nothing. */
export function planSetup(client: ClientId, scope: Scope, direction: Direction): FileChange[] {
  const folder = configFolder(client, scope);
  const hooks = (document: JsonDocument): void => editHooks(document, PROFILES[client], direction);
  if (client === 'claude') {
    const { project, env } = scope;
    const servers = project
      ? join(project, '.mcp.json')
      : join(env.CLAUDE_CONFIG_DIR || dirname(folder), '.claude.json');
    return [
      planFile(join(folder, 'settings.json'), 'hooks', JsonDocument, hooks),
      planFile(servers, 'MCP server', JsonDocument, (document) => editJsonServer(document, direction)),
    ];
  }
  if (client === 'codex') {
    return [
      planFile(join(folder, 'hooks.json'), 'hooks', JsonDocument, hooks),
      planFile(join(folder, 'config.toml'), 'MCP server, shared daemon off', TomlDocument, (document) =>
        editCodexConfig(document, direction),
      ),
    ];
  }
  return [
    planFile(join(folder, 'settings.json'), 'hooks, trusted MCP server', JsonDocument, (document) => {
      hooks(document);
      editJsonServer(document, direction, { trust: true });
    }),
  ];
}

function planFile<Document extends JsonDocument | TomlDocument>(
  path: string,
  holds: string,
  Format: new (path: string, text: string) => Document,
  edit: (document: Document) => void,
): FileChange {
  const bytes = ifPresent(() => readFileSync(path));
  if (bytes && !isUtf8(bytes)) throw badConfig(path, '', 'it is not UTF-8, which the client needs');
  const before = bytes?.toString();
  const mark = before?.startsWith('\ufeff') ? '\ufeff' : '';
  const document = new Format(path, before?.slice(mark.length) ?? '');
  const unedited = document.text;
  edit(document);
  if (document.text === unedited) return { path, holds, before, after: before };
  // Parsed once more, so that a fault of ours can never reach the user's file.
  const isEmpty = new Format(path, document.text).isEmpty();
  return { path, holds, before, after: isEmpty && !isLink(path) ? undefined : mark + document.text };
}

export function applyChange({ path, before, after }: FileChange): void {
  if (after === before) return;
  if (after === undefined) removeFile(path);
  else replaceUserFile(path, after);
}

/** What only the user can do. */
export function remainingSteps(client: ClientId, { project, env }: Scope): string[] {
  const steps: Record<ClientId, (string | false)[]> = {
    claude: [
      project !== undefined && 'Accept the agentmail MCP server when Claude Code asks.',
      'To let agents use mail unattended, allow mcp__agentmail in /permissions.',
    ],
    codex: [
      `Trust the hooks${project ? ' and this project' : ''} when Codex asks, or later with /hooks.`,
      hasCodexDaemon(env) &&
        "Codex's shared daemon is running, and would still be used: run `codex app-server daemon stop`.",
    ],
    gemini: [project !== undefined && 'Trust this folder when Gemini CLI asks.'],
  };
  return [`Restart ${PROFILES[client].name} in a tmux pane.`, ...steps[client].filter((step) => step !== false)];
}
