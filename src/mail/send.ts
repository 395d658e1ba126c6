import { AgentmailError } from '../errors.js';
import { appendMessage, mailboxIn } from '../store/mailbox.js';
import { mailboxName } from '../store/mailbox-name.js';
import type { Message } from '../store/record.js';
import { randomId } from '../system/random.js';
import { resolvePane } from '../tmux/resolve.js';
import type { Pane } from '../tmux/snapshot.js';
import { type CallerScene, type Context, locateCaller, viewpointOf } from './context.js';
import { highestPaneNumber } from './ownership.js';
import { alertOtherStores, enrol, pointTo } from './whereabouts.js';

export const MESSAGE_LIMIT_BYTES = 4 * 1024 * 1024;

export function tooLarge(): AgentmailError {
  return new AgentmailError(
    'message_too_large',
    `message exceeds maximum size of 4 MiB (${MESSAGE_LIMIT_BYTES} bytes)`,
    'Save the text in a file, and send its path.',
  );
}

export function checkText(text: string): void {
  if (text === '') throw new AgentmailError('no_message', 'no message provided');
  if (Buffer.byteLength(text) > MESSAGE_LIMIT_BYTES) throw tooLarge();
}

/** Returns once the message is on disk. */
export async function send(context: Context, recipient: string, text: string): Promise<Message> {
  checkText(text);
  const scene = locateCaller(context);
  return post(scene, findRecipient(scene, recipient), text);
}

export function findRecipient(scene: CallerScene, typed: string): Pane {
  const viewpoint = viewpointOf(scene);
  const isCaller = (pane: Pane): boolean => pane.key === scene.caller.key;
  const pane = resolvePane(
    { ...viewpoint, isIgnored: (other) => !isCaller(other) && viewpoint.isIgnored(other) },
    typed,
  );
  if (isCaller(pane)) throw new AgentmailError('self_send', 'cannot send message to self');
  return pane;
}

export async function post(scene: CallerScene, recipient: Pane, text: string): Promise<Message> {
  const mailbox = mailboxIn(scene.store, mailboxName(recipient.address));
  // The tags come first: a message must never be on disk with nothing leading to it.
  pointTo(scene, recipient, mailbox);
  enrol(scene, scene.caller);
  const message: Message = {
    id: randomId(),
    from: scene.caller.address,
    to: recipient.address,
    message: text,
    read_flag: false,
    created_at: new Date(scene.now()).toISOString(),
    from_pane: scene.caller.key,
    to_pane: recipient.key,
    last_pane: highestPaneNumber(scene),
  };
  await appendMessage(mailbox, message);
  alertOtherStores(recipient, scene.store);
  return message;
}
