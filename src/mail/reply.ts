import { type CallerContext, type Context, locateCaller } from '../agents/context.js';
import { isFor, isGone, paneOrSuccessor } from '../agents/ownership.js';
import { AgentmailError } from '../errors.js';
import type { Message, Priority } from '../message.js';
import { oneLine } from '../text/printable.js';
import { findMessage, isSentBy } from './history.js';
import { post } from './post.js';
import { checkText, findRecipient } from './send.js';

export interface ReplyOptions {
  priority?: Priority | undefined;
  /** When given, it must be the pane that the reply goes to. */
  recipient?: string | undefined;
}

/** Answers a message that the caller got. It goes to the pane that sent it, whatever that is called now. */
export async function reply(base: Context, id: string, text: string, options: ReplyOptions = {}): Promise<Message> {
  checkText(text);
  const context = locateCaller(base);
  const { message: original, mailbox } = findMessage(base, context, id);
  // A pane that inherited the message and was renamed since has no proof of it, so anyone may answer for the departed.
  const hasOtherOwner =
    original.to_pane && !isGone(context, original.to_pane) && !isFor(context, context.caller, original, mailbox.name);
  if (hasOtherOwner && !isSentBy(context, original)) {
    const cause = `message ${original.id} was sent to ${oneLine(original.to)}, not to this pane`;
    throw new AgentmailError('invalid_argument', cause, 'Use `agentmail send` to write to its sender.');
  }
  const sender = findRecipient(context, addressOfSender(context, original));
  if (options.recipient !== undefined && findRecipient(context, options.recipient).key !== sender.key) {
    const cause = `message ${original.id} came from ${oneLine(sender.address)}, not from ${oneLine(options.recipient)}`;
    throw new AgentmailError('invalid_argument', cause, 'Leave the recipient out of a reply.');
  }
  return post(context, sender, text, {
    priority: options.priority,
    reply_to: original.id,
    thread: original.thread ?? original.id,
  });
}

function addressOfSender(context: CallerContext, { from, from_pane, last_pane }: Message): string {
  if (!from_pane) return from;
  const pane = paneOrSuccessor(context, { address: from, key: from_pane, last_pane });
  if (pane) return pane.id;
  throw new AgentmailError(
    'recipient_not_found',
    'recipient not found',
    `The pane that sent it, ${oneLine(from)}, has closed.`,
  );
}
