import { join } from 'node:path';
import { homeFolder } from '../../system/files.js';
import type { ClientSettings, SetupScope } from '../client.js';
import { pluginPrelude } from '../plugin.js';

const folder = ({ project, env }: SetupScope): string =>
  project ? join(project, '.pi') : env.PI_CODING_AGENT_DIR || join(homeFolder(env), '.pi/agent');

const extension = (scope: SetupScope): string => `${pluginPrelude('pi', scope)}
/** pi has no MCP, so each call gets a server of its own. The end of its input ends a wait. */
const mcp = (method, params, signal) =>
  new Promise((resolve, reject) => {
    const server = execFile('agentmail', ['mcp'], (error, output) => (error ? reject(error) : resolve(output)));
    server.stdin.on('error', () => {}).write(\`\${JSON.stringify({ jsonrpc: '2.0', id: 1, method, params })}\\n\`);
    server.stdout.once('data', () => server.stdin.end());
    signal?.addEventListener('abort', () => server.stdin.end());
  }).then((output) => JSON.parse(output).result);

export default function (pi) {
  if (isSecondCopy) return;
  let briefing, socket, hasMail;
  const report = async (name, fields) => (briefing ? hook(name, { channel: socket.channel, ...fields }) : {});
  pi.on('session_start', async () => {
    socket = connect(() => pi.sendUserMessage(NUDGE, { deliverAs: 'followUp' }));
    briefing = (await hook('SessionStart', { channel: socket.channel })).additionalContext;
    if (!briefing) return socket.close();
    for (const { name, description, inputSchema } of (await mcp('tools/list')).tools) {
      const execute = async (_, input, signal) => {
        const { content, isError } = await mcp('tools/call', { name, arguments: input }, signal);
        if (isError) throw new Error(content[0].text);
        return { content, details: {} };
      };
      pi.registerTool({ name: \`agentmail_\${name}\`, label: \`agentmail \${name}\`, description, parameters: inputSchema, execute });
    }
  });
  pi.on('before_agent_start', async ({ prompt, systemPrompt }) => {
    await report('UserPromptSubmit', { prompt });
    return briefing && { systemPrompt: \`\${systemPrompt}\\n\\n\${briefing}\` };
  });
  pi.on('tool_call', async ({ toolName, input }, context) => {
    if (!mayCollide(toolName)) return;
    // pi drops an @ in front of a path.
    const tool_input = { path: String(input?.path).replace(/^@/, '') };
    const reason = (await report('PreToolUse', { tool_name: toolName, tool_input, cwd: context?.cwd })).permissionDecisionReason;
    return reason && { block: true, reason };
  });
  pi.on('tool_result', async ({ toolName, content }) => {
    const text = (await report('PostToolUse')).additionalContext;
    hasMail ||= text || toolName.startsWith('agentmail_');
    return text && { content: [...content, { type: 'text', text }] };
  });
  const ENDINGS = { error: 'StopFailure', aborted: 'Interrupt' };
  pi.on('message_end', async ({ message: { role, stopReason } }) => {
    if (hasMail && role === 'assistant' && !ENDINGS[stopReason]) hasMail = !(await report('ModelAnswer'));
  });
  pi.on('agent_end', ({ messages }) => report(ENDINGS[messages.findLast(({ role }) => role === 'assistant')?.stopReason] ?? 'Stop'));
  pi.on('session_shutdown', async ({ reason }) => {
    await report('SessionEnd', { reason: reason === 'quit' ? reason : 'clear' });
    socket?.close();
  });
}
`;

export const settings: ClientSettings = {
  folder,
  files: (scope) => [
    {
      path: join(folder(scope), 'extensions/agentmail.js'),
      holds: 'extension, with the tools',
      format: 'whole',
      text: extension(scope),
    },
  ],
  allows: 'the agentmail tools, as pi asks about none',
  remainingSteps: () => [],
};
