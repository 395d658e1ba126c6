// How a plugin reaches agentmail, and is reached by it. This code runs inside the client.

import { execFile } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { IDLE_LINKS, MARK_IDLE, UNRESERVED } from '../common.js';
import { EDIT_TOOL } from '../edits.js';
import type { PluginSetup } from '../plugin.js';

declare const SETUP: PluginSetup; // `setup` writes it above the plugin's code.

export interface HookAnswer {
  additionalContext?: string;
  permissionDecisionReason?: string;
}

export type Report = (event: string, fields?: object) => Promise<HookAnswer>;

export interface WakeSocket {
  path: string;
  close(): void;
}

const HOOK_TIMEOUT = 30_000;
const IDLE_MARK = `${process.env.TMUX}${IDLE_LINKS}/${process.env.TMUX_PANE}${process.env.AGENTMAIL_AS ?? ''}`;

let lastHook: Promise<HookAnswer> = Promise.resolve({});

export const mayAllowTools = (): boolean => SETUP.allow;

/** A client may load both the project's copy and the user's. Only the first does anything. */
export function isSecondCopy(): boolean {
  const shared = globalThis as { agentmailPlugin?: string };
  shared.agentmailPlugin ??= SETUP.scope;
  return shared.agentmailPlugin !== SETUP.scope;
}

async function runHook(event: string, fields: object): Promise<HookAnswer> {
  if (event === 'PostToolUse' && existsSync(IDLE_MARK)) return {};
  const output = await new Promise<string>((resolve) => {
    const args = ['hook', SETUP.client, MARK_IDLE];
    const child = execFile('agentmail', args, { timeout: HOOK_TIMEOUT }, (_, stdout) => resolve(stdout));
    child.stdin?.on('error', () => {}).end(JSON.stringify({ hook_event_name: event, ...fields }));
  });
  return JSON.parse(output).hookSpecificOutput ?? {};
}

/** Reports an event, after those before it. Any failure is an empty answer. */
export function hook(event: string, fields: object = {}): Promise<HookAnswer> {
  lastHook = lastHook.then(() => runHook(event, fields)).catch(() => ({}));
  return lastHook;
}

export const hooksFinished = (): Promise<unknown> => lastHook;

/** Whether this tool changes files, while some may be another agent's. */
export function mayEditReservedFile(tool: string): boolean {
  return EDIT_TOOL.test(tool) && !existsSync(`${IDLE_MARK}${UNRESERVED}`);
}

/** Any connection wakes the agent. What is written to the socket is ignored. */
export function openWakeSocket(wake: () => void): WakeSocket {
  const path = `${tmpdir()}/agentmail-${process.pid}-${Math.random().toString(36).slice(2, 8)}`;
  const server = createServer((socket) => {
    socket.on('error', () => {}).resume();
    wake();
  });
  const remove = (): void => rmSync(path, { force: true });
  server.on('error', () => {});
  server.listen(path).unref();
  process.once('exit', remove);
  return {
    path,
    close() {
      process.off('exit', remove);
      server.close();
    },
  };
}
