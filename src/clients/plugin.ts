// For clients that have plugins instead of hooks. The plugin turns their events into Claude Code's, and opens a channel.

import type { Channel, ClientHooks, SetupScope } from './client.js';
import { addContext, COMMON_EVENTS, deny, writeToSocket } from './common.js';
import { EDIT_TOOL } from './edits.js';

export const PLUGIN_HOOKS: ClientHooks = {
  events: {
    ...COMMON_EVENTS,
    PreToolUse: 'before-tool',
    PermissionReply: 'tool',
    ModelAnswer: 'answer',
    StopFailure: 'failure',
    Interrupt: 'interrupt',
  },
  timeout: () => 30,
  // A turn cannot be continued from its end; the channel starts another at once.
  refine: (_raw, { name }) => ({
    showsAnswer: ['SessionStart', 'UserPromptSubmit', 'PostToolUse'].includes(name),
  }),
  editTools: EDIT_TOOL.source,
  addContext,
  deny,
  outputBytes: 9500,
  escapesAngles: false,
};

/** The plugin has the nudge's text itself, so whoever else connects can do no more than wake the agent. */
export const PLUGIN_CHANNEL: Channel = {
  announce: ({ raw }) => (typeof raw.channel === 'string' ? { socket: raw.channel } : undefined),
  send: ({ socket }) => writeToSocket(socket),
};

/** What a plugin is told of the `setup` that wrote it. */
export interface PluginSetup {
  client: 'opencode' | 'pi';
  scope: 'project' | 'user';
  allow: boolean;
}

/** The build bundles these from plugins/. */
declare const OPENCODE_PLUGIN: string;
declare const PI_PLUGIN: string;

export function pluginText(client: PluginSetup['client'], { project, allow = false }: SetupScope): string {
  const setup: PluginSetup = { client, scope: project ? 'project' : 'user', allow };
  return `// Written by \`agentmail setup ${client}\`. It does nothing where agentmail is missing.
const SETUP = ${JSON.stringify(setup)};

${client === 'pi' ? PI_PLUGIN : OPENCODE_PLUGIN}`;
}
