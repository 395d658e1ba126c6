import { requireCaller } from '../../agents/context.js';
import { ask, noReply } from '../../mail/ask.js';
import { reply } from '../../mail/reply.js';
import { commandContext } from '../context.js';
import { messageText } from '../input.js';
import { report } from '../output.js';
import { printMessage } from './receive.js';
import { type MessageFlags, sentLine } from './send.js';

export interface AskFlags extends MessageFlags {
  timeout?: number;
}

export async function runReply(id: string, words: string[], flags: MessageFlags): Promise<number> {
  const context = commandContext();
  requireCaller(context);
  const message = await reply(context, id, await messageText(words, flags), { priority: flags.priority });
  return report(flags, message, sentLine(message));
}

export async function runAsk(recipient: string, words: string[], flags: AskFlags): Promise<number> {
  const context = commandContext();
  requireCaller(context);
  const options = { priority: flags.priority, seconds: flags.timeout ?? Infinity };
  const text = await messageText(words, flags);
  const { id, answered } = await ask(context, recipient, text, options, (message) => printMessage(message, flags));
  if (answered) return 0;
  throw noReply(id, options.seconds);
}
