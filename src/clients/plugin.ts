// For clients that have plugins instead of hooks. The plugin turns their events into Claude Code's, and opens a channel.

import { NUDGE } from '../nudge.js';
import type { Channel, ClientHooks, SetupScope } from './client.js';
import { addContext, COMMON_EVENTS, deny, IDLE_LINKS, MARK_IDLE, UNRESERVED, writeToSocket } from './common.js';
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
  refine: (_, { name }) => ({ showsAnswer: name === 'SessionStart' || name === 'PostToolUse' }),
  editTools: EDIT_TOOL.source,
  addContext,
  deny,
  outputBytes: 9500,
  escapesAngles: false,
  keepsUnsent: false,
};

/** The plugin has the nudge's text itself, so whoever else connects can do no more than wake the agent. */
export const PLUGIN_CHANNEL: Channel = {
  announce: ({ raw }) => (typeof raw.channel === 'string' ? { socket: raw.channel } : undefined),
  send: ({ socket }) => writeToSocket(socket),
};

/** The start of a plugin's file. It defines `hook`, `mayCollide`, `connect`, `isSecondCopy` and `NUDGE`. */
export function pluginPrelude(id: string, { project }: SetupScope): string {
  return `// Written by \`agentmail setup ${id}\`. It does nothing where agentmail is missing.
import { execFile } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';

const NUDGE = '${NUDGE}';
const isSecondCopy = (globalThis.agentmailPlugin ??= '${project ? 'project' : 'user'}') !== '${project ? 'project' : 'user'}';
const IDLE_MARK = \`\${process.env.TMUX}${IDLE_LINKS}/\${process.env.TMUX_PANE}\${process.env.AGENTMAIL_AS ?? ''}\`;
let queue = Promise.resolve();

/** Runs after the events before it. */
function hook(hook_event_name, fields) {
  const isIdle = () => hook_event_name === 'PostToolUse' && existsSync(IDLE_MARK);
  const run = (done) =>
    isIdle() ? done('{}') : execFile('agentmail', ['hook', '${id}', '${MARK_IDLE}'], { timeout: 30_000 }, (_, output) => done(output))
      .stdin?.on('error', () => {}).end(JSON.stringify({ hook_event_name, ...fields }));
  return (queue = queue.then(() => new Promise(run)).then((output) => JSON.parse(output).hookSpecificOutput ?? {}).catch(() => ({})));
}

/** Whether this tool changes files, while some may be another agent's. */
const mayCollide = (tool) => /${PLUGIN_HOOKS.editTools}/i.test(tool) && !existsSync(\`\${IDLE_MARK}${UNRESERVED}\`);

/** Opens a socket on which a connection wakes the agent. */
function connect(wake) {
  const channel = \`\${tmpdir()}/agentmail-\${process.pid}-\${Math.random().toString(36).slice(2, 8)}\`;
  const server = createServer((socket) => wake(socket.on('error', () => {}).resume())).on('error', () => {});
  server.listen(channel).unref();
  process.once('exit', () => rmSync(channel, { force: true }));
  return { channel, close: () => server.close() };
}
`;
}
