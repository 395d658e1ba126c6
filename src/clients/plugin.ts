// For clients that have plugins instead of hooks. The plugin turns their events into Claude Code's, and opens a channel.
import { NUDGE } from '../nudge.js';
import type { Channel, ClientHooks, SetupScope } from './client.js';
import { addContext, COMMON_EVENTS, IDLE_LINKS, MARK_IDLE, writeToSocket } from './common.js';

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
  addContext,
  outputBytes: 9500,
  escapesAngles: false,
  keepsUnsent: false,
};

/** The plugin has the nudge's text itself, so whoever else connects can do no more than wake the agent. */
export const PLUGIN_CHANNEL: Channel = {
  announce: ({ raw }) => (typeof raw.channel === 'string' ? { socket: raw.channel } : undefined),
  send: ({ socket }) => writeToSocket(socket),
};

/** The start of a plugin's file. It defines `hook`, `connect`, `isSecondCopy` and `NUDGE`. */
export function pluginPrelude(id: string, { project }: SetupScope): string {
  return `// Written by \`agentmail setup ${id}\`. It does nothing where agentmail is missing.
import { execFile } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';

const NUDGE = '${NUDGE}';
const isSecondCopy = (globalThis.agentmailPlugin ??= '${project ? 'project' : 'user'}') !== '${project ? 'project' : 'user'}';
let queue = Promise.resolve();

/** Runs after the events before it. */
function hook(hook_event_name, fields) {
  const { TMUX, TMUX_PANE, AGENTMAIL_AS = '' } = process.env;
  const isIdle = () => hook_event_name === 'PostToolUse' && existsSync(\`\${TMUX}${IDLE_LINKS}/\${TMUX_PANE}\${AGENTMAIL_AS}\`);
  const run = (done) =>
    isIdle() ? done('{}') : execFile('agentmail', ['hook', '${id}', '${MARK_IDLE}'], { timeout: 30_000 }, (_, output) => done(output))
      .stdin?.on('error', () => {}).end(JSON.stringify({ hook_event_name, ...fields }));
  return (queue = queue.then(() => new Promise(run)).then((output) => JSON.parse(output).hookSpecificOutput ?? {}).catch(() => ({})));
}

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
