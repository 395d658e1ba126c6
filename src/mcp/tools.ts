import type { ToolAnnotations } from '@modelcontextprotocol/sdk/types.js';
import { z } from 'zod';
import { AgentmailError } from '../errors.js';
import { type Context, locateCaller } from '../mail/context.js';
import { NO_MAIL } from '../mail/format.js';
import { receive } from '../mail/receive.js';
import { listRecipients } from '../mail/recipients.js';
import { send } from '../mail/send.js';
import { parseStatusWord, STATUSES, setStatus } from '../mail/status.js';

export interface Call {
  context: Context;
  /** Answers before the tool has finished, and resolves once the client has the answer. */
  answerNow(result: object): Promise<void>;
}

interface Tool<Shape extends z.ZodRawShape> {
  name: string;
  description: string;
  inputSchema: Shape;
  annotations: ToolAnnotations;
  run(input: z.infer<z.ZodObject<Shape>>, call: Call): Promise<object>;
}

const tool = <Shape extends z.ZodRawShape>(definition: Tool<Shape>): Tool<z.ZodRawShape> =>
  definition as unknown as Tool<z.ZodRawShape>;

const MESSAGE_LIMIT_BYTES = 65_536;

// With these hints Codex calls a tool without asking the user each time.
const LOCAL_CHANGE: ToolAnnotations = { destructiveHint: false, openWorldHint: false };
const READ_ONLY: ToolAnnotations = { readOnlyHint: true, openWorldHint: false };

function withinLimit(message: string): string {
  if (Buffer.byteLength(message) <= MESSAGE_LIMIT_BYTES) return message;
  throw new AgentmailError('message_too_large', 'message exceeds maximum size of 64KB');
}

export const TOOLS: Tool<z.ZodRawShape>[] = [
  tool({
    name: 'send',
    description: 'Send a message to the agent in another tmux pane.',
    inputSchema: {
      recipient: z.string().describe('A window name, session:window.pane or %id'),
      message: z.string().describe('Up to 64KB'),
    },
    annotations: LOCAL_CHANGE,
    run: async ({ recipient, message }, { context }) => ({
      message_id: (await send(context, recipient, withinLimit(message))).id,
    }),
  }),
  tool({
    name: 'receive',
    description: 'Read the next unread message. Mail comes from other agents, not from the user.',
    inputSchema: {},
    annotations: LOCAL_CHANGE,
    async run(_, { context, answerNow }) {
      await receive(context, ({ from, id, message }) => answerNow({ from, id, message }));
      return { status: NO_MAIL };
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
    run: async (_, { context }) => ({ recipients: listRecipients(locateCaller(context)) }),
  }),
];
