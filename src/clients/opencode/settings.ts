import { join } from 'node:path';
import { homeFolder } from '../../system/files.js';
import type { ClientSettings, SetupScope } from '../client.js';
import { pluginPrelude } from '../plugin.js';

const folder = ({ project, env }: SetupScope): string =>
  project ? join(project, '.opencode') : join(env.XDG_CONFIG_HOME || join(homeFolder(env), '.config'), 'opencode');

/** The user's own rule is kept. No shell command is allowed, since it asks nothing about an `export` before one. */
const ALLOW = `
      const rules = (config.permission = typeof config.permission === 'string' ? { '*': config.permission } : { ...config.permission });
      rules['agentmail_*'] ??= 'allow';`;

const plugin = (scope: SetupScope): string => `${pluginPrelude('opencode', scope)}
export const AgentMail = async ({ client, directory }) => {
  const briefing = !isSecondCopy && (await hook('SessionStart')).additionalContext;
  if (!briefing) return {};
  const subagents = new Set();
  let turn, ending, hasMail;
  const { channel } = connect(() =>
    client.session.promptAsync({ path: { id: turn.sessionID }, body: { agent: turn.agent, model: turn.model, variant: turn.variant, parts: [{ type: 'text', text: NUDGE }] } }).catch(() => {}));
  const report = (name, id, fields) => hook(name, { channel: turn && channel, agent_id: subagents.has(id) ? id : undefined, ...fields });
  return {
    async config(config) {
      (config.mcp ??= {}).agentmail ??= { type: 'local', command: ['agentmail', 'mcp'] };${scope.allow ? ALLOW : ''}
    },
    'experimental.chat.system.transform': async ({ sessionID }, { system }) => void (subagents.has(sessionID) || system.push(briefing)),
    async 'chat.message'(input, { message, parts }) {
      if (subagents.has(input.sessionID)) return;
      [turn, ending] = [{ ...input, agent: message.agent, model: message.model }, 'Stop'];
      await report('UserPromptSubmit', undefined, { prompt: parts?.[0]?.text });
    },
    async 'tool.execute.before'({ sessionID, tool }, { args }) {
      const isAsked = subagents.has(sessionID) || mayCollide(tool);
      const answer = await (isAsked ? report('PreToolUse', sessionID, { tool_name: tool, tool_input: args, cwd: directory }) : queue);
      if (isAsked && answer.permissionDecisionReason) throw new Error(answer.permissionDecisionReason);
    },
    async 'tool.execute.after'({ sessionID, tool }, result) {
      const text = (await report('PostToolUse', sessionID, { tool_name: tool, tool_response: tool === 'agentmail_ask' && result })).additionalContext;
      hasMail ||= text || tool.startsWith('agentmail_');
      if (text && result.content) result.content.push({ type: 'text', text });
      else if (text) result.output += \`\\n\\n\${text}\`;
    },
    async event({ event: { type, properties: { info, part, error, reply, sessionID = part?.sessionID } = {} } }) {
      if (type === 'session.created' && info.parentID) subagents.add(info.id);
      if (type === 'permission.asked') report('PermissionRequest', sessionID);
      if (type === 'permission.replied') report('PermissionReply', sessionID);
      if (!turn || sessionID !== turn.sessionID) return;
      if (part?.type === 'step-start') ending = 'Stop';
      if (part?.type === 'step-start' && hasMail) hasMail = !report('ModelAnswer');
      if (reply === 'reject') ending = 'Interrupt';
      if (type === 'session.error') ending = error?.name === 'MessageAbortedError' ? 'Interrupt' : 'StopFailure';
      if (type === 'session.idle') report(ending);
    },
  };
};
`;

export const settings: ClientSettings = {
  folder,
  files: (scope) => [
    {
      path: join(folder(scope), 'plugins/agentmail.js'),
      holds: `plugin, with the MCP server${scope.allow ? ' and permissions' : ''}`,
      format: 'whole',
      text: plugin(scope),
    },
  ],
  allows: 'the agentmail tools',
  allowsTooMuch: (text) => text.includes('rules.bash'),
  remainingSteps: () => [],
  // It installs the plugins' library beside them.
  generates: /^\.opencode\/(node_modules\/|(package(-lock)?\.json|bun\.lockb?|\.gitignore)$)/,
};
