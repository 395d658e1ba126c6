// pi's extension. pi loads it anew for each session.

import { NUDGE } from '../../nudge.js';
import { type HookAnswer, hook, isSecondCopy, mayEditReservedFile, openWakeSocket, type WakeSocket } from './link.js';
import type { Content, CustomMessage, Message, Pi } from './pi-api.js';
import { dropDoubledTools, registerTools } from './pi-tools.js';
import { missingFrom, type TurnEnding, TurnMail, takesMail } from './turn-mail.js';

const customMessage = (content: string): CustomMessage => ({ customType: 'agentmail', content, display: true });

function textsOf(content: string | Content[] = []): string[] {
  return typeof content === 'string' ? [content] : content.flatMap(({ text }) => text ?? []);
}

function endingOf(answer: Message | undefined): TurnEnding {
  if (answer?.stopReason === 'error') return 'StopFailure';
  return answer?.stopReason === 'aborted' ? 'Interrupt' : 'Stop';
}

/** The place is the same in each request of a turn, so the model does not take the texts for new ones. */
function insertAfterPrompt(messages: Message[], texts: string[]): Message[] {
  const at = messages.findLastIndex(({ role }) => role === 'user' || role === 'compactionSummary') + 1;
  const added = texts.map((text) => ({ role: 'custom', ...customMessage(text), timestamp: Date.now() }));
  return [...messages.slice(0, at), ...added, ...messages.slice(at)];
}

export default function agentmail(pi: Pi): void {
  if (isSecondCopy()) return;
  let socket: WakeSocket | undefined;
  let conversation: string | undefined;
  let briefing: string | undefined;
  // The one in this turn's system prompt, which cannot be changed until the next.
  let briefingOfTurn: string | undefined;
  let ending: TurnEnding = 'Stop';
  // Mail that a running script has taken.
  const takenByScript: string[] = [];
  const mail = new TurnMail(report);

  async function report(event: string, fields?: object): Promise<HookAnswer> {
    return socket ? hook(event, { channel: socket.path, conversation_id: conversation, ...fields }) : {};
  }

  function disconnect(): void {
    socket?.close();
    socket = undefined;
  }

  async function reportStart(source: string | undefined): Promise<void> {
    briefing = (await report('SessionStart', { source })).additionalContext;
    if (briefing) await registerTools(pi);
    else disconnect();
  }

  pi.on('session_start', async ({ reason }, context) => {
    disconnect();
    conversation = context?.sessionManager?.getSessionId();
    // A nudge can come as soon as the start is reported, and its turn needs the briefing and the tools.
    const nudge = (): void => pi.sendUserMessage(NUDGE, { deliverAs: 'followUp' });
    socket = openWakeSocket(() => void started.then(nudge, nudge).catch(() => {}));
    const started = reportStart(reason);
    await started;
  });

  pi.on('session_compact', async () => {
    briefing = (await report('SessionStart', { source: 'compact' })).additionalContext ?? briefing;
  });

  pi.on('before_agent_start', async ({ prompt, systemPrompt }) => {
    if (!briefing) return undefined;
    dropDoubledTools(pi);
    briefingOfTurn = briefing;
    const text = await mail.forPrompt(prompt);
    return { systemPrompt: `${systemPrompt}\n\n${briefing}`, message: text ? customMessage(text) : undefined };
  });

  pi.on('context', ({ messages }) => {
    const lost = mail.lostFrom(() => messages.flatMap(({ content }) => textsOf(content)));
    const texts = briefing && briefing !== briefingOfTurn ? [briefing, ...lost] : lost;
    return texts.length > 0 ? { messages: insertAfterPrompt(messages, texts) } : undefined;
  });

  pi.on('tool_call', async ({ toolName, input }, context) => {
    if (!mayEditReservedFile(toolName)) return undefined;
    const fields = { tool_name: toolName, tool_input: { path: input?.path }, cwd: context?.cwd };
    const reason = (await report('PreToolUse', fields)).permissionDecisionReason;
    return reason ? { block: true, reason } : undefined;
  });

  pi.on('tool_result', async ({ toolName, input, content, parentToolCallId }) => {
    const taken = takesMail(toolName, input) ? textsOf(content) : [];
    mail.add(...taken);
    if (parentToolCallId) {
      takenByScript.push(...taken);
      return undefined;
    }
    // The model sees only what a script prints, so the rest is added to the script's result.
    const texts = missingFrom(textsOf(content), takenByScript.splice(0));
    const arrived = await mail.forToolResult();
    if (arrived) texts.push(arrived);
    return texts.length > 0 ? { content: [...content, ...texts.map((text) => ({ type: 'text', text }))] } : undefined;
  });

  pi.on('message_end', async ({ message }) => {
    if (message.role === 'assistant' && endingOf(message) === 'Stop') await mail.onModelAnswer();
  });

  pi.on('agent_end', async ({ messages }) => {
    ending = endingOf(messages.findLast(({ role }) => role === 'assistant'));
    // The versions that have MCP may still retry or compact, and say when they have settled.
    if (!pi.registerMcpServer) await mail.onTurnEnd(ending);
  });

  pi.on('agent_settled', async ({ aborted }) => {
    if (pi.registerMcpServer) await mail.onTurnEnd(aborted ? 'Interrupt' : ending);
  });

  pi.on('session_shutdown', async ({ reason }) => {
    await report('SessionEnd', { reason: reason === 'quit' ? reason : 'clear' });
    disconnect();
  });
}
