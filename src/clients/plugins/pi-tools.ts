// agentmail's MCP tools as pi's own. Version 0.73 has no MCP, and later ones hide MCP tools behind scripts.

import { execFile } from 'node:child_process';
import type { Content, Pi } from './pi-api.js';

interface ToolList {
  tools: { name: string; description: string; inputSchema: object }[];
}

interface CallResult {
  content: Content[];
  isError?: boolean;
}

/** Each call gets a server of its own. The end of its input ends a wait. */
async function callServer<Result>(method: string, params?: object, signal?: AbortSignal): Promise<Result> {
  const output = await new Promise<string>((resolve, reject) => {
    const server = execFile('agentmail', ['mcp'], (error, stdout) => (error ? reject(error) : resolve(stdout)));
    const endInput = (): void => void server.stdin?.end();
    server.stdin?.on('error', () => {}).write(`${JSON.stringify({ jsonrpc: '2.0', id: 1, method, params })}\n`);
    server.stdout?.once('data', endInput);
    signal?.addEventListener('abort', endInput);
  });
  return JSON.parse(output).result;
}

export async function registerTools(pi: Pi): Promise<void> {
  const { tools } = await callServer<ToolList>('tools/list');
  for (const { name, description, inputSchema } of tools) {
    pi.registerTool({
      name: `agentmail_${name}`,
      label: `agentmail ${name}`,
      description,
      parameters: inputSchema,
      async execute(_, input, signal) {
        const { content, isError } = await callServer<CallResult>('tools/call', { name, arguments: input }, signal);
        if (isError) throw new Error(content[0]?.text);
        return { content, details: {} };
      },
    });
  }
}

/** Withdraws each of ours that the model also has from a server in the user's mcp.json. */
export function dropDoubledTools(pi: Pi): void {
  const active = pi.getActiveTools();
  const isDoubled = (name: string): boolean =>
    name.startsWith('agentmail_') && active.includes(name.replace('agentmail_', 'mcp__agentmail__').replace('-', '_'));
  if (active.some(isDoubled)) pi.setActiveTools(active.filter((name) => !isDoubled(name)));
}
