import { AgentmailError } from '../../errors.js';
import { requireSeat } from '../../mail/context.js';
import { send } from '../../mail/send.js';
import { commandContext } from '../context.js';
import { messageText, type TextFlags } from '../input.js';
import { printLine } from '../output.js';

export interface SendFlags extends TextFlags {
  recipient?: string;
}

export async function runSend(words: string[], flags: SendFlags): Promise<number> {
  const context = commandContext();
  requireSeat(context);
  const [recipient, ...rest] = flags.recipient === undefined ? words : [flags.recipient, ...words];
  if (recipient === undefined) {
    const hint = 'Usage: agentmail send <recipient> <message>';
    throw new AgentmailError('invalid_argument', 'missing required arguments: recipient message', hint);
  }
  const message = await send(context, recipient, await messageText(rest, flags));
  printLine(`Message #${message.id} sent`);
  return 0;
}
