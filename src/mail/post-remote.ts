import type { CallerContext } from '../agents/context.js';
import type { Remote } from '../agents/remote.js';
import type { Message } from '../message.js';
import type { Store } from '../store/layout.js';
import { appendMessages, type Mailbox, mailboxIn } from '../store/mailbox/mailbox.js';
import { bridgeProblem, isUp, readBridgeState, readPresence } from '../store/records/hub.js';
import { appendToOutbox, newNonce } from '../store/records/outbox.js';
import { bestEffort } from '../system/files.js';
import { formatDuration } from '../text/duration.js';
import { noteAnswerToRemote } from './loops.js';

/** What was sent to a host is copied here, for `sent` and `thread`. It is nobody's to receive. */
export const copiesFor = (store: Store, host: string): Mailbox => mailboxIn(store, `@${host}`);

/** Returns once the message is in the outbox on disk, whatever is up. */
export async function postRemote(context: CallerContext, recipient: Remote, message: Message): Promise<Message> {
  const { host, there } = recipient;
  const { store, caller, snapshot } = context;
  const { id, priority, reply_to, thread, awaits_reply, message: text } = message;
  const from = { address: caller.address, key: caller.key, last_pane: snapshot.highestNumber };
  const mail = {
    id,
    from,
    to: there,
    priority,
    reply_to,
    thread,
    awaits_reply,
    text,
    ...bestEffort(() => noteAnswerToRemote(context, recipient, awaits_reply === true)),
  };
  await appendToOutbox(store, host, { nonce: newNonce(), at: context.now(), mail });
  // It has been sent, so an error here would only make its sender send it again.
  await appendMessages(copiesFor(store, host), [message]).catch((error: Error) =>
    context.warn(`it is sent, but \`sent\` will not list it: ${error.message}`),
  );
  const obstacle = obstacleTo(context, host);
  if (obstacle) context.warn(`${obstacle}; the message waits in the outbox (see \`agentmail hub status\`)`);
  return message;
}

function obstacleTo({ store, now }: CallerContext, host: string): string | undefined {
  const [problem, presence] = [bridgeProblem(store), readPresence(store, host)];
  if (problem) return `the hub is not connected: ${problem}`;
  const { refusal } = readBridgeState(store);
  if (refusal) return refusal;
  if (isUp(presence, now())) return undefined;
  return presence.seen_at
    ? `${host} is not up, and was last seen ${formatDuration(Math.max(0, now() - presence.seen_at))} ago`
    : `${host} has not been seen yet`;
}
