import { claude } from './claude/index.js';
import type { Client } from './client.js';
import { codex } from './codex/index.js';
import { copilot } from './copilot.js';
import { gemini } from './gemini.js';
import { opencode } from './opencode/index.js';
import { pi } from './pi/index.js';
import { qwen } from './qwen.js';

export const CLIENTS: Client[] = [claude, codex, gemini, opencode, copilot, pi, qwen];

export const CLIENT_IDS: string[] = CLIENTS.map(({ id }) => id);

export function findClient(id: unknown): Client | undefined {
  return CLIENTS.find((client) => client.id === id);
}
