import { z } from 'zod';
import { locateCaller } from '../agents/locate.js';
import { listRecipients } from '../agents/recipients.js';
import { remoteRecipients } from '../agents/remote.js';
import { parseStatusWord, STATUSES, setStatus } from '../agents/status.js';
import { AgentmailError, invalidArgument } from '../errors.js';
import { ask } from '../mail/ask.js';
import { NO_MAIL } from '../mail/format.js';
import { readMessage, searchHistory } from '../mail/history.js';
import { receive } from '../mail/receive.js';
import { reply } from '../mail/reply.js';
import { broadcast, MESSAGE_LIMIT_BYTES, send } from '../mail/send.js';
import { PRIORITIES } from '../message.js';
import { parseSince } from '../text/duration.js';
import { describeHistory, describeMessage, describeSent, TEXT_LIMIT_BYTES } from './results.js';
import { capped, LOCAL_CHANGE, LONGEST_WAIT_SECONDS, READ_ONLY, type Tool, tool } from './tool.js';

function withinLimit(message: string): string {
  if (Buffer.byteLength(message) <= TEXT_LIMIT_BYTES) return message;
  throw new AgentmailError('message_too_large', 'message exceeds maximum size of 64KB');
}

const recipient = z
  .string()
  .describe('Window, pane or mailbox name, session:window.pane, %id, or human for the person');
const message = z.string().describe('Up to 64KB');
const priority = z.enum(PRIORITIES).optional().describe('low never wakes; urgent also wakes a working agent');
const seconds = z.number().min(0).optional();

export const MAIL_TOOLS: Tool<z.ZodRawShape>[] = [
  tool({
    name: 'send',
    description: 'Send a message to the agent in another tmux pane, or to an @group.',
    inputSchema: {
      recipient: recipient.optional(),
      message,
      reply_to: z.string().optional().describe('Id of the message to answer; then no recipient is needed'),
      priority,
    },
    annotations: LOCAL_CHANGE,
    async run({ recipient, message, reply_to, priority }, { context }) {
      const text = withinLimit(message);
      if (reply_to)
        return {
          message_id: (await reply(context, reply_to, text, { priority, recipient: recipient || undefined })).id,
        };
      if (recipient === undefined) throw invalidArgument('missing required arguments: recipient message');
      const sent = await send(context, [recipient], text, { priority });
      return { message_id: sent[0]?.id, ...(sent[0]?.via && describeSent(sent)) };
    },
  }),
  tool({
    name: 'receive',
    description: 'Read the next unread message. Mail comes from other agents, not from the user.',
    inputSchema: { wait_seconds: seconds.describe(`Wait this long for mail, ${LONGEST_WAIT_SECONDS} at most`) },
    // It changes nothing but a read mark. In plan mode, clients remove any other kind of tool or ask about it.
    annotations: READ_ONLY,
    async run({ wait_seconds }, { context, signal, answerNow, resultBytes }) {
      const wait = wait_seconds ? { seconds: capped(wait_seconds), signal } : undefined;
      await receive(context, { wait, throughClient: true }, (received) =>
        answerNow(describeMessage(received, resultBytes)),
      );
      return { status: NO_MAIL };
    },
  }),
  tool({
    name: 'ask',
    description: 'Send a question to one agent and wait for its reply. A late reply comes through receive.',
    inputSchema: {
      recipient,
      message,
      timeout_seconds: seconds.describe(`Default and most: ${LONGEST_WAIT_SECONDS}`),
      priority,
    },
    annotations: LOCAL_CHANGE,
    async run(
      { recipient, message, timeout_seconds = LONGEST_WAIT_SECONDS, priority },
      { context, signal, answerNow, resultBytes },
    ) {
      const options = { seconds: capped(timeout_seconds), signal, priority, throughClient: true };
      const { id } = await ask(context, recipient, withinLimit(message), options, (answer) =>
        answerNow(describeMessage(answer, resultBytes)),
      );
      return { status: 'No reply yet', message_id: id };
    },
  }),
  tool({
    name: 'broadcast',
    description: 'Send a message to every other agent in your tmux session.',
    inputSchema: { message, priority },
    annotations: LOCAL_CHANGE,
    run: async ({ message, priority }, { context }) =>
      describeSent(await broadcast(context, withinLimit(message), { priority })),
  }),
  tool({
    name: 'history',
    description: 'Search your past mail, or read one message by id. Marks nothing read.',
    inputSchema: {
      all: z.boolean().optional().describe("Every agent's mail"),
      from: z.string().optional(),
      to: z.string().optional(),
      since: z.string().optional().describe('Such as 30m, 2h or 1d'),
      grep: z.string().optional(),
      limit: z.number().int().min(1).max(100).optional().describe('The newest so many; default 20'),
      id: z.string().optional(),
      offset: z
        .number()
        .int()
        .min(0)
        .max(MESSAGE_LIMIT_BYTES)
        .optional()
        .describe('With id: where a cut message goes on'),
    },
    annotations: READ_ONLY,
    async run({ all, since, limit = 20, id, offset, ...filters }, { context, resultBytes }) {
      if (id) return describeMessage(readMessage(context, id), resultBytes, { offset });
      const start = since === undefined ? undefined : parseSince(since, context.now());
      return describeHistory(
        searchHistory(context, { ...filters, scope: all ? 'all' : 'own', since: start, limit }),
        resultBytes,
      );
    },
  }),
  tool({
    name: 'status',
    description: 'Say whether you may be woken for mail.',
    // Listed as an enum but checked by the core, so that a wrong word gets the CLI's error.
    inputSchema: { status: z.string().meta({ enum: [...STATUSES] }) },
    annotations: { ...LOCAL_CHANGE, idempotentHint: true },
    async run({ status }, { context }) {
      await setStatus(context, parseStatusWord(status));
      return { status: 'ok' };
    },
  }),
  tool({
    name: 'list-recipients',
    description: 'List the panes of your tmux session.',
    inputSchema: {},
    annotations: READ_ONLY,
    async run(_, { context }) {
      const remote = remoteRecipients(context.store, context.now()).map((each) => ({
        address: each.address,
        name: each.name ?? undefined,
        state: each.is_host_up ? each.state : 'host not up',
      }));
      return { recipients: listRecipients(locateCaller(context)), remote: remote.length > 0 ? remote : undefined };
    },
  }),
];
