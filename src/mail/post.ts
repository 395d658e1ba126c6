import { AgentmailError } from '../errors.js';
import { type Message, PRIORITIES } from '../message.js';
import { appendMessage, type Mailbox, mailboxIn } from '../store/mailbox.js';
import { mailboxName } from '../store/mailbox-name.js';
import { randomId } from '../system/random.js';
import type { Pane } from '../tmux/snapshot.js';
import type { CallerScene, Scene } from './context.js';
import { highestPaneNumber, type PaneRef } from './ownership.js';
import { alertOtherStores, enrol, pointTo } from './whereabouts.js';

/** What a message carries besides its text. */
export type Extras = Partial<Pick<Message, 'id' | 'priority' | 'reply_to' | 'thread' | 'awaits_reply' | 'via'>>;

export function mailboxFor({ store }: Scene, { address }: PaneRef): Mailbox {
  return mailboxIn(store, mailboxName(address));
}

/** From the caller. Returns once the message is on disk. */
export function post(scene: CallerScene, recipient: Pane, text: string, extras: Extras = {}): Promise<Message> {
  enrol(scene, scene.caller);
  return postAs(scene, scene.caller, recipient, text, extras);
}

/** Either pane may have closed. Mail for a closed one waits for its successor. */
export async function postAs(
  scene: Scene,
  sender: PaneRef,
  recipient: PaneRef,
  text: string,
  extras: Extras,
): Promise<Message> {
  const { id = randomId(), priority, ...rest } = extras;
  if (priority !== undefined && !PRIORITIES.includes(priority)) {
    throw new AgentmailError('invalid_argument', `invalid priority: ${priority}`, `Valid: ${PRIORITIES.join(', ')}`);
  }
  const mailbox = mailboxFor(scene, recipient);
  const pane = scene.snapshot.byKey.get(recipient.key);
  // The tags come first: a message must never be on disk with nothing leading to it.
  if (pane) pointTo(scene, pane, mailbox);
  const message: Message = {
    id,
    from: sender.address,
    to: recipient.address,
    message: text,
    read_flag: false,
    created_at: new Date(scene.now()).toISOString(),
    from_pane: sender.key,
    to_pane: recipient.key,
    last_pane: highestPaneNumber(scene),
    ...(priority && priority !== 'normal' && { priority }),
    ...Object.fromEntries(Object.entries(rest).filter(([, value]) => value !== undefined)),
  };
  await appendMessage(mailbox, message);
  if (pane) alertOtherStores(pane, scene.store);
  return message;
}
