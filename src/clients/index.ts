import { claude } from './claude.js';
import type { Client } from './client.js';
import { codex } from './codex/index.js';
import { gemini } from './gemini.js';

export const CLIENTS: Client[] = [claude, codex, gemini];

export const CLIENT_IDS: string[] = CLIENTS.map(({ id }) => id);

export function findClient(id: unknown): Client | undefined {
  return CLIENTS.find((client) => client.id === id);
}
