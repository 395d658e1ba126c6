import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { expect, onTestFinished } from 'vitest';

/** Connects the SDK's own client to `agentmail mcp`, run as that pane. */
export async function connect(world, pane, { command = world.command, name = 'test' } = {}) {
  const client = new Client({ name, version: '1.0.0' });
  await client.connect(new StdioClientTransport({ command, args: ['mcp'], cwd: pane.cwd, env: pane.env }));
  onTestFinished(() => client.close());
  const text = async (name, input, isError, options?) => {
    const result = await client.callTool({ name, arguments: input }, undefined, options);
    expect(result.content).toEqual([{ type: 'text', text: expect.any(String) }]);
    expect(Boolean(result.isError), result.content[0].text).toBe(isError);
    return result.content[0].text;
  };
  return {
    client,
    call: async (name, input?, options?) => JSON.parse(await text(name, input, false, options)),
    fail: (name, input?) => text(name, input, true),
  };
}
