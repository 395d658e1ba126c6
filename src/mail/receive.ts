import { explain } from '../errors.js';
import { amendMessages, claimMessage, type Entry, markRead } from '../store/mailbox.js';
import type { Message } from '../store/record.js';
import { type CallerScene, type Context, locateCaller } from './context.js';
import { unreadMail } from './inbox.js';
import { highestPaneNumber, isFor } from './ownership.js';
import { noteRead } from './status.js';
import { alertOtherStores, pointTo } from './whereabouts.js';

/** Hands a message over. If it throws, the message stays unread. */
export type Deliver = (message: Message) => void | Promise<void>;

/** Delivers the oldest unread message, and only then marks it read. False when there is none. */
export async function receive(context: Context, deliver: Deliver): Promise<boolean> {
  const scene = locateCaller(context);
  for (const entry of unreadMail(scene, scene.caller, { reportDamage: true })) {
    if (!(await consume(scene, entry, deliver))) continue;
    await afterReading(scene, [entry]);
    return true;
  }
  return false;
}

/** False when another reader was quicker. */
async function consume(scene: CallerScene, entry: Entry, deliver: Deliver): Promise<boolean> {
  const claim = claimMessage(entry);
  if (!claim) return false;
  try {
    await deliver(entry.message);
    await markRead(entry, scene.now());
    return true;
  } finally {
    claim.release();
  }
}

/** Bookkeeping. The mail has been delivered, so a failure here is only a warning. */
async function afterReading(scene: CallerScene, entries: Entry[]): Promise<void> {
  try {
    for (const { mailbox } of entries) alertOtherStores(scene.caller, mailbox.store);
    await noteRead(scene);
    for (const entry of entries) if (entry.message.to_pane !== scene.caller.key) await adopt(scene, entry);
  } catch (error) {
    scene.warn(explain(error).message);
  }
}

/** Binds the rest of the mail that the pane inherited to the pane itself, so that it follows a rename. */
async function adopt(scene: CallerScene, { mailbox }: Entry): Promise<void> {
  const { caller } = scene;
  const isInherited = (message: Message): boolean => !message.read_flag && message.to_pane !== caller.key;
  let anyLeft = false;
  for (const entry of unreadMail(scene, caller)) {
    anyLeft = entry.mailbox.path === mailbox.path && isInherited(entry.message);
    if (anyLeft) break;
  }
  if (!anyLeft) return;
  pointTo(scene, caller, mailbox);
  const binding = { to_pane: caller.key, last_pane: highestPaneNumber(scene) };
  await amendMessages(mailbox, (message) =>
    isInherited(message) && isFor(scene, caller, message, mailbox.name) ? binding : undefined,
  );
}
