import type { CallerContext, Context } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { isFor, isGone, partyOrSuccessor } from '../agents/ownership.js';
import { isPane, MAILMAN, nameOfKey } from '../agents/party.js';
import { isRemote, isRemoteCalled, recordedRemote } from '../agents/remote.js';
import { AgentmailError, invalidArgument } from '../errors.js';
import type { Message, Priority } from '../message.js';
import type { Store } from '../store/layout.js';
import { oneLine } from '../text/printable.js';
import { findMessage, isSentBy } from './history.js';
import { post, type Recipient } from './post.js';
import { checkText, findAnywhere, findRecipient, selfSend } from './send.js';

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
    const cause = `message ${original.id} was sent to ${oneLine(original.to)}, not to ${isPane(context.caller) ? 'this pane' : context.caller.address}`;
    throw invalidArgument(cause, 'Use `agentmail send` to write to its sender.');
  }
  const sender = senderOf(context, original, mailbox.store);
  if (options.recipient !== undefined && !isMeant(context, sender, options.recipient)) {
    const cause = `message ${original.id} came from ${oneLine(sender.address)}, not from ${oneLine(options.recipient)}`;
    throw invalidArgument(cause, 'Leave the recipient out of a reply.');
  }
  return post(context, sender, text, {
    priority: options.priority,
    reply_to: original.id,
    thread: original.thread ?? original.id,
  });
}

function isMeant(context: CallerContext, sender: Recipient, typed: string): boolean {
  return isRemote(sender)
    ? isRemoteCalled(context.store, sender, typed)
    : findAnywhere(context, typed).key === sender.key;
}

function senderOf(
  context: CallerContext,
  { from, from_pane, last_pane, from_last_pane }: Message,
  store: Store,
): Recipient {
  const remote = recordedRemote(from, from_pane, from_last_pane);
  if (remote) return remote;
  if (!from_pane) return findRecipient(context, from);
  if (from_pane === context.caller.key) throw selfSend();
  const party = partyOrSuccessor(context, { address: from, key: from_pane, last_pane }, store);
  // Through its address, so that an ignored pane stays out of reach.
  if (party) return isPane(party) ? findRecipient(context, party.id) : party;
  const name = nameOfKey(from_pane);
  if (name === undefined && context.outside?.problem) throw context.outside.problem;
  let hint = `The pane that sent it, ${oneLine(from)}, has closed.`;
  if (name !== undefined)
    hint =
      name === MAILMAN
        ? 'The mailman takes no mail. Write to the agent that it names.'
        : `The mailbox that sent it, ${oneLine(from)}, was dismissed.`;
  throw new AgentmailError('recipient_not_found', 'recipient not found', hint);
}
