import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import type { CallToolResult } from '@modelcontextprotocol/sdk/types.js';
import type { z } from 'zod';
import { identifyProcess } from '../agents/caller.js';
import { type Context, moveFollower, notInTmux, sharedDaemonAbove } from '../agents/context.js';
import { tmuxEnvFromAncestors } from '../agents/discovery.js';
import { lineageOf, nearestClient } from '../agents/lineage.js';
import { locateCaller } from '../agents/locate.js';
import { CLIENTS } from '../clients/index.js';
import { AgentmailError, errorText, explain } from '../errors.js';
import { processes } from '../system/processes.js';
import { startSnapshotHelper } from '../tmux/snapshot-helper.js';
import { openWorkspace } from '../upgrade/open.js';
import { VERSION } from '../version.js';
import { MAIL_TOOLS } from './mail-tools.js';
import { RESERVE_TOOL } from './reserve-tool.js';
import { TASK_TOOL } from './task-tool.js';
import type { Call } from './tool.js';
import { ConfirmingTransport } from './transport.js';

const PASS_VARIABLES =
  'Start the client in a tmux pane, and have it pass TMUX and TMUX_PANE to this server. For Codex, add env_vars = ["TMUX", "TMUX_PANE"] under [mcp_servers.agentmail].';

const asText = (text: string): CallToolResult => ({ content: [{ type: 'text', text }] });

/** A client's background sessions have the parents of whichever pane started their daemon. */
function requirePaneOfItsOwn(context: Context): void {
  const caller = identifyProcess(locateCaller(context), undefined);
  if (caller.role !== 'stranger') return;
  const hint = 'For a mailbox, start it in a tmux pane of its own.';
  throw new AgentmailError('unknown_caller', `this session has no pane: it is ${caller.cause}`, hint);
}

/** Serves until stdin ends. Waits are then given up; other calls under way still finish. */
export async function serveMcp(base: Context, startedIn: string, env: NodeJS.ProcessEnv): Promise<void> {
  const tmux = base.tmux?.paneId ? base.tmux : tmuxEnvFromAncestors(env);
  const [parent] = nearestClient(lineageOf(process.pid));
  // Codex passes on only the variables that it is told to.
  const as = base.as ?? ((parent?.pid === process.ppid && processes.variables(parent.pid).AGENTMAIL_AS) || undefined);
  let context: Context = {
    ...base,
    as,
    worksOutside: as !== undefined,
    tmux,
    sharedDaemon: sharedDaemonAbove(env, CLIENTS),
  };
  let folder = startedIn;
  const followMove = moveFollower(context);
  const server = new McpServer({ name: 'agentmail', version: VERSION });
  const transport = new ConfirmingTransport();
  const ended = new AbortController();
  const snapshots = context.tmux && startSnapshotHelper(context.tmux);

  const resultBytes = (): number => {
    const name = server.server.getClientVersion()?.name ?? '';
    const client =
      CLIENTS.find(({ mcp }) => mcp.name.test(name)) ?? (parent?.pid === process.ppid ? parent.client : undefined);
    return client?.mcp.resultBytes ?? Infinity;
  };

  for (const { name, run, ...definition } of [...MAIL_TOOLS, TASK_TOOL, RESERVE_TOOL]) {
    const inputSchema = definition.inputSchema as z.ZodRawShape;
    server.registerTool(name, { ...definition, inputSchema }, (input, { requestId, signal, _meta: callMeta }) => {
      return new Promise<CallToolResult>((resolve) => {
        const answer = (result: object): void => resolve(asText(JSON.stringify(result)));
        ({ context, folder } = followMove(context) ?? { context, folder });
        const call: Omit<Call, 'context'> = {
          folder,
          resultBytes: resultBytes(),
          signal: AbortSignal.any([signal, ended.signal]),
          answerNow(result) {
            answer(result);
            return transport.replyWritten(requestId, signal);
          },
        };
        const attempt = async (): Promise<void> => {
          if (!context.tmux && as === undefined) throw notInTmux(PASS_VARIABLES);
          const earlySnapshot = await snapshots?.take();
          const warnings: string[] = [];
          const warn = (warning: string): void => {
            context.warn(warning);
            warnings.push(warning);
          };
          if (as === undefined && context.tmux?.isFromParents) requirePaneOfItsOwn({ ...context, earlySnapshot });
          const current = { ...context, ...openWorkspace(folder, { ...context, warn }), earlySnapshot, callMeta, warn };
          const result = await run(input, { ...call, context: current });
          // No model sees stderr.
          answer({ ...result, warning: warnings.join('\n').slice(0, 500) || undefined });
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
