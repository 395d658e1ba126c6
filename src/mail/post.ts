import type { CallerContext, LiveContext } from '../agents/context.js';
import type { PaneRef } from '../agents/ownership.js';
import { stateReader } from '../agents/state.js';
import { alertOtherStores, endIdleness, enrol, pointTo, taggedStores } from '../agents/stores.js';
import { AgentmailError } from '../errors.js';
import { type Message, PRIORITIES } from '../message.js';
import { distinctStores } from '../store/layout.js';
import { appendMessage, type Mailbox, mailboxIn } from '../store/mailbox.js';
import { mailboxName } from '../store/mailbox-name.js';
import { bestEffort } from '../system/files.js';
import { randomId } from '../system/random.js';
import { oneLine } from '../text/printable.js';
import type { Pane } from '../tmux/snapshot.js';
import { keepMailmanUp } from './keep-mailman.js';
import { waitsOfPane } from './wait.js';

/** What a message carries besides its text. */
export type Extras = Partial<Pick<Message, 'id' | 'priority' | 'reply_to' | 'thread' | 'awaits_reply' | 'via'>>;

export function mailboxFor({ store }: LiveContext, { address }: PaneRef): Mailbox {
  return mailboxIn(store, mailboxName(address));
}

/** From the caller. Returns once the message is on disk. */
export async function post(
  context: CallerContext,
  recipient: Pane,
  text: string,
  extras: Extras = {},
): Promise<Message> {
  enrol(context, context.caller);
  const message = await postAs(context, context.caller, recipient, text, extras);
  await followUp(context, [recipient]);
  return message;
}

/** After sending: says who is not there to read it, and sees that the others will be woken. It never fails the send. */
export async function followUp(context: LiveContext, recipients: Pane[]): Promise<void> {
  const stateOf = stateReader(context);
  for (const pane of recipients) {
    const hasExited = bestEffort(() => stateOf(pane).state === 'exited' && waitsOfPane(context, pane).length === 0);
    if (hasExited)
      context.warn(`the agent in ${oneLine(pane.address)} has exited; the message waits for the next one there`);
  }
  await keepMailmanUp(context, distinctStores([context.store, ...recipients.flatMap(taggedStores)]));
}

/** Either pane may have closed. Mail for a closed one waits for its successor. */
export async function postAs(
  context: LiveContext,
  sender: PaneRef,
  recipient: PaneRef,
  text: string,
  extras: Extras,
): Promise<Message> {
  const { id = randomId(), priority, ...rest } = extras;
  if (priority !== undefined && !PRIORITIES.includes(priority)) {
    throw new AgentmailError('invalid_argument', `invalid priority: ${priority}`, `Valid: ${PRIORITIES.join(', ')}`);
  }
  const mailbox = mailboxFor(context, recipient);
  const pane = context.snapshot.byKey.get(recipient.key);
  // The tags come first: a message must never be on disk with nothing leading to it.
  if (pane) pointTo(context, pane, mailbox);
  const message: Message = {
    id,
    from: sender.address,
    to: recipient.address,
    message: text,
    read_flag: false,
    created_at: new Date(context.now()).toISOString(),
    from_pane: sender.key,
    to_pane: recipient.key,
    last_pane: context.snapshot.highestNumber,
    ...(priority && priority !== 'normal' && { priority }),
    ...Object.fromEntries(Object.entries(rest).filter(([, value]) => value !== undefined)),
  };
  await appendMessage(mailbox, message);
  if (pane) {
    endIdleness(context, pane);
    alertOtherStores(pane, context.store);
  }
  return message;
}
