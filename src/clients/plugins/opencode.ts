// OpenCode's plugin. It calls every export as a plugin, so there is only one.

import { NUDGE } from '../../nudge.js';
import {
  type HookAnswer,
  hook,
  hooksFinished,
  isSecondCopy,
  mayAllowTools,
  mayEditReservedFile,
  openWakeSocket,
} from './link.js';
import type { BusEvent, Config, Hooks, Host, Message, Part, Responder, ToolResult } from './opencode-api.js';
import { type TurnEnding, TurnMail, takesMail } from './turn-mail.js';

/** A session that a fork or another plugin has made may never get a prompt. */
const FIRST_PROMPT_TIME = 20_000;

/** The user's own entries are kept. No shell command is allowed, since OpenCode ignores an `export` before one. */
function addServer(config: Config): void {
  config.mcp ??= {};
  config.mcp.agentmail ??= { type: 'local', command: ['agentmail', 'mcp'] };
  if (!mayAllowTools()) return;
  const rules: Record<string, unknown> =
    typeof config.permission === 'string' ? { '*': config.permission } : { ...config.permission };
  rules['agentmail_*'] ??= 'allow';
  config.permission = rules;
}

function appendToMessage({ info, parts }: Message, text: string): void {
  // Parts are sorted by their ids.
  const id = `${parts.at(-1)?.id ?? 'prt_'}m`;
  parts.push({ id, sessionID: info.sessionID, messageID: info.id, type: 'text', text, synthetic: true });
}

function appendToResult(result: ToolResult, text: string): void {
  if (result.content) result.content.push({ type: 'text', text });
  else result.output += `\n\n${text}`;
}

function textsOfResult({ content, output }: ToolResult): string[] {
  return content ? content.flatMap(({ text }) => text ?? []) : [output ?? ''];
}

function textsOfMessages(messages: Message[]): string[] {
  return messages.flatMap(({ parts }) => parts.flatMap((part) => part.text ?? part.state?.output ?? []));
}

export async function AgentMail({ client, directory }: Host): Promise<Partial<Hooks>> {
  if (isSecondCopy()) return {};
  let briefing = (await hook('SessionStart')).additionalContext ?? '';
  if (!briefing) return {};

  const subagents = new Set<string | undefined>();
  // The session that was prompted last does the agent's work. No other gets mail.
  let working: { id: string; responder: Responder } | undefined;
  // When the user went on to another session, whose first prompt has not come through yet.
  let leftAt = -Infinity;
  let ending: TurnEnding = 'Stop';
  let compaction: 'starting' | 'started' | undefined;
  // The id of the message that the model is writing.
  let answerId: string | undefined;

  const socket = openWakeSocket(() => {
    // The mailman nudges again after that prompt's turn, or by keys if none comes.
    if (!working || performance.now() - leftAt < FIRST_PROMPT_TIME) return;
    const body = { ...working.responder, parts: [{ type: 'text', text: NUDGE }] };
    client.session.promptAsync({ path: { id: working.id }, body }).catch(() => {});
  });
  const mail = new TurnMail(report);

  function report(event: string, fields?: object): Promise<HookAnswer> {
    return hook(event, { channel: working && socket.path, conversation_id: working?.id, ...fields });
  }

  function reportFrom(sessionID: string | undefined, event: string, fields?: object): Promise<HookAnswer> {
    return report(event, { agent_id: sessionID === working?.id ? undefined : sessionID, ...fields });
  }

  async function renewBriefing(source: 'resume' | 'compact'): Promise<void> {
    briefing = (await report('SessionStart', { source })).additionalContext ?? briefing;
  }

  /** A subagent's session may be a stored one, whose creation this process never saw. */
  async function isSubagent(id: string): Promise<boolean> {
    if (id === working?.id) return false;
    if (subagents.has(id)) return true;
    const session = await client.session.get({ path: { id } }).catch(() => undefined);
    if (session?.data?.parentID) subagents.add(id);
    return subagents.has(id);
  }

  function onPart({ type, messageID }: Part): void {
    if (type === 'step-start') {
      ending = 'Stop';
      // A summary is no answer, and a step may yet fail before its first word.
      answerId = compaction ? undefined : messageID;
    } else if (messageID === answerId && ['text', 'reasoning', 'tool', 'step-finish'].includes(type)) {
      void mail.onModelAnswer();
    }
  }

  function onEvent({ type, properties = {} }: BusEvent): void {
    const { info, part, error, reply } = properties;
    const sessionID = properties.sessionID ?? part?.sessionID;
    if (type === 'session.created' && info?.parentID) subagents.add(info.id);
    else if (type === 'session.created' && info?.id !== working?.id) leftAt = performance.now();
    if (type === 'permission.asked') void reportFrom(sessionID, 'PermissionRequest');
    if (type === 'permission.replied') void reportFrom(sessionID, 'PermissionReply');
    if (!working || sessionID !== working.id) return;
    if (part) onPart(part);
    if (reply === 'reject') ending = 'Interrupt';
    if (type === 'session.error') ending = error?.name === 'MessageAbortedError' ? 'Interrupt' : 'StopFailure';
    if (type === 'session.idle') void mail.onTurnEnd(ending);
  }

  return {
    config: async (config) => addServer(config),

    event: async ({ event }) => onEvent(event),

    async 'chat.message'({ sessionID, variant }, { message, parts }) {
      if (await isSubagent(sessionID)) return;
      if (sessionID !== working?.id) {
        leftAt = performance.now();
        await renewBriefing('resume');
      }
      leftAt = -Infinity;
      working = { id: sessionID, responder: { agent: message.agent, model: message.model, variant } };
      ending = 'Stop';
      const text = await mail.forPrompt(parts[0]?.text);
      if (text) appendToMessage({ info: message, parts }, text);
    },

    async 'experimental.session.compacting'({ sessionID }) {
      if (sessionID === working?.id) compaction = 'starting';
    },

    async 'experimental.chat.messages.transform'(_, { messages }) {
      if (messages.some(({ info }) => info.sessionID !== working?.id)) return;
      answerId = undefined;
      // The first call of a compaction is for the summarising request.
      if (compaction === 'starting') {
        compaction = 'started';
        return;
      }
      if (compaction) await renewBriefing('compact');
      compaction = undefined;
      const prompt = messages.findLast(({ info }) => info.role === 'user');
      if (!prompt) return;
      for (const text of mail.lostFrom(() => textsOfMessages(messages))) appendToMessage(prompt, text);
    },

    async 'experimental.chat.system.transform'({ sessionID }, { system }) {
      if (!subagents.has(sessionID)) system.push(briefing);
    },

    async 'tool.execute.before'({ sessionID, tool }, { args }) {
      const isWorking = sessionID === working?.id;
      // The answer must be on record before this tool can take more mail.
      if (isWorking) await mail.onModelAnswer();
      await hooksFinished();
      if (isWorking && !mayEditReservedFile(tool)) return;
      const answer = await reportFrom(sessionID, 'PreToolUse', { tool_name: tool, tool_input: args, cwd: directory });
      if (answer.permissionDecisionReason) throw new Error(answer.permissionDecisionReason);
    },

    async 'tool.execute.after'({ sessionID, tool, args }, result) {
      if (sessionID !== working?.id) {
        const reply = tool === 'agentmail_ask' ? result : undefined;
        await reportFrom(sessionID, 'PostToolUse', { tool_name: tool, tool_response: reply });
        return;
      }
      if (takesMail(tool, args)) mail.add(...textsOfResult(result));
      const text = await mail.forToolResult();
      if (text) appendToResult(result, text);
    },
  };
}
