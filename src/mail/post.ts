import type { CallerContext, LiveContext } from '../agents/context.js';
import { findParty, type PartyRef } from '../agents/ownership.js';
import { HUMAN_KEY, type Party } from '../agents/party.js';
import { isRemote, type Remote, requireReachable } from '../agents/remote.js';
import { stateReader } from '../agents/state.js';
import { alertOtherStores, endIdleness, enrol, pointTo, storesOf } from '../agents/stores.js';
import { invalidArgument } from '../errors.js';
import { type Message, PRIORITIES } from '../message.js';
import { distinctStores } from '../store/layout.js';
import { appendMessages, type Mailbox, mailboxIn } from '../store/mailbox/mailbox.js';
import { mailboxName } from '../store/mailbox/name.js';
import { runningMailman } from '../store/records/mailman.js';
import { bestEffort } from '../system/files.js';
import { randomId } from '../system/random.js';
import { oneLine } from '../text/printable.js';
import { alertPerson } from './alert.js';
import { keepMailmanUp } from './keep-mailman.js';
import { noteExchange } from './loops.js';
import { postRemote } from './post-remote.js';
import { waitsOfParty } from './wait.js';

/** What a message carries besides its text. */
export type Extras = Partial<
  Pick<
    Message,
    | 'id'
    | 'priority'
    | 'reply_to'
    | 'thread'
    | 'awaits_reply'
    | 'via'
    | 'task'
    | 'task_agent'
    | 'from_last_pane'
    | 'returned'
  >
>;

export type Recipient = Party | Remote;

export interface Draft {
  sender: PartyRef;
  text: string;
  extras: Extras;
}

export function mailboxFor({ store }: LiveContext, recipient: PartyRef | Party): Mailbox {
  return mailboxIn('store' in recipient ? recipient.store : store, mailboxName(recipient.address));
}

/** From the caller. Returns once the message is on disk. */
export async function post(
  context: CallerContext,
  recipient: Recipient,
  text: string,
  extras: Extras = {},
): Promise<Message> {
  prepareToPost(context, recipient);
  const message = await postPrepared(context, recipient, text, extras);
  await followUp(context, [recipient]);
  return message;
}

/** Throws for a recipient that has just closed, or whose host is unknown. */
export function prepareToPost(context: CallerContext, recipient: Recipient): void {
  if (isRemote(recipient)) requireReachable(context.store, recipient);
  else pointTo(context, recipient, mailboxFor(context, recipient));
  enrol(context, context.caller);
}

export function postPrepared(
  context: CallerContext,
  recipient: Recipient,
  text: string,
  extras: Extras,
): Promise<Message> {
  const { caller: sender } = context;
  if (isRemote(recipient)) return postRemote(context, recipient, compose(context, recipient, { sender, text, extras }));
  bestEffort(() => noteExchange(context, recipient, { isQuestion: extras.awaits_reply }));
  return postAs(context, sender, recipient, text, extras);
}

/** After sending: says who is not there to read it, and sees that the others will be woken. It never fails the send. */
export async function followUp(context: LiveContext, all: Recipient[]): Promise<void> {
  const recipients = all.filter((each): each is Party => !isRemote(each));
  const stateOf = stateReader(context);
  for (const party of recipients) {
    const hasExited = bestEffort(() => stateOf(party).state === 'exited' && waitsOfParty(context, party).length === 0);
    if (hasExited)
      context.warn(`the agent in ${oneLine(party.address)} has exited; the message waits for the next one there`);
  }
  const stores = recipients.flatMap((party) => storesOf(context, party));
  keepMailmanUp(context, distinctStores([context.store, ...stores]));
}

function compose(context: LiveContext, recipient: PartyRef, { sender, text, extras }: Draft): Message {
  const { id = randomId(), priority, ...rest } = extras;
  if (priority !== undefined && !PRIORITIES.includes(priority)) {
    throw invalidArgument(`invalid priority: ${priority}`, `Valid: ${PRIORITIES.join(', ')}`);
  }
  return {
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
}

/** Either party may be gone. Mail for a closed pane waits for its successor. */
export async function postAs(
  context: LiveContext,
  sender: PartyRef,
  recipient: PartyRef | Party,
  text: string,
  extras: Extras,
): Promise<Message> {
  return (await postAll(context, recipient, [{ sender, text, extras }]))[0] as Message;
}

/** With one write and one sync. `timeLimit` is for the mailbox's lock. */
export async function postAll(
  context: LiveContext,
  recipient: PartyRef | Party,
  drafts: Draft[],
  timeLimit?: number,
): Promise<Message[]> {
  const mailbox = mailboxFor(context, recipient);
  const party = findParty(context, recipient.key, mailbox.store);
  // The tags come first: a message must never be on disk with nothing leading to it.
  if (party) pointTo(context, party, mailbox);
  const messages = drafts.map((draft) => compose(context, recipient, draft));
  await appendMessages(mailbox, messages, timeLimit);
  if (party) {
    endIdleness(context, party);
    alertOtherStores(party, mailbox.store);
  }
  // Otherwise the mailman does.
  if (recipient.key === HUMAN_KEY && !runningMailman(mailbox.store))
    for (const message of messages) bestEffort(() => alertPerson(context, message));
  return messages;
}
