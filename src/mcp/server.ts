import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import type { CallToolResult } from '@modelcontextprotocol/sdk/types.js';
import type { z } from 'zod';
import { type Context, notInTmux, sharedDaemonAbove } from '../agents/context.js';
import { tmuxEnvFromAncestors } from '../agents/discovery.js';
import { CLIENTS } from '../clients/index.js';
import { errorText, explain } from '../errors.js';
import { startSnapshotHelper } from '../tmux/snapshot-helper.js';
import { VERSION } from '../version.js';
import { MAIL_TOOLS } from './mail-tools.js';
import { TASK_TOOL } from './task-tool.js';
import type { Call } from './tool.js';
import { ConfirmingTransport } from './transport.js';

const PASS_VARIABLES =
  'Start the client in a tmux pane, and have it pass TMUX and TMUX_PANE to this server. For Codex, add env_vars = ["TMUX", "TMUX_PANE"] under [mcp_servers.agentmail].';

const asText = (text: string): CallToolResult => ({ content: [{ type: 'text', text }] });

/** Serves until stdin ends. Waits are then given up; other calls under way still finish. */
export async function serveMcp(base: Context, folder: string, env: NodeJS.ProcessEnv): Promise<void> {
  const tmux = base.tmux?.paneId ? base.tmux : tmuxEnvFromAncestors(env);
  const context: Context = { ...base, tmux, sharedDaemon: sharedDaemonAbove(env, CLIENTS) };
  const server = new McpServer({ name: 'agentmail', version: VERSION });
  const transport = new ConfirmingTransport();
  const ended = new AbortController();
  const snapshots = context.tmux && startSnapshotHelper(context.tmux);

  for (const { name, run, ...definition } of [...MAIL_TOOLS, TASK_TOOL]) {
    const inputSchema = definition.inputSchema as z.ZodRawShape;
    server.registerTool(name, { ...definition, inputSchema }, (input, { requestId, signal }) => {
      return new Promise<CallToolResult>((resolve) => {
        const answer = (result: object): void => resolve(asText(JSON.stringify(result)));
        const call: Omit<Call, 'context'> = {
          folder,
          signal: AbortSignal.any([signal, ended.signal]),
          answerNow(result) {
            answer(result);
            return transport.replyWritten(requestId, signal);
          },
        };
        const attempt = async (): Promise<void> => {
          if (!context.tmux) throw notInTmux(PASS_VARIABLES);
          const earlySnapshot = await snapshots?.take();
          answer(await run(input, { ...call, context: { ...context, earlySnapshot } }));
        };
        attempt().catch((error: unknown) => resolve({ ...asText(errorText(explain(error))), isError: true }));
      });
    });
  }

  // The SDK's transport does not notice the end of stdin.
  const finished = new Promise((resolve) => ended.signal.addEventListener('abort', resolve));
  process.stdin.once('end', () => ended.abort()).once('close', () => ended.abort());
  process.stdout.on('error', () => process.stdin.destroy());
  await server.connect(transport);
  await finished;
  snapshots?.close();
}
