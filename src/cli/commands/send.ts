import { requireCaller } from '../../agents/context.js';
import { invalidArgument } from '../../errors.js';
import { broadcast, send } from '../../mail/send.js';
import type { Message, Priority } from '../../message.js';
import { plural } from '../../text/printable.js';
import { commandContext, type HeadStart, withHeadStart } from '../context.js';
import { messageText, type TextFlags } from '../input.js';
import { type JsonFlag, printJson, printLine, report } from '../output.js';

export interface MessageFlags extends TextFlags, JsonFlag {
  priority?: Priority;
}

export interface SendFlags extends MessageFlags {
  recipient?: string[];
}

export const sentLine = ({ id }: Message): string => `Message #${id} sent`;

export async function runSend(words: string[], flags: SendFlags, headStart?: HeadStart): Promise<number> {
  const context = await withHeadStart(commandContext(), headStart);
  requireCaller(context);
  const recipients = flags.recipient ?? words.slice(0, 1);
  if (recipients.length === 0) {
    const hint = 'Usage: agentmail send <recipient> <message>';
    throw invalidArgument('missing required arguments: recipient message', hint);
  }
  const text = await messageText(flags.recipient ? words : words.slice(1), flags);
  const onSent = flags.json ? undefined : (message: Message): void => printLine(sentLine(message));
  const sent = await send(context, recipients, text, { priority: flags.priority, onSent });
  // The shape follows from the command line, not from how many panes happened to match.
  if (flags.json) printJson(recipients.length > 1 || sent[0]?.via ? sent : sent[0]);
  return 0;
}

export async function runBroadcast(words: string[], flags: MessageFlags): Promise<number> {
  const context = commandContext();
  requireCaller(context);
  const sent = await broadcast(context, await messageText(words, flags), { priority: flags.priority });
  return report(flags, sent, `Broadcast sent to ${plural(sent.length, 'recipient')}`);
}
