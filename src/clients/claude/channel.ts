import { join } from 'node:path';
import { readJsonFile } from '../../system/files.js';
import { SECOND } from '../../system/time.js';
import type { Channel } from '../client.js';
import { writeToSocket } from '../common.js';
import { folder } from './settings.js';

/** What the user has said of messages from other sessions. The strictest of the files counts. */
function inboundPolicy(env: NodeJS.ProcessEnv): unknown {
  const folders = [undefined, env.CLAUDE_PROJECT_DIR].map((project) => folder({ project, env }));
  const [user, ...project] = [
    join(folders[0] ?? '', 'settings.json'),
    ...['settings.json', 'settings.local.json'].map((name) => join(folders[1] ?? '', name)),
  ].map((path) => readJsonFile(path).crossSessionInbound);
  return project.find((policy) => policy !== undefined && policy !== 'accept') ?? user;
}

/** Where it bypasses permissions it asks a person about each message on this socket, which is worse than keys. */
export const channel: Channel = {
  announce({ raw, event, env, argv, ownVariable }) {
    // It loads a plugin's tools only once something has been typed.
    if (event === 'start' && env.CLAUDE_PLUGIN_ROOT) return undefined;
    const socket = ownVariable('CLAUDE_CODE_MESSAGING_SOCKET');
    const policy = socket && inboundPolicy(env);
    if (policy === 'accept') return { socket, accepts: true };
    const mayBypass = /bypassPermissions|dangerously-skip-permissions/.test(`${raw.permission_mode} ${argv.join(' ')}`);
    return socket && policy === undefined && !mayBypass ? { socket } : undefined;
  },
  duplicateWindow: 31 * SECOND,
  // Its mode can change with no event.
  isOpen: ({ accepts }, screenText) => accepts === true || !/⏵⏵ bypass/.test(screenText),
  send: ({ socket }, content) => writeToSocket(socket, { type: 'user', message: { role: 'user', content } }),
};
