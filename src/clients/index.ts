import { claude } from './claude.js';
import type { Client, ConnectableClient } from './client.js';
import { codex } from './codex/index.js';
import { copilot } from './copilot.js';
import { gemini } from './gemini.js';
import { opencode } from './opencode.js';
import { pi } from './pi.js';
import { qwen } from './qwen.js';

export const CLIENTS: Client[] = [claude, codex, gemini, opencode, copilot, pi, qwen];

/** Those that `setup` can connect. */
export const CONNECTABLE: ConnectableClient[] = CLIENTS.filter(
  (client): client is ConnectableClient => client.settings !== undefined,
);

export const CLIENT_IDS: string[] = CONNECTABLE.map(({ id }) => id);

export function findClient(id: unknown): ConnectableClient | undefined {
  return CONNECTABLE.find((client) => client.id === id);
}
